"""CSV and its kin. Polars parses each block; a block it would misjudge goes through `csv`."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import polars as pl

from monitor.core.errors import ForewarnError
from monitor.core.text import shown
from monitor.core.wholes import wide_rows
from streams.archive.findings import Findings
from streams.archive.formats.heading import COMMENT, find_heading, typical_rows
from streams.archive.formats.sizes import check_width
from streams.archive.formats.text import joined, text_blocks
from streams.archive.formats.unpacking import InputFile
from streams.archive.formats.yamcs import MonitoredRows
from streams.archive.kinds import kind_of
from streams.archive.options import ReadOptions
from streams.archive.table import NoTableError, Table, numbered, sample_rows

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_STATED_SEPARATOR = re.compile(r'"?sep=([ -~\t])"?[,;\t]*', re.IGNORECASE)
_COMMENT_LINE = re.compile(rb"^[ \t]*" + COMMENT.encode() + rb".*", re.MULTILINE)
_HEAD_LINES = (300, 5000)  # the second is for exports that list every channel above the table
_LONGEST_CELL_LINES = 50


def delimited_table(
    file: InputFile, head: bytes, options: ReadOptions, findings: Findings
) -> Table:
    """The table in a text file whose first block is `head`."""
    for most in _HEAD_LINES:
        lines = [line.decode() for line in head.split(b"\n", most)[:-1]]
        check_width(file.place, max(lines, key=len, default=""))
        separator = _separator(lines)
        rows = [cells_of(line, separator) for line in lines]
        if any(kind_of(cell) in ("time", "stamp") for row in rows[-3:] for cell in row):
            break
    if b"\0" in head[:2048] and not typical_rows(rows):
        raise NoTableError(
            f"{file.place}: not text, nor Parquet, a workbook, gzip or zip; "
            "for CCSDS packets, give --xtce"
        )
    findings.note(file.place, f"cells parted by {_SEPARATORS.get(separator, repr(separator))}")
    rows = _with_broken_header_joined(lines, rows, separator)
    heading = find_heading(rows, file.place, options, findings)
    has_spare = any(len(row) == heading.width + 1 for row in rows[heading.start :])
    monitored = MonitoredRows.under(heading.header)
    parser = BlockParser(file.place, separator, heading.width, has_spare, findings, monitored)

    def frames(numeric: Collection[int]) -> Iterator[pl.DataFrame]:
        blocks = text_blocks(file, options.encoding, findings)
        first = next(blocks).split(b"\n", heading.start)[-1]
        return parser.frames(chain([first], blocks), heading.start + 1, numeric)

    opening = head.split(b"\n", heading.start + sample_rows(heading.width))[heading.start : -1]
    sample = [cells_of(line.decode(), separator) for line in opening]
    if monitored:
        sample = list(map(monitored.aligned, sample))
    sample = [row for row in sample if any(row) and not re.match(COMMENT, row[0])]
    return Table(
        file.place,
        file.stem,
        heading.header,
        _frame_of(sample, range(len(sample)), heading.width),
        findings,
        frames,
        heading.units,
        row_word="line",
        origin="semicolons" if separator == ";" else "other",
    )


def cells_of(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(r"^\s*[#%]\s+", "#", " ".join(line.split()))
        line = re.sub(r" (?=[\[(]\D)", "\xa0", line)  # a unit stays with its name
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _frame_of(rows: list[list[str]], lines: Iterable[int], width: int) -> pl.DataFrame:
    """Each row is cut or padded to the width."""
    padded = [row[:width] + [""] * (width - len(row)) for row in rows]
    columns = zip(*padded, strict=True) if rows else [()] * width
    series = [pl.Series(values=cells, dtype=pl.String) for cells in columns]
    return numbered(series, pl.Series(values=list(lines), dtype=pl.Int64))


def _separator(lines: list[str]) -> str:
    """The separator that leaves whole times and numbers in the cells."""
    if lines and (stated := _STATED_SEPARATOR.fullmatch(lines[0].strip(" "))):
        return stated[1]
    lines = [line for line in lines if line.strip(" \t,;") and not re.match(COMMENT, line)][-20:]

    def merit(separator: str) -> tuple[bool, bool, bool, float]:
        rows = [cells_of(line, separator)[:100] for line in lines if separator in line]
        kinds = [list(map(kind_of, row)) for row in rows if len(row) > 1]
        clean = [kind != "text" for row in kinds if set(row) != {"text"} for kind in row]
        return (
            sum("time" in row or "stamp" in row for row in kinds) > 0.2 * len(lines),
            sum(bool(set(row) - {"text", "empty"}) for row in kinds) > 0.2 * len(lines),
            separator != " ",
            sum(clean) / max(len(clean), 1),
        )

    if len(lines) == 1 and not any(merit(each)[1] for each in _SEPARATORS):  # a header alone
        return next((each for each in _SEPARATORS if each in lines[0]), ",")
    # Spaces would find a time in "2020-06-01 00:00 TAI,1", and make a state of the rest.
    cut_wrongly = all(_holds_a_separator(cells_of(line, " ")[:100]) for line in lines)
    return max((each for each in _SEPARATORS if each != " " or not cut_wrongly), key=merit)


def _holds_a_separator(cells: list[str]) -> bool:
    return any(re.search("[,;|][^ ]", cell) and kind_of(cell) == "text" for cell in cells)


def _with_broken_header_joined(
    lines: list[str], rows: list[list[str]], separator: str
) -> list[list[str]]:
    """A spreadsheet's header may hold line breaks in quotes, as between a name and its unit."""
    opened = next((i for i, line in enumerate(lines[:20]) if line.count('"') % 2), None)
    if opened is None or any(kind_of(cell) in ("time", "stamp") for cell in rows[opened]):
        return rows
    for closed in range(opened + 1, len(lines)):
        if any(kind_of(cell) in ("time", "stamp") for cell in rows[closed]):
            break
        joined = " ".join(lines[opened : closed + 1])
        if joined.count('"') % 2 == 0:
            blanks: list[list[str]] = [[""]] * (closed - opened)
            return [*rows[:opened], *blanks, cells_of(joined, separator), *rows[closed + 1 :]]
    return rows


