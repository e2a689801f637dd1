"""Times are Unix seconds in UTC and durations are seconds; this is how both are written."""

import math
import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

HOUR, DAY = 3600.0, 86400.0
LIVE_WITHIN = 7 * DAY  # a source further than this from the wall clock keeps its own time
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
EARLIEST_TIME = (datetime(1, 1, 2, tzinfo=UTC) - EPOCH).total_seconds()
LATEST_TIME = (datetime(9999, 1, 1, tzinfo=UTC) - EPOCH).total_seconds()

_UNIT_SECONDS = {"d": DAY, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 0.001}
_UNIT_SPELLINGS = {"day": "d", "days": "d", "hr": "h", "m": "min", "sec": "s"}
_TERM = re.compile(r"\s*(\d+(?:\.\d*)?|\.\d+)\s*([a-z]+)\s*")


class Duration(float):
    """Seconds. A mission file writes them as "328s", "10min" or "1h30min"."""


class Moment(float):
    """Unix seconds. A mission file writes them as a date, or a date and a time."""


def parse_duration(text: str) -> Duration:
    """Read a duration.

    >>> parse_duration("1h30min")
    5400.0
    """
    terms = [(number, _UNIT_SPELLINGS.get(unit, unit)) for number, unit in _TERM.findall(text)]
    if not terms or _TERM.sub("", text) or any(unit not in _UNIT_SECONDS for _, unit in terms):
        raise ValueError(
            f"{text!r} is not a duration; write a number and a unit (ms, s, min, h, d), "
            'such as "328s" or "10min"'
        )
    seconds = sum(float(number) * _UNIT_SECONDS[unit] for number, unit in terms)
    if not math.isfinite(seconds):
        raise ValueError(f"{text!r} is too long a duration")
    return Duration(seconds)


def format_duration(seconds: float) -> str:
    """Write a duration in the largest unit that holds it whole.

    >>> format_duration(600), format_duration(328), format_duration(0.25)
    ('10min', '328s', '250ms')
    """
    for unit, size in _UNIT_SECONDS.items():
        count = seconds / size
        if count >= 1 and math.isclose(count, round(count), rel_tol=1e-12):
            return f"{round(count)}{unit}" if unit != "ms" or seconds < 1 else f"{seconds:.10g}s"
    return f"{seconds:.9f}".rstrip("0").rstrip(".") + "s"


def roughly(seconds: float) -> str:
    """A duration as an operator would say it.

    >>> roughly(45), roughly(2296), roughly(11808), roughly(800_000)
    ('45 s', '38 min', '3.3 h', '9.3 days')
    """
    if seconds < 120:
        return f"{seconds:.3g} s"
    if seconds >= 3 * DAY:
        return f"{seconds / DAY:.{int(seconds < 10 * DAY)}f} days"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def roughly_between(seconds: float, least: float, most: float) -> str:
    """A duration and its range, in one unit.

    >>> roughly_between(259_200, 180_000, 430_000), roughly_between(1500, 1130, 2250)
    ('3 days (2.1 to 5)', '25 min (19 to 38)')
    """
    units = (("days", DAY), ("h", 3600), ("min", 60))
    unit, size = next((each for each in units if seconds >= 2 * each[1]), ("s", 1))
    middle, low, high = (
        f"{each / size:.0f}" if each >= 10 * size else f"{each / size:.2g}"
        for each in (seconds, least, most)
    )
    return f"{middle} {unit} ({low} to {high})"


@lru_cache(maxsize=256)  # a frame's channels share their times
def iso(time: float) -> str:
    """Write a time in ISO 8601, to the millisecond, or the microsecond where that differs.

    >>> iso(1488757150.816)
    '2017-03-05T23:39:10.816Z'
    """
    moment = EPOCH + timedelta(seconds=min(max(time, EARLIEST_TIME), LATEST_TIME))
    precision = "microseconds" if moment.microsecond % 1000 else "milliseconds"
    return moment.isoformat(timespec=precision).replace("+00:00", "Z")


def seconds_of(moment: datetime | str) -> float:
    """Unix seconds of a datetime or an ISO 8601 text. No zone means UTC."""
    if isinstance(moment, str):
        moment = datetime.fromisoformat(moment)
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH).total_seconds()
