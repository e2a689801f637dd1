"""Loads a mission file from disk."""

import codecs
from dataclasses import replace
from pathlib import Path

from monitor.core.errors import MissionError
from monitor.mission import Mission, parse_mission


def load_mission(path: Path | str) -> Mission:
    """Read and validate a mission file, or raise `MissionError` naming the file and the key."""
    try:
        mission = parse_mission(decode_text(Path(path).read_bytes()))
        return replace(mission, folder=str(Path(path).absolute().parent))
    except OSError as error:
        raise MissionError(f"cannot read the mission file {path}: {error.strerror}") from None
    except MissionError as error:
        raise MissionError(f"{path}: {error}") from None


def decode_text(data: bytes) -> str:
    # PowerShell's `>` writes UTF-16, so that is what `forewarn init > mission.toml` gives there.
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if is_utf16 else "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise MissionError(f"line {line} is not UTF-8; save the file as UTF-8") from None
