"""Loads element sets from disk."""

from pathlib import Path

from monitor.core.errors import ForewarnError
from monitor.orbit.elements import Elements
from monitor.orbit.formats import parse_elements
from streams.storage.mission_file import decode_text


def load_elements(path: Path | str | None, norad: int | None = None) -> tuple[Elements, ...]:
    """One object's sets in order of epoch, from TLE lines or OMM as JSON. No path gives none."""
    if path is None:
        return ()
    try:
        text = decode_text(Path(path).read_bytes())
        return tuple(parse_elements(text.replace("\ufeff", ""), norad))
    except OSError as error:
        raise ForewarnError(f"cannot read the element sets {path}: {error.strerror}") from None
    except ForewarnError as error:
        raise ForewarnError(f"{path}: {error}") from None
