import pytest

from tests.support.workers import Workers


@pytest.fixture
def workers(tmp_path, redis_url):
    """Quick to take over and to checkpoint, so that faults are short."""
    options = ("--session-timeout", "6s", "--checkpoint-every", "2s", "--partitions", "3")
    with Workers(tmp_path, redis_url, *options) as started:
        yield started
