import pytest

from streams.archive.options import ReadOptions
from streams.archive.reader import open_archive


@pytest.fixture
def save(tmp_path):
    def save(content, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True, parents=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    def read(content, name="data.csv", **options):
        return open_archive(save(content, name), ReadOptions(**options))

    return read
