"""Times written as days, hours, minutes and seconds since an epoch."""

import numpy as np
import polars as pl

from monitor.core.arrays import Floats
from monitor.core.times import iso
from streams.archive.kinds import ELAPSED

_DAY = 86400
_SECONDS_IN = {"days": _DAY, "padded": _DAY, "hours": 3600, "minutes": 60, "seconds": 1}


class ElapsedTime:
    """Reads a column in order, since a clock that counts no days starts again at midnight."""

    def __init__(self, epoch: float) -> None:
        self.midnights = 0
        self._epoch = epoch
        self._last = np.nan

    def __str__(self) -> str:
        return f"elapsed since {iso(self._epoch)}"

    def read(self, cells: pl.Series) -> Floats:
        """Unix seconds, and NaN where a cell is not such a time."""
        cells = cells.cast(pl.String).str.strip_chars().str.replace(r"^(\d\d?:\d\d)$", "${1}:00")
        clock, iso_8601 = (_seconds(cells, pattern) for pattern in ELAPSED)
        seconds = np.where(np.isnan(clock), iso_8601, clock)
        if len(rows := np.flatnonzero(~np.isnan(seconds))):
            before = np.append(self._last, seconds[rows[:-1]])
            has_turned = (before < _DAY) & (before - seconds[rows] > _DAY / 2)
            self._last = seconds[rows[-1]]
            seconds[rows] += _DAY * (self.midnights + np.cumsum(has_turned))
            self.midnights += int(has_turned.sum())
        return self._epoch + seconds


def _seconds(cells: pl.Series, pattern: str) -> Floats:
    fields = cells.str.extract_groups(f"^(?P<whole>{pattern})$").struct.unnest()
    parts = {
        name: pl.col(name).str.replace(",", ".").cast(pl.Float64).fill_null(0) * size
        for name, size in _SECONDS_IN.items()
        if name in fields.columns
    }
    total = pl.sum_horizontal(parts.values())
    # In Python's "-1 day, 23:59:00" only the days are negative.
    negative = (
        pl.when(pl.col("whole").str.contains("day"))
        .then(total - 2 * parts["days"])
        .otherwise(-total)
    )
    signed = pl.when(pl.col("minus").is_null()).then(total).otherwise(negative)
    return fields.select(pl.when(pl.col("whole").is_not_null()).then(signed)).to_series().to_numpy()
