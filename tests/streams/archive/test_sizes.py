import bz2
import gzip

import pytest

from monitor.core.errors import ForewarnError
from streams.archive import store
from streams.archive.formats import sizes
from streams.archive.reader import open_archive
from tests.support.archives import zipped

MB = 1_000_000
ROWS = b"time,temp\n1700000000,1\n1700000010,2\n"
SHEET = "xl/worksheets/sheet1.xml"


def workbook(sheet):
    return zipped({"xl/workbook.xml": b"", SHEET: sheet})


def opened(tmp_path, data):
    (tmp_path / "given").write_bytes(data)
    return open_archive(tmp_path / "given")


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: gzip.compress(gzip.compress(data)),
        lambda data: bz2.compress(data[: 1 * MB]) * 8,
        lambda data: zipped({"a.csv": data}),
        lambda data: zipped(dict.fromkeys("abcdefgh", zipped({"a.csv": data[: 1 * MB]}))),
        workbook,
    ],
    ids=["gzip", "gzip twice", "bzip2", "zip", "zips in a zip", "xlsx"],
)
def test_what_unpacks_out_of_all_proportion_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(sizes, "LEAST_ALLOWANCE", 4 * MB)
    with pytest.raises(ForewarnError, match=r"given.*: it unpacks to over .* unpack it first"):
        opened(tmp_path, pack(ROWS + b"\n" * (8 * MB)))


def test_a_line_without_end_is_refused(tmp_path):
    with pytest.raises(ForewarnError, match=r"a\.csv: a line is over 16 MB long"):
        opened(tmp_path, zipped({"a.csv": ROWS + b"1," * (10 * MB)}))


@pytest.mark.parametrize(
    "data",
    [b"[" + b"{}," * MB, b"[\n" + b"{},\n" * MB, workbook(b" " * 3 * MB)],
    ids=["JSON in a line", "JSON in many", "xlsx"],
)
def test_what_is_read_whole_must_fit_the_memory(tmp_path, monkeypatch, data):
    monkeypatch.setattr(sizes, "memory_limit", lambda: 16 * MB)
    with pytest.raises(ForewarnError, match="given: too large for this memory"):
        opened(tmp_path, data)


@pytest.mark.parametrize(
    "unit", [b"[],", b'{"a": 1},\n', b'{"a": "' + b"x" * 10**6 + b'"},'], ids=len
)
def test_a_huge_json_document_is_refused_whatever_the_memory(tmp_path, monkeypatch, unit):
    monkeypatch.setattr(sizes, "LARGEST_JSON", 8 * MB)
    monkeypatch.setattr(sizes, "MOST_JSON_MARKS", MB)
    with pytest.raises(ForewarnError, match="given: a JSON document is read whole"):
        opened(tmp_path, b"[" + unit * (12 * MB // len(unit)))


def test_a_line_of_millions_of_cells_is_refused(tmp_path):
    with pytest.raises(ForewarnError, match="given: a line has over 200,000 cells"):
        opened(tmp_path, gzip.compress(b"1," * MB + b"1\n"))


def test_the_samples_of_one_instant_must_fit_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "memory_limit", lambda: 8 * MB)
    assert opened(tmp_path, ROWS + b"1700000020,3\n" * 19_000).samples == 19_002
    with pytest.raises(ForewarnError, match="20,000 samples have the time 2023-11-14T22:13:40"):
        opened(tmp_path, gzip.compress(ROWS + b"1700000020,3\n" * 30_000))


def test_rows_need_not_fit_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(sizes, "memory_limit", lambda: MB)
    rows = b"".join(b"%d,1\n" % (1_700_000_000 + step) for step in range(100_000))
    assert list(opened(tmp_path, gzip.compress(b"time,temp\n" + rows)).names) == ["temp"]


def test_a_stray_cell_far_from_the_table_is_refused(tmp_path):
    cells = b'<c r="A1"><v>1</v></c><c r="XFD9" s="1"/><c r="XFC1048576"><v>1</v></c>'
    with pytest.raises(ForewarnError, match="spans 1,048,576 rows and 16,383 columns"):
        opened(tmp_path, workbook(cells))
