"""How far a feed has been delivered, since Yamcs does not remember that itself."""

from pathlib import Path

import msgspec

from monitor.core.errors import ForewarnError
from streams.storage.files import write_whole

VERSION = 2  # version 1 lacks `received`


class Bookmark(msgspec.Struct, frozen=True):
    version: int = VERSION
    time: float | None = None  # a generation time, from which to ask again
    received: float | None = None  # all that Yamcs received before this has been delivered


def read_bookmark(path: Path) -> Bookmark:
    try:
        stored = msgspec.json.decode(path.read_bytes(), type=Bookmark)
    except FileNotFoundError:
        return Bookmark()
    except (OSError, msgspec.DecodeError) as error:
        raise ForewarnError(f"--bookmark: cannot read {path}: {error}") from None
    if not 1 <= stored.version <= VERSION:
        raise ForewarnError(f"--bookmark: {path} has the unknown format version {stored.version}")
    return Bookmark(VERSION, stored.time, stored.received)


def write_bookmark(path: Path, bookmark: Bookmark) -> None:
    write_whole(path, msgspec.json.encode(bookmark))
