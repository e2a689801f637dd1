"""Finds where a table starts among title rows and comments, and which row is its header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from monitor.core.errors import ForewarnError
from streams.archive.findings import Findings
from streams.archive.kinds import NUMERIC, Kind, commonest_kind, kind_of
from streams.archive.names import KNOWN_UNIT, NOT_A_TIME, PLAIN_TIME, tidy_unit, time_rank
from streams.archive.options import ReadOptions
from streams.archive.table import NoTableError

Row = Sequence[str]  # stripped cells

# A spreadsheet's error values, such as #N/A and #REF!, are cells and not comments.
COMMENT = r"(?:#(?!N/A|[A-Z/0]+[!?])|//|```)"
_COMMENT = re.compile(COMMENT)
_HEADER_MARK = re.compile(r"^(?:#+|%|//|!)\s*")
# ESA WebMUST: "CADC1002 - AVG - 1 Non [OPSSAT]", where the brackets hold the mission.
_WEBMUST_NAME = re.compile(r"(\S+)(?: - (\w+) - [^[]*)? \[[^]]*]")
_INSTANTS = ("time", "stamp")
_AMPCS_COLUMNS = (
    "recordType,sessionId,sessionHost,channelId,dssId,vcid,name,module,ert,scet,lst,sclk,dn,eu,"
    "status,dnAlarmState,euAlarmState,realtime,type"
)


@dataclass(frozen=True)
class Heading:
    header: list[str] | None
    start: int  # the first row of data
    width: int
    units: dict[int, str] = field(default_factory=dict)


def find_heading(
    rows: Sequence[Row], place: str, options: ReadOptions, findings: Findings
) -> Heading:
    """Judge a table by its first rows. The last of them show what data looks like."""
    body = typical_rows(rows)
    width = max(map(len, body), default=0)
    kinds = [commonest_kind([row[i] for row in body if i < len(row)]) for i in range(width)]
    anchor = next(
        (kinds.index(k) for k in ("time", "stamp", "clock", "number") if k in kinds), None
    )
    if anchor is None:
        records = [row for row in rows if any(row) and not _COMMENT.match(row[0])]
        if len(records) == 1 and min(map(time_rank, records[0])) < NOT_A_TIME:
            return Heading(list(records[0]), len(rows), len(records[0]))
        raise NoTableError(f"{place}: found no rows with a time and a value")
    alike = (*NUMERIC, "time") if kinds[anchor] in NUMERIC else (kinds[anchor],)
    data = [
        index
        for index, row in enumerate(rows)
        if _is_record(row) and anchor < len(row) and kind_of(row[anchor]) in alike
    ]
    found = _header_row(rows, data, anchor, kinds)
    if found is None:
        start = _first_of_unbroken(rows, data[0], width)
        header = _given_header(options, width, place, kinds[-1] == "empty")
        if header is None and rows[start][0] == "Eha":
            header = _ampcs_header(kinds, place, findings)
        heading = Heading(header, start, width)
    else:
        header = _unmarked(rows[found])
        if shifted := _shifted(header, kinds, body):
            header = _given_header(options, len(shifted), place) or shifted
            if header is shifted:
                findings.warn(
                    place,
                    "the header is short of a name, so its names are taken to be those of the "
                    "last columns; if not, name every column with --columns",
                )
        heading = _under_header(header, rows, found, kinds)
    if titles := sum(map(any, rows[: heading.start if found is None else found])):
        findings.note(place, f"skipped {titles} title or comment line{'s' * (titles > 1)}")
    return heading


def typical_rows(rows: Sequence[Row]) -> list[Row]:
    """The last rows that hold a time, or failing that a number."""
    records = [row for row in rows[-200:] if _is_record(row)]
    for wanted in (("time",), ("stamp",), ("clock", "number")):
        found = [row for row in records[-40:] if any(kind_of(cell) in wanted for cell in row)]
        if found and (wanted != ("stamp",) or len(found) > 0.3 * len(records[-40:])):
            numeric = [row for row in records[-40:] if kind_of(row[0]) in NUMERIC]
            return numeric if len(numeric) > 2 * len(found) else found
    return []


def _is_record(row: Row) -> bool:
    return len(row) > 1 and any(row) and not _COMMENT.match(row[0])


def _header_row(rows: Sequence[Row], data: list[int], anchor: int, kinds: list[Kind]) -> int | None:
    # A title may hold a date, so rows that look like data may yet be above the header.
    for first in data[:4]:
        above = [i for i in range(max(first - 12, 0), first) if any(rows[i])]
        for index in reversed(above):
            if _names_a_time(rows[index], kinds):
                return _upper_of_two(rows, index, kinds)
    above = [i for i in range(data[0]) if any(rows[i]) and not _COMMENT.match(rows[i][0])]
    candidates = [i for i in above[-2:] if _could_be_header(rows[i], anchor, kinds)]
    if len(candidates) == 2 and _holds_units(rows[candidates[1]]):
        return candidates[0]
    return candidates[-1] if candidates else None


def _names_a_time(row: Row, kinds: list[Kind]) -> bool:
    cells = _unmarked(row)
    surest = PLAIN_TIME if _COMMENT.match(row[0]) else NOT_A_TIME - 1
    has_split_time = kinds[:2] == ["time", "clock"]
    return (
        sum(map(bool, cells)) > 1
        and len(cells) >= max(i for i, k in enumerate(kinds) if k != "empty") + 1 - has_split_time
        and not any(kind_of(cell) in ("time", "clock") for cell in cells)
        and any(
            kind != "text" and time_rank(cell) <= surest
            for cell, kind in zip(cells, kinds, strict=False)
        )
    )


def _upper_of_two(rows: Sequence[Row], index: int, kinds: list[Kind]) -> int:
    """A row of units such as "UTC,degC" names a time too, but the header is the row above it."""
    is_units = index and _holds_units(rows[index]) and _names_a_time(rows[index - 1], kinds)
    return index - 1 if is_units else index


def _holds_units(row: Row) -> bool:
    units = [tidy_unit(cell) for cell in row[1:]]
    return 2 * sum(not unit or bool(KNOWN_UNIT.fullmatch(unit)) for unit in units) >= len(units)


def _could_be_header(row: Row, anchor: int, kinds: list[Kind]) -> bool:
    """A row that fills the table's width with text, or leaves only the time unnamed."""
    filled = sum(kind != "empty" for kind in kinds)
    named = sum(map(bool, row)) + (anchor < len(row) and not row[anchor])
    is_data = any(
        kind in NUMERIC and kind_of(cell) in NUMERIC for cell, kind in zip(row, kinds, strict=False)
    )
    return named >= max(2, filled / 2) and not is_data


