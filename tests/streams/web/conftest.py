import pytest

from tests.support.local_run import run


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """One monitor for a file's tests, which keep apart by using sources of their own."""
    with run(tmp_path_factory.mktemp("server")) as started:
        yield started
        assert "Traceback" not in started.log.read_text()