@dataclass(frozen=True)
class BlockParser:
    place: str
    separator: str
    width: int
    has_spare: bool  # rows end with a separator that the header lacks
    findings: Findings
    monitored: MonitoredRows | None = None

    def frames(
        self, blocks: Iterable[bytes], line: int, numeric: Collection[int]
    ) -> Iterator[pl.DataFrame]:
        """A frame for each block. The first block starts at this line of the file."""
        at_once = min(1 + self.width // 500, 4)  # each column of each block has a fixed cost
        for raw in _outside_quotes(joined(blocks, at_once)):
            block = self._tidy(raw, line)
            count = _count(block, b"\n")
            frame = self._quickly(block, line, count, numeric)
            if frame is None and numeric:
                frame = self._quickly(block, line, count, ())
            yield self._carefully(block, line) if frame is None else frame
            line += count

    def _tidy(self, block: bytes, line: int) -> bytes:
        """Blank the comments, which keeps the line numbers, and even out the spacing."""
        may_comment = b"#" in block or b"`" in block or (b"/" in block and b"//" in block)
        if may_comment and (first := _COMMENT_LINE.search(block)):
            where = self._at(line + block.count(b"\n", 0, first.start()))
            block, count = _COMMENT_LINE.subn(b"", block)
            self.findings.tally(where, "skipped a comment line", count, warn=False)
        if self.separator == " ":
            block = block.replace(b"\t", b" ")
            while b"  " in block:
                block = block.replace(b"  ", b" ")
            block = block.replace(b" \n", b"\n").replace(b"\n ", b"\n").lstrip(b" ")
        return block.replace(self.separator.encode() + b"\n", b"\n") if self.has_spare else block

    def _quickly(
        self, block: bytes, line: int, count: int, numeric: Collection[int]
    ) -> pl.DataFrame | None:
        separator = self.separator.encode()
        if self.monitored and any(separator + end in block for end in (separator, b"\n", b'""')):
            return None
        if b'"' in block and separator != b" " and separator + b' "' in block:
            return None
        schema = {str(i): pl.Float64 if i in numeric else pl.String for i in range(self.width)}
        header = self.separator.join(schema).encode() + b"\n"
        try:
            frame = pl.read_csv(header + block, separator=self.separator, schema=schema)
        except pl.exceptions.PolarsError:
            return None
        if frame.height != count:  # a quote has joined lines, rightly or not
            return None
        if any(len(wide_rows(frame[str(index)].to_numpy())) for index in numeric):
            return None  # their digits may be needed
        if _count(block, separator) != count * (self.width - 1):
            for number, text in enumerate(block.split(b"\n"), line):
                if text.strip(separator + b" ") and 0 < text.count(separator) < self.width - 1:
                    self._report_short(number)
        return numbered(frame.get_columns(), line)

    def _carefully(self, block: bytes, line: int) -> pl.DataFrame:
        text = io.StringIO(block.decode())
        reader = csv.reader(text, delimiter=self.separator, skipinitialspace=True)
        rows, lines, number = [], [], line
        try:
            for written in reader:
                row = self.monitored.aligned(written) if self.monitored and written else written
                if fault := self._fault_in(row):
                    self.findings.bad_row(self._at(number), fault, "a row with too many cells")
                else:
                    if any(row) and not self.monitored and 1 < len(row) < self.width:
                        self._report_short(number)
                    rows.append(row)
                    lines.append(number)
                number = line + reader.line_num
        except csv.Error:
            raise ForewarnError(f"{self._at(number)}: a quote is never closed") from None
        return _frame_of(rows, lines, self.width)

    def _fault_in(self, row: list[str]) -> str | None:
        for cell in row:
            # A stray quote swallows the rows below it into one cell.
            if "\n" in cell and any(
                kind_of(part) in ("time", "stamp") and self.separator in line
                for line in cell.split("\n")[1:]
                for part in cells_of(line, self.separator)
            ):
                raise csv.Error
        if any(cell.strip() for cell in row[self.width :]):
            text = shown(self.separator.join(row))
            return f"{text} has {len(row)} cells, and the table has {self.width} columns"
        return None

    def _report_short(self, line: int) -> None:
        self.findings.tally(self._at(line), "a row is short of cells; the last are taken as empty")

    def _at(self, line: int) -> str:
        return f"{self.place}, line {line}"


def _outside_quotes(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Move the cuts between blocks so that none falls inside a quoted cell."""
    held = b""
    for block in blocks:
        block, held = held + block, b""
        if b'"' in block and _count(block, b'"') % 2:
            lines = block.rsplit(b"\n", _LONGEST_CELL_LINES)
            odd = [i for i in range(1, len(lines)) if lines[i].count(b'"') % 2]
            if odd:
                held = b"\n".join(lines[odd[-1] :])
                block = block[: -len(held)]
        if block:
            yield block
    if held:
        yield held


def _count(block: bytes, byte: bytes) -> int:
    """Several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == byte[0]))
