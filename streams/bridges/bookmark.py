"""How far a feed has been delivered, for a feed that does not remember that itself."""

from pathlib import Path

import msgspec

from monitor.core.errors import ForewarnError
from streams.storage.files import write_whole

FORMAT_VERSION = 1


class _Bookmark(msgspec.Struct):
    version: int
    time: float | None


def read_bookmark(path: Path) -> float | None:
    try:
        bookmark = msgspec.json.decode(path.read_bytes(), type=_Bookmark)
    except FileNotFoundError:
        return None
    except (OSError, msgspec.DecodeError) as error:
        raise ForewarnError(f"--bookmark: cannot read {path}: {error}") from None
    if bookmark.version != FORMAT_VERSION:
        raise ForewarnError(f"--bookmark: {path} has the unknown format version {bookmark.version}")
    return bookmark.time


def write_bookmark(path: Path, time: float | None) -> None:
    write_whole(path, msgspec.json.encode(_Bookmark(FORMAT_VERSION, time)))
