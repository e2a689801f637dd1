"""A first look at a cell: is it a time, a number or text?"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal

from monitor.core.times import iso
from streams.messages.timetext import TIME_OF_DAY, ZONE_ABBREVIATION, match_time, unix_seconds

# "stamp" is a number of the size of a Unix time, and "clock" a time of day or an elapsed time.
Kind = Literal["empty", "time", "stamp", "clock", "number", "text"]
NUMERIC: tuple[Kind, ...] = ("stamp", "number")

# Ways of saying that there was no sample. NONE, in capitals, is the name of many a mode.
ABSENT = frozenset(
    {"", "-", "--", "---", "NA", "N/A", "n/a", "<NA>", "NaT", "None", "null", "NULL", "undefined"}
)
NAMED_ZONE = re.compile(rf" ({ZONE_ABBREVIATION})(?= \d{{4}}$|$)")
# 12 days, 3:00:10.25 and 012/03:00:10 and T+291:00:10, then ISO 8601's P12DT3H10.25S.
ELAPSED = (
    r"(?:T?\+|(?P<minus>T?-))?(?:(?P<days>\d+)(?:\s?(?:days?|d),?\s?\+?|[/\s.T])|(?P<padded>\d{3}):)?"
    r"(?P<hours>\d+):(?P<minutes>[0-5]\d):(?P<seconds>[0-5]\d(?:[.,]\d+)?)",
    r"(?P<minus>-)?P(?:(?P<days>\d+)D)?T(?:(?P<hours>\d+)H)?(?:(?P<minutes>\d+)M)?"
    r"(?:(?P<seconds>\d+(?:[.,]\d+)?)S)?",
)
_ELAPSED = tuple(map(re.compile, ELAPSED))
_DOT_NET_DATE = re.compile(
    r"\\?/Date\((-?\d{1,13})(?:[-+]\d{4})?\)\\?/"
)  # in UTC, whatever follows
_NUMBER = re.compile(r"[-+\u2212]?(?:[\d.,]*\d\.?(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)", re.I)


def kind_of(cell: str) -> Kind:
    """
    >>> [kind_of(cell) for cell in ("2016-360T10:00", "1488757150", "10:00", "-1,5", "SAFE")]
    ['time', 'stamp', 'clock', 'number', 'text']
    """
    if cell in ABSENT:
        return "empty"
    if _NUMBER.fullmatch(cell):
        try:
            number = float(cell.replace(",", "."))
        except ValueError:
            return "time" if match_time(cell) else "number"
        return "stamp" if number >= 1e8 and 1e8 <= unix_seconds(number) < 4.2e9 else "number"
    if match_time(tidy_time(cell)):
        return "time"
    is_elapsed = any(pattern.fullmatch(cell) for pattern in _ELAPSED)
    return "clock" if is_elapsed or is_time_of_day(cell) else "text"


def is_time_of_day(cell: str) -> bool:
    return TIME_OF_DAY.fullmatch(NAMED_ZONE.sub("", cell)) is not None


def tidy_time(cell: str) -> str:
    """A time without the quotes, brackets, odd spaces and zone names that people's tools add."""
    if wrapped := _DOT_NET_DATE.fullmatch(cell.strip()):
        return iso(int(wrapped[1]) / 1000)
    return " ".join(NAMED_ZONE.sub("", cell).split()).strip("'\"=[]")


def commonest_kind(cells: Sequence[str]) -> Kind:
    """The kind of most cells that are filled, judged on a few spread over the column."""
    filled = [cell for cell in cells if cell not in ABSENT]
    kinds = Counter(map(kind_of, filled[:: max(1, len(filled) // 15)]))
    return max(kinds, key=lambda kind: (kinds[kind], kind != "text"), default="empty")
