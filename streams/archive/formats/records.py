"""JSON: one record a line, an array of records, and Prometheus's answers to queries."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np
import polars as pl

from monitor.core.errors import ForewarnError
from monitor.core.text import shown
from monitor.core.wholes import digits_if_wide
from streams.archive.findings import Findings
from streams.archive.formats.documents import Record, records_of, rows_within
from streams.archive.formats.sizes import JsonSize
from streams.archive.formats.unpacking import InputFile
from streams.archive.names import tidy_unit
from streams.archive.table import NoTableError, RowWord, Table, numbered
from streams.archive.vocabulary import UNIT
from streams.wire.nesting import DEEPEST, KeyPath, flattened, is_label, key_name

_Scalar = str | int | float | bool | None
_REMARKS = rb"(?:\s*(?:#|//|```).*\n)*\s*"
_START = re.compile(_REMARKS + rb'(?P<line>(?:\{\s*["}]|\[\s*[]{[]).*)')
_BETWEEN_DOCUMENTS = re.compile(r"(?:[\s,]+|(?:#|//|```).*)*")


def uniform_columns(block: bytes) -> list[tuple[KeyPath, pl.Series]] | None:
    """A short cut that makes no dictionaries. None unless each line is shaped like the first."""
    try:
        first = msgspec.json.decode(block[: block.find(b"\n")], type=dict)
        records = msgspec.json.Decoder(_shape_of(first, 0)).decode_lines(block)
    except (msgspec.DecodeError, ValueError, RecursionError):  # also keys that msgspec cannot name
        return None
    return list(_columns(records, first, ())) if len(records) == block.count(b"\n") else None


def typed_column(cells: list[Any]) -> pl.Series:
    """Whole numbers, numbers or text: the first that holds every cell."""
    types = set(map(type, cells)) - {type(None)}
    for allowed, dtype in (({str}, pl.String), ({int}, pl.Int64), ({int, float}, pl.Float64)):
        if types <= allowed and not (len(types) > 1 and any(map(digits_if_wide, cells))):
            try:
                return pl.Series(values=cells, dtype=dtype)
            except (TypeError, OverflowError, UnicodeError):
                break
    texts = [None if c is None else str(c).encode(errors="replace").decode() for c in cells]
    return pl.Series(values=texts, dtype=pl.String)


def _shape_of(record: dict[str, Any], depth: int) -> type[msgspec.Struct]:
    """A type that takes these keys and no others. Its fields are named by position."""

    def type_of(cell: Any) -> Any:
        if isinstance(cell, dict) and depth < DEEPEST:
            return _shape_of(cell, depth + 1)
        return float | None if isinstance(cell, float) else _Scalar

    fields = [(f"_{place}", type_of(cell)) for place, cell in enumerate(record.values())]
    keys = {field: key for (field, _), key in zip(fields, record, strict=True)}
    return msgspec.defstruct("Shape", fields, rename=keys, forbid_unknown_fields=True, gc=False)


def _columns(
    records: list[Any], first: dict[str, Any], path: KeyPath
) -> Iterator[tuple[KeyPath, pl.Series]]:
    for place, (key, cell) in enumerate(first.items()):
        cells = map(attrgetter(f"_{place}"), records)
        if isinstance(cell, dict):
            yield from _columns(list(cells), cell, (*path, key))
        elif isinstance(cell, float):
            numbers = np.fromiter(cells, np.float64, len(records))  # only a null gives NaN
            yield (*path, key), pl.Series(values=numbers, nan_to_null=True)
        else:
            yield (*path, key), typed_column(list(cells))


def is_json(head: bytes) -> bool:
    return _START.match(head) is not None


def json_tables(
    file: InputFile, head: bytes, rest: Iterable[bytes], findings: Findings
) -> Iterator[Table]:
    blocks = chain([head], rest)
    if _is_one_record_a_line(head):
        findings.note(file.place, "JSON Lines")
        line = 1
        for block in blocks:
            columns = uniform_columns(block)
            if columns and all(path[0] != "predict" for path, _ in columns):
                yield _table(file, columns, line, "line", findings)
                line += len(columns[0][1])
            else:
                records, lines = _records_in(block, line, file.place, findings)
                yield from _tables(file, records, lines, "line", findings)
                line += block.count(b"\n")
        return
    text = b"".join(map(JsonSize(file.place).add, blocks)).decode()
    documents = list(_documents(text, file.place))
    answers = [each for each in documents if _is_prometheus(each)]
    findings.note(file.place, "a Prometheus query's answer" if answers else "JSON")
    for answer in answers:
        yield from _prometheus_tables(file, answer, findings)
    others = (each for each in documents if not _is_prometheus(each))
    records = [record for each in others for record in records_of(each, file.place)]
    yield from _tables(file, records, range(1, len(records) + 1), "record", findings)


def _is_one_record_a_line(head: bytes) -> bool:
    start = _START.match(head)
    try:
        first = json.loads(start["line"]) if start else None
    except (ValueError, RecursionError):
        return False
    return isinstance(first, dict) and not _is_prometheus(first) and rows_within(first) is None


def _records_in(
    block: bytes, first_line: int, place: str, findings: Findings
) -> tuple[list[Record], Sequence[int]]:
    try:
        records = msgspec.json.Decoder(Record).decode_lines(block)
        if len(records) == block.count(b"\n"):
            return records, range(first_line, first_line + len(records))
    except (msgspec.DecodeError, RecursionError):
        pass  # a bare NaN, which Python writes and reads; or a fault, whose line is found below
    records, lines = [], []
    for line, text in enumerate(block.decode().split("\n"), first_line):
        if _is_remark(text):
            continue
        try:
            record = json.loads(text.rstrip(", "))
        except (ValueError, RecursionError):
            record = None
        if isinstance(record, dict):
            records.append(record)
            lines.append(line)
        else:
            where, fault = f"{place}, line {line}", f"{shown(text)} is not a JSON object"
            findings.bad_row(where, fault, "a line that is not a JSON object")
    return records, lines


def _is_remark(line: str) -> bool:
    return not line.strip() or line.lstrip().startswith(("#", "//", "```"))


def _documents(text: str, place: str) -> Iterator[Any]:
    decoder, position = json.JSONDecoder(), 0
    while (gap := _BETWEEN_DOCUMENTS.match(text, position)) and gap.end() < len(text):
        try:
            document, position = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise ForewarnError(f"{place}, line {error.lineno}: not JSON: {error.msg}") from None
        except (ValueError, RecursionError):
            raise ForewarnError(f"{place}: the JSON is nested too deep or too long") from None
        yield document


def _tables(
    file: InputFile, records: list[Record], lines: Sequence[int], word: RowWord, findings: Findings
) -> Iterator[Table]:
    """A table for the frames and one for the single samples, since a stream may mix them."""
    shapes = [("predict" in r and "channel" in r, "channel" in r and "value" in r) for r in records]
    for shape in dict.fromkeys(shapes):
        rows = [row for row, each in enumerate(shapes) if each == shape]
        if shape[0]:
            where = f"{file.place}, {word} {lines[rows[0]]}"
            findings.tally(where, "left out a predict message", len(rows))
            continue
        flat = flattened([records[row] for row in rows])
        columns = ((path, typed_column(cells)) for path, cells in flat)
        yield _table(file, columns, pl.Series([lines[row] for row in rows]), word, findings)


def _table(
    file: InputFile,
    columns: Iterable[tuple[KeyPath, pl.Series]],
    lines: pl.Series | int,
    word: RowWord,
    findings: Findings,
) -> Table:
    named: dict[str, pl.Series] = {}
    labels: list[str] = []
    units: dict[int, str] = {}
    for path, cells, unit in _with_units(dict(columns)):
        units |= {len(named): unit} if unit else {}
        name = key_name(path)
        name = ".".join(path) if name in named else name
        named[name] = cells
        labels += [name] if is_label(path) else []
    if not named:
        raise NoTableError(f"{file.place}: the JSON objects hold no values")
    frame = numbered(list(named.values()), lines)
    return Table(file.place, file.stem, list(named), frame, findings, None, units, labels, word)


def _with_units(columns: dict[KeyPath, pl.Series]) -> Iterator[tuple[KeyPath, pl.Series, str]]:
    """A field that is an object of a value and a unit is one column."""
    unit_of = {
        path: unit
        for path in columns
        for key in UNIT
        if path[-1] == "value" and len(path) > 1 and (unit := (*path[:-1], key)) in columns
    }
    units = set(unit_of.values())
    for path, cells in columns.items():
        if path in unit_of:
            written = columns[unit_of[path]].cast(pl.String)
            first, *others = written.drop_nulls().unique().to_list() or [""]
            if others:  # as a dashboard would write them, to be converted
                yield path[:-1], cells.cast(pl.String) + (" " + written).fill_null(""), ""
            else:
                yield path[:-1], cells, tidy_unit(first)
        elif path not in units:
            yield path, cells, ""


def _is_prometheus(document: Any) -> bool:
    if not isinstance(document, dict):
        return False
    data = document.get("data", document)
    return "errorType" in document or (isinstance(data, dict) and "resultType" in data)


class _PrometheusSeries(msgspec.Struct):
    metric: dict[str, str] = {}
    values: list[tuple[float, str | float]] = []
    value: tuple[float, str | float] | None = None
    histograms: list[Any] = []


def _prometheus_tables(file: InputFile, answer: Record, findings: Findings) -> Iterator[Table]:
    if "errorType" in answer:
        raise ForewarnError(f"{file.place}: the query failed: {shown(answer.get('error'))}")
    try:
        result = msgspec.convert(answer.get("data", answer).get("result"), list[_PrometheusSeries])
    except msgspec.ValidationError as error:
        raise ForewarnError(f"{file.place}: not the answer to a range query: {error}") from None
    for series in result:
        name = series.metric.pop("__name__", file.stem)
        if series.histograms:
            findings.warn(file.place, f"left out the histogram {shown(name)}; query a quantile")
        if points := series.values + ([series.value] if series.value else []):
            tags = dict(sorted(series.metric.items()))
            fixed = [pl.repeat(text, len(points), eager=True) for text in (name, *tags.values())]
            frame = numbered(
                [*(typed_column(list(c)) for c in zip(*points, strict=True)), *fixed], 1
            )
            header = ["_time", "_value", "_field", *tags]  # as InfluxDB says the same thing
            yield Table(file.place, file.stem, header, frame, findings, labels=tags)