def _first_of_unbroken(rows: Sequence[Row], first: int, width: int) -> int:
    """Rows of numbers just above the first good time are data with a bad time, not titles."""
    while first and len(row := rows[first - 1]) == width and _is_record(row):
        if not any(kind_of(cell) in NUMERIC for cell in row):
            break
        first -= 1
    return first


def _shifted(header: list[str], kinds: list[Kind], body: Sequence[Row]) -> list[str] | None:
    """The header moved right, if it leaves out the time in front, or R's row names."""
    names = header[: max(index + 1 for index, name in enumerate(header) if name)]
    missing = max(index + 1 for index, kind in enumerate(kinds) if kind != "empty") - len(names)
    times = [index for index, name in enumerate(names) if time_rank(name) != NOT_A_TIME]
    if kinds[:2] == ["time", "clock"]:
        return ["date", "time", *names] if missing == 2 and 0 not in times else None
    if missing != 1 or not names[0] or kinds[0] == "empty":
        return None
    if any(kinds[i] not in _INSTANTS and kinds[i + 1] in _INSTANTS for i in times):
        return ["", *names]
    is_count = kinds[0] == "number" and len({row[0] for row in body}) == len(body) and not times
    is_time = is_count or kinds[0] in (*_INSTANTS, "clock")
    return ["time", *names] if is_time and 0 not in times else None


def _under_header(header: list[str], rows: Sequence[Row], found: int, kinds: list[Kind]) -> Heading:
    if kinds[:2] == ["time", "clock"] and len(header) == len(kinds) - 1:
        header.insert(0, "date")  # spaces part the columns, and also the date from the time
    units, start = dict[int, str](), found + 1
    for index in range(start, min(start + 3, len(rows))):
        if _is_annotation(rows[index], kinds):
            stated = {i: tidy_unit(cell) for i, cell in enumerate(rows[index][: len(header)])}
            units = {i: unit for i, unit in stated.items() if unit} | units
        elif any(rows[index]):
            break
        start = index + 1
    if any("Exported Parameter" in row[0] for row in rows[:found] if row):
        header, units = _webmust_names(header, rows[:found])
    return Heading(header, start, len(header), units)


def _is_annotation(row: Row, kinds: list[Kind]) -> bool:
    """A row under the header with no time and no number: units, or a ruled line."""
    return (
        len(row) > 1
        and not _COMMENT.match(row[0])
        and all(kind_of(cell) in ("empty", "text") and not cell[:2].isdigit() for cell in row)
        and any(cell for cell, kind in zip(row, kinds, strict=False) if kind != "text")
    )


def _unmarked(row: Row) -> list[str]:
    """A header without the mark that makes it a comment to gnuplot or Matlab."""
    first = _HEADER_MARK.sub("", row[0])
    return [first, *row[1:]] if first else list(row)


def _webmust_names(header: list[str], titles: Sequence[Row]) -> tuple[list[str], dict[int, str]]:
    matches = [_WEBMUST_NAME.fullmatch(cell) for cell in header]
    names = [match[1] if match else cell for match, cell in zip(matches, header, strict=True)]
    stated = {row[0]: tidy_unit(row[1]) for row in titles if len(row) > 3}
    units = {index: stated[name] for index, name in enumerate(names) if name in stated}
    return [
        f"{name} {match[2]}" if match and match[2] and names.count(name) > 1 else name
        for name, match in zip(names, matches, strict=True)
    ], units


def _given_header(
    options: ReadOptions, width: int, place: str, is_last_empty: bool = False
) -> list[str] | None:
    if options.columns is None:
        return None
    names = options.columns.split(",")
    if len(names) == width:
        return names
    if len(names) == width - 1 and is_last_empty:
        return [*names, ""]
    if options.loose:
        return None
    raise ForewarnError(f"{place}: --columns gives {len(names)} names, for {width} columns")


def _ampcs_header(kinds: list[Kind], place: str, findings: Findings) -> list[str]:
    """Each mission may choose AMPCS's columns, so the usual ones are assumed only if they fit."""
    header = _AMPCS_COLUMNS.split(",")
    if len(kinds) != len(header) or not kinds[8] == kinds[9] == "time":
        raise ForewarnError(f"{place}: AMPCS values with no header; name them with --columns")
    findings.warn(place, f"no header; taken to be AMPCS's {_AMPCS_COLUMNS}; if not, give --columns")
    return header
