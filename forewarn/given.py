"""Takes arguments in the forms that a notebook has them in."""

from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from monitor.core.errors import MissionError
from monitor.mission import Mission
from streams.storage.mission_file import load_mission


def mission_in(given: Mission | Path | str) -> Mission:
    if isinstance(given, Mission):
        return given
    if not isinstance(given, str | PathLike):
        raise MissionError(f"a mission is a Mission or a file's path, not a {type(given).__name__}")
    if "\n" in str(given):
        raise MissionError("this looks like a mission's text, not its path; use parse_mission")
    return load_mission(given)


def parts_in(given: Any) -> list[Any]:
    """None, one path or frame, or a list of them."""
    return list(given) if isinstance(given, list | tuple) else [] if given is None else [given]


def as_datetimes(*columns: str) -> pl.Expr:
    """Columns of Unix seconds, in UTC."""
    micros = (pl.col(*columns).cast(pl.Float64) * 1e6).round().cast(pl.Int64)
    return micros.cast(pl.Datetime("us", "UTC"))
