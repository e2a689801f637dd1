"""InfluxDB's annotated CSV, which may change its columns from one table to the next."""

import re
from collections.abc import Iterable, Iterator

from streams.archive.findings import Findings
from streams.archive.formats.delimited import BlockParser, cells_of
from streams.archive.formats.unpacking import InputFile
from streams.archive.table import Table

_CELL = rb'[,;\t] ?"?'
_HEADER = rb'(?:"")?([,;\t]) ?"?result"?' + _CELL + rb"table\b.*\n"
_HEADING = re.compile(rb'^((?:"?#(?:group|datatype|default).*\n)*)(' + _HEADER + b")", re.M | re.I)


def is_influx(head: bytes) -> bool:
    return _HEADING.search(head[:20_000]) is not None


def influx_tables(file: InputFile, blocks: Iterable[bytes], findings: Findings) -> Iterator[Table]:
    findings.note(file.place, "InfluxDB annotated CSV")
    for heading, line, body in _sections(blocks):
        separator = heading[3].decode()
        header = cells_of(heading[2].decode(), separator)
        notes = [cells_of(note, separator) for note in heading[1].decode().splitlines()]
        groups = next((note for note in notes if note[0] == "#group"), [])
        tags = [name for name, flag in zip(header, groups, strict=False) if flag.lower() == "true"]
        parser = BlockParser(file.place, separator, len(header), False, findings)
        for frame in parser.frames([body], line, ()):
            yield Table(
                file.place, file.stem, header, frame, findings, labels=tags, row_word="line"
            )


def _sections(blocks: Iterable[bytes]) -> Iterator[tuple[re.Match[bytes], int, bytes]]:
    """Runs of lines under one heading, with the number of the first. Repeats are blanked."""
    heading, line = None, 1
    for block in blocks:
        parts, position = [], 0
        for found in (*_HEADING.finditer(block), None):
            parts.append(block[position : found.start() if found else None])
            if not (found and heading and found[0] == heading[0]):
                body, parts = b"".join(parts), []
                if heading and body.strip():
                    yield heading, line, body
                heading, line = found or heading, line + body.count(b"\n")
            if found:
                parts.append(b"\n" * found[0].count(b"\n"))
                position = found.end()
