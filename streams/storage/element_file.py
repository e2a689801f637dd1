"""Loads element sets from disk."""

from pathlib import Path

from monitor.core.errors import ForewarnError
from monitor.orbit.elements import Elements
from monitor.orbit.formats import number_named, parse_elements
from streams.storage.mission_file import decode_text


def load_elements(
    path: Path | str | None, norad: int | None = None, name: str | None = None
) -> tuple[Elements, ...]:
    """One object's sets in order of epoch, from TLE lines or OMM as JSON.

    No path gives none, and so does a `name` that no object has, as its name or its number.
    """
    if path is None:
        return ()
    try:
        text = decode_text(Path(path).read_bytes()).replace("\ufeff", "")
        if name and (norad := number_named(text, name)) is None:
            return ()
        return tuple(parse_elements(text, norad))
    except OSError as error:
        raise ForewarnError(f"cannot read the element sets {path}: {error.strerror}") from None
    except ForewarnError as error:
        raise ForewarnError(f"{path}: {error}") from None
