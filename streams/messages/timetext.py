"""The grammar of written times. One value is read here, and whole columns in `timecolumn`.

No zone means UTC. Unix time has no second 60, so a leap second is squeezed into the last
millisecond of second 59, where its samples keep their order and collide with no others.
"""

import re
from collections.abc import Callable
from datetime import datetime
from typing import Any

from monitor.core.times import seconds_of

# A Python number, or a numpy array of them: the arithmetic below serves both.
Numbers = Any

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month_name>{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_FRACTION = r"(?:[.,:](?P<fraction>\d{1,9})\d*)?"
_CLOCK = (
    rf"(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d){_FRACTION})?"
    r"(?:\s*(?P<half>[ap])\.?m\.?)?"
)
_PACKED_CLOCK = rf"(?P<hour>\d\d)(?P<minute>\d\d)(?:(?P<second>\d\d){_FRACTION})?"
_ZONE = (
    r"\s*(?P<utc>z|utc?|gmt|\(utc\))?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?(?: utc)?)?"
)
_DATES = (
    r"(?P<year>\d{4})[-/. ](?P<month>\d\d?)[-/. ](?P<day>\d\d?)",
    r"(?P<year>\d{4})[-:/. ](?P<day_of_year>\d{3})",
    r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<middle>\d\d?)(?P=mark)(?P<last>\d{4}|\d\d)",
    rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ](?P<day>\d\d?)",
    rf"{_WEEKDAY}(?P<day>\d\d?)\.?[-/ ]?{_MONTH}[-/ ]?(?P<year>\d{{4}}|\d\d)",
    rf"{_WEEKDAY}{_MONTH} +(?P<day>\d\d?),? (?P<year>\d{{4}})",
)
_PATTERNS = (
    *(rf"{date}(?:(?:[T:/_.-]|,?\s+(?:@ |at )?){_CLOCK}{_ZONE})?" for date in _DATES),
    rf"(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d)(?:[T_ -]?{_PACKED_CLOCK}{_ZONE})?",
    rf"(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d)[T ]{_CLOCK}{_ZONE}",
    rf"(?P<year>\d{{4}})-?(?P<day_of_year>\d{{3}})T{_PACKED_CLOCK}{_ZONE}",
    rf"{_WEEKDAY}{_MONTH} +(?P<day>\d\d?) {_CLOCK}{_ZONE} (?P<year>\d{{4}})",
)
_GRAMMAR = tuple(re.compile(pattern, re.IGNORECASE | re.ASCII) for pattern in _PATTERNS)
_COMMONEST = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d(?:\.\d{1,6})?Z?")
# These name no one offset, and do not say when the clocks change.
ZONE_ABBREVIATION = r"[CEW]ES?T|[ECMP][SD]T|[JKIB]ST|MSK|AE[SD]T"
TIME_OF_DAY = re.compile(rf"(?=\d\d?:){_CLOCK}{_ZONE}", re.IGNORECASE | re.ASCII)


def parse_time(text: str) -> float:
    """Unix seconds of a written time, or `ValueError`.

    >>> parse_time("2016-12-25T10:00:00Z") == parse_time("2016:360:10:00:00.000")
    True
    """
    if _COMMONEST.fullmatch(text):
        try:
            return seconds_of(datetime.fromisoformat(text))
        except ValueError:
            pass  # the grammar gives the verdict
    match = match_time(text.strip())
    if match and "first" not in match.re.groupindex:
        seconds, valid = seconds_in(match, lambda field: int(match[field]))
        if valid:
            return float(seconds)
    raise ValueError(f"{text[:60]!r} is not a time; write it as 2017-03-05T23:39:10.816Z")


def unix_seconds(number: float) -> float:
    """Seconds of a Unix time in seconds, milliseconds, microseconds or nanoseconds.

    >>> unix_seconds(1488757150816)
    1488757150.816
    """
    return number / unix_ticks(number)


def unix_ticks(number: float) -> int:
    """Ticks a second, told by size. This is right for every time from 1974 to 5138."""
    return next((1000**power for power in range(3) if abs(number) < 1e11 * 1000**power), 10**9)


def match_time(text: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(text) for pattern in _GRAMMAR)), None)


def seconds_in(
    match: re.Match[str], digits: Callable[[str], Numbers], order: str = ""
) -> tuple[Numbers, Numbers]:
    """Unix seconds, and whether they are a real time, of texts that are shaped like `match`.

    `digits` gives the number in a named field. `order` says what 03/04/05 means.
    """
    written = {name: text for name, text in match.groupdict().items() if text}

    def field(name: str) -> Numbers:
        return digits(name) if name in written else 0

    days, valid = _days(written, field, order)
    hour, minute, second = field("hour"), field("minute"), field("second")
    fraction = field("fraction") / 10 ** len(written.get("fraction", ""))
    if "half" in written:
        valid = valid & (hour <= 12)
        hour = hour % 12 + (12 if written["half"] in "pP" else 0)
    is_midnight = (hour == 24) & (minute + second + fraction == 0)
    zone_hour, zone_minute = field("zone_hour"), field("zone_minute")
    valid = valid & ((hour < 24) | is_midnight) & (minute < 60) & (second <= 60)
    valid = valid & (zone_hour < 24) & (zone_minute < 60)
    east = (zone_hour * 3600 + zone_minute * 60) * (-1 if written.get("sign") == "-" else 1)
    is_leap = second == 60
    second, fraction = second - is_leap, fraction + is_leap * 0.999 * (1 - fraction)
    return days * 86400 + (hour * 3600 + minute * 60 + second - east) + fraction, valid


def _days(
    written: dict[str, str], field: Callable[[str], Numbers], order: str
) -> tuple[Numbers, Numbers]:
    """Days since 1970, and whether the date exists."""
    names = {"y": "year", "m": "month", "d": "day"}
    if "first" in written:
        names = dict(zip(order, ("first", "middle", "last"), strict=True))
    year = field(names["y"])
    if len(written[names["y"]]) <= 2:
        year = year + 1900 + 100 * (year < 69)
    if "day_of_year" in written:
        day, start, end = field("day_of_year"), _first_of(year, 1), _first_of(year, 13)
        valid = year > 1
    else:
        name = written.get("month_name")
        month = _MONTHS.index(name.lower()) + 1 if name else field(names["m"])
        day, start, end = field(names["d"]), _first_of(year, month), _first_of(year, month + 1)
        valid = (year > 1) & (month >= 1) & (month <= 12)
    return start + day - 1, valid & (year < 9999) & (day >= 1) & (day <= end - start)


def _first_of(year: Numbers, month: Numbers) -> Numbers:
    """Days from 1970 to the first of a month. Years start in March here, so leap days come last."""
    early = month < 3
    year, month = year - early, month - 3 + 12 * early
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 - 719468
