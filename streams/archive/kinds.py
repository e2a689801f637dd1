"""A first look at a cell: is it a time, a number or text?"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal

from streams.messages.timetext import TIME_OF_DAY, ZONE_ABBREVIATION, match_time, unix_seconds

# "stamp" is a number of the size of a Unix time, and "clock" a time of day with no date.
Kind = Literal["empty", "time", "stamp", "clock", "number", "text"]
NUMERIC: tuple[Kind, ...] = ("stamp", "number")

# Ways of saying that there was no sample. NONE, in capitals, is the name of many a mode.
ABSENT = frozenset(
    {"", "-", "--", "---", "NA", "N/A", "n/a", "<NA>", "NaT", "None", "null", "NULL", "undefined"}
)
NAMED_ZONE = re.compile(rf" ({ZONE_ABBREVIATION})(?= \d{{4}}$|$)")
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
    return "clock" if TIME_OF_DAY.fullmatch(NAMED_ZONE.sub("", cell)) else "text"


def tidy_time(cell: str) -> str:
    """A time without the quotes, brackets, odd spaces and zone names that people's tools add."""
    return " ".join(NAMED_ZONE.sub("", cell).split()).strip("'\"=[]")


def commonest_kind(cells: Sequence[str]) -> Kind:
    """The kind of most cells that are filled, judged on a few spread over the column."""
    filled = [cell for cell in cells if cell not in ABSENT]
    kinds = Counter(map(kind_of, filled[:: max(1, len(filled) // 15)]))
    return max(kinds, key=lambda kind: (kinds[kind], kind != "text"), default="empty")
