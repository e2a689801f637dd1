import pytest

from tests.support.bridges import Bridges, Inbox


@pytest.fixture
def bridges(tmp_path):
    with Bridges(tmp_path) as started:
        yield started


@pytest.fixture
def inbox():
    with Inbox() as started:
        yield started
