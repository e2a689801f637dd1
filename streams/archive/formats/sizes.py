"""Refuses, before it is in memory, what would not fit there. Rows of text are never held whole."""

import re
import zipfile
from collections.abc import Iterable
from functools import partial, reduce
from typing import IO

from monitor.core.errors import ForewarnError
from streams.storage.memory import memory_limit

LONGEST_LINE = 16_000_000  # bytes, of text that is neither JSON nor XML
MOST_COLUMNS = 200_000
LEAST_ALLOWANCE = 250_000_000  # bytes that any file may unpack to
MOST_GROWTH = 500  # beyond that, times its size; telemetry seldom packs to a fiftieth

LARGEST_JSON = 200_000_000  # bytes, of one document: parsing takes some ten times as much
MOST_JSON_MARKS = 20_000_000  # its brackets and commas, each of which makes an object

_PIECE = 1 << 20
_USUAL_GROWTH = 100
_CELL_BYTES = 64  # the reader lays out every cell up to the last row and column, twice
_FILLED_CELL = re.compile(rb'c r="([A-Z]{1,3})(\d{1,10})"[^>/]*>')


def allowance_for(size: int) -> int:
    return max(LEAST_ALLOWANCE, MOST_GROWTH * size)


def largest_document() -> int:
    """In bytes, of what is parsed whole: that takes some ten times its size."""
    return memory_limit() // 16


def check_unpacked(place: str, size: int, allowance: int) -> None:
    if size > allowance:
        raise ForewarnError(
            f"{place}: it unpacks to over {_megabytes(allowance)}, far more than telemetry of its "
            "size would; if that is right, unpack it first"
        )


def check_stream(place: str, packed: IO[bytes], unpacked: IO[bytes], allowance: int) -> None:
    """Reads on only while the stream grows unusually."""
    size = 0
    while piece := unpacked.read(_PIECE):
        check_unpacked(place, size := size + len(piece), allowance)
        if packed.tell() > _PIECE // 4 and size < _USUAL_GROWTH * packed.tell():
            return


class LineSize:
    """Of a line that has not yet ended. `start` is that of its file."""

    def __init__(self, place: str, start: bytes) -> None:
        first = start.lstrip(b"\xef\xbb\xbf \t\r\n")[:1]
        self._place, self._size = place, 0
        self._json = JsonSize(place) if first in (b"[", b"{") else None
        self._is_xml = first == b"<"

    def add(self, piece: bytes) -> None:
        self._size += len(piece)
        if self._json:
            self._json.add(piece)
        elif self._is_xml:
            check_document(self._place, self._size)
        elif self._size > LONGEST_LINE:
            raise ForewarnError(
                f"{self._place}: a line is over {_megabytes(LONGEST_LINE)} long, "
                "so this is not a table"
            )


class JsonSize:
    """Of a document, as it is read."""

    def __init__(self, place: str) -> None:
        self._place, self._size, self._marks = place, 0, 0

    def add(self, piece: bytes) -> bytes:
        self._size += len(piece)
        self._marks += sum(map(piece.count, (b"[", b"{", b",")))
        check_document(self._place, self._size)
        if self._size > LARGEST_JSON or self._marks > MOST_JSON_MARKS:
            raise ForewarnError(
                f"{self._place}: a JSON document is read whole, and may have at most "
                f"{_megabytes(LARGEST_JSON)} and {MOST_JSON_MARKS:,} values; split it, or give it "
                "as CSV or JSON Lines, which may be of any size"
            )
        return piece


def check_width(place: str, line: str) -> None:
    """By whichever separator would give it the most cells."""
    if max(len(line.split()), *(line.count(each) + 1 for each in ",;\t|")) > MOST_COLUMNS:
        raise ForewarnError(
            f"{place}: a line has over {MOST_COLUMNS:,} cells; give a row for each time or sample"
        )


def check_document(place: str, size: int) -> None:
    if size > largest_document():
        raise too_large(place, f"it is read whole, and is over {_megabytes(largest_document())}")


def whole(place: str, pieces: Iterable[bytes]) -> bytes:
    kept, size = [], 0
    for piece in pieces:
        check_document(place, size := size + len(piece))
        kept.append(piece)
    return b"".join(kept)


def check_workbook(place: str, archive: zipfile.ZipFile) -> None:
    """Its reader is native code, which would end the process rather than raise an error."""
    if (size := sum(member.file_size for member in archive.infolist())) > 2 * largest_document():
        raise too_large(place, f"the workbook unpacks to {_megabytes(size)}")
    for member in archive.infolist():
        if member.filename.startswith("xl/worksheets/") and not member.flag_bits & 1:  # encrypted
            with archive.open(member) as sheet:
                rows, columns = _extent(sheet)
            if rows * columns * _CELL_BYTES > memory_limit() // 2:
                raise ForewarnError(
                    f"{place}: a sheet spans {rows:,} rows and {columns:,} columns, too many for "
                    "this memory; delete any stray cell far from the table, or save it as CSV"
                )


def too_large(place: str, why: str) -> ForewarnError:
    return ForewarnError(
        f"{place}: too large for this memory ({why}); split it, or give it as CSV or JSON Lines"
    )


def _extent(sheet: IO[bytes]) -> tuple[int, int]:
    rows, tail = 0, b""
    names: set[bytes] = set()
    for piece in iter(partial(sheet.read, _PIECE), b""):
        if cells := _FILLED_CELL.findall(tail + piece):
            columns, numbers = zip(*cells, strict=True)
            rows = max(rows, *map(int, set(numbers)))
            names.update(columns)
        tail = piece[-200:]
    return rows, max((reduce(lambda n, c: 26 * n + c - 64, name, 0) for name in names), default=0)


def _megabytes(size: int) -> str:
    return f"{size / 1e6:,.0f} MB"
