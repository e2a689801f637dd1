"""Files as people save them give the same samples as the clean one."""

import codecs

import pytest

from monitor.core.errors import ForewarnError
from streams.archive.formats import text
from tests.support.archives import CLEAN, EXPECTED, LONG_ROWS, ROWS, T0, T1, T2, lines, samples_of

HEADER, FIRST, SECOND, THIRD = CLEAN.splitlines(keepends=True)
BODY = FIRST + SECOND + THIRD
WITH_UNITS = "time,temp [°C],volts (µV)\n" + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": WITH_UNITS.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": WITH_UNITS.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "DOS end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": lines("time   temp volts", "  {}  {:>8} {:>8} "),
    "date and time parted by the separator": lines("time temp volts", "{} {} {}").replace("T", " "),
    "Markdown": lines("| time | temp | volts |\n|---|--:|--:|", "| {} | {} | {} |"),
    "stated separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "decimal commas and thousands": EUROPEAN.replace("1250,5", "1.250,5"),
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas in quotes": lines("time,temp,volts", '"{}","{}","{}"').replace(".", ","),
    "thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "exponents": CLEAN.replace("1250.5", "1.2505E+03").replace("0.002", "2.0D-3"),
    "typographic minus": CLEAN.replace("-1.5", "\u22121.5"),
    "units in cells": lines("time,temp,volts", "{},{} °C,{} V"),
    "quoted": lines('"time","temp","volts"', '"{}","{}","{}"'),
    "spaces and quotes": lines('"time", "temp", "volts"', '"{}", "{}", "{}"'),
    "spaces and case": lines(" TIME , temp , volts ", " {} , {} , {} "),
    "title rows": "Thermal export, March\n\nFrom,2017-03-05T00:00:00Z\nRows,3\n\n" + CLEAN,
    "padded title rows": "Export,,\n2017-03-05,by ops,\n,,\n" + CLEAN,
    "comments": '# it\'s "quoted\n' + HEADER + FIRST + "# a, b, c, d\n" + SECOND + THIRD,
    "commented header": "# export\n# " + CLEAN,
    "Matlab header": "% " + CLEAN,
    "empty rows": HEADER + "\n" + FIRST + ",,\n   \n" + SECOND + THIRD + "\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in the body": HEADER + BODY.replace("\n", ",\n"),
    "units row": HEADER + "UTC,degC,V\n" + BODY,
    "header on two lines": 'time,"temp\n[degC]",volts\n' + BODY,
    "repeated header": HEADER + FIRST + "\ufeff" + HEADER + SECOND + THIRD,
    "totals": CLEAN + "Total,1300.525,1.502\nEnd of report\n",
    "unsorted": HEADER + THIRD + FIRST + SECOND,
    "time last": lines("temp,volts,time", "{1},{2},{0}"),
    "row numbers": lines(",time,temp,volts", "7,{},{},{}"),
    "unnamed time": lines(",temp,volts", "{},{},{}"),
    "foreign time name": lines("czas,temp,volts", "{},{},{}"),
    "date and time apart": lines("Date,Time,temp,volts", "{},{},{}").replace("05T", "05,"),
    "calendar parts": lines(
        "year,doy,hour,min,sec,temp,volts", "2017,64,23,{0[14]}{0[15]},{1},{2},{3}",
        [(t, float(t[17:23]), a, b) for t, a, b in ROWS],
    ),
    "Unix times with decimal commas": lines(
        "time;temp;volts", "{};{};{}",
        [(t, *row[1:]) for t, row in zip((T0, T1, T2), ROWS, strict=True)]
    ).replace(".", ","),
    "units parted by spaces": lines("time temp [degC] volts (V)", "{} {} {}"),
    "many rows with no values first": HEADER + "2017-01-01T00:00:00Z,,\n" * 400 + BODY,
    "a time for each column": lines(
        "time,temp,time,volts", "{},{},{},{}",
        [(*a[:2], *b[::2]) for a, b in zip(ROWS, ROWS[::-1], strict=True)],
    ),
    "long": lines("time,channel,value", "{},{},{}", LONG_ROWS),
    "long, reordered": lines("Value;Parameter;Unit;UTC", "{2};{1};V;{0}", LONG_ROWS),
    "long, unknown names": lines("czas,kanał,wartość", "{},{},{}", LONG_ROWS),
    "long, no header": lines("", "{},{},{}", LONG_ROWS),
    "long, numbered packets": lines("packet,time,channel,value", "{0[15]},{0},{1},{2}", LONG_ROWS),
    "long, one source": lines("source,time,channel,value", "sat-1,{},{},{}", LONG_ROWS),
}  # fmt: skip


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_samples(read, spelling):
    assert samples_of(read(SPELLINGS[spelling])) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_where_blocks_are_cut_changes_nothing(read, monkeypatch, encoding):
    rows = [(T0 + i, i / 8, f'"mode, {i % 3}\nsaid ""é"""') for i in range(600)]
    content = lines("time,temp,mode", "{},{},{}", rows).replace("\n", "\r\n").encode(encoding)
    whole = samples_of(read(content))
    monkeypatch.setattr(text, "BLOCK_BYTES", 101)
    assert samples_of(read(content)) == whole
    assert whole["temp"] == [row[:2] for row in rows]
    assert whole["mode"][4] == (T0 + 4, 'mode, 1\nsaid "é"')


@pytest.mark.parametrize(
    ("content", "units"),
    [
        (WITH_UNITS.encode("cp1252"), {"temp": "°C", "volts": "µV"}),
        (WITH_UNITS.encode("cp850"), {"temp": "°C", "volts": "µV"}),
        (SPELLINGS["units row"], {"temp": "degC", "volts": "V"}),
        (SPELLINGS["units in cells"], {"temp": "°C", "volts": "V"}),
        ("time,q[0],temp (aft)\n" + BODY, {"q[0]": "", "temp (aft)": ""}),
        ("time,t1 [K],t1 [°C]\n" + BODY, {"t1 [K]": "K", "t1 [°C]": "°C"}),
        (("time,Температура,Ток\n" + BODY).encode("cp1251"), {"Температура": "", "Ток": ""}),
    ],
)
def test_names_and_units(read, content, units):
    assert read(content).units == units


def test_an_unclear_code_page_needs_its_flag(read):
    content = ("time,電池温度,電圧\n" + BODY).encode("cp932")
    with pytest.raises(ForewarnError, match="--encoding"):
        read(content)
    assert read(content, encoding="cp932").names == ("電池温度", "電圧")


def test_an_unclear_number_needs_its_flag(read):
    content = f'time,count\n{T0},12\n{T1},"1,234"\n'
    with pytest.raises(ForewarnError, match=r"line 3: '1,234' is ambiguous.*--decimal"):
        read(content)
    assert samples_of(read(content, decimal="point"))["count"][1] == (T1, 1234)
    assert samples_of(read(content, decimal="comma"))["count"][1] == (T1, 1.234)


def test_other_columns_settle_an_unclear_number(read):
    assert samples_of(read(f"time;a;b\n{T0};1.234;0,5\n"))["a"] == [(T0, 1234)]
    assert samples_of(read(f'time,a,b\n{T0},"1,234",0.5\n'))["a"] == [(T0, 1234)]


def test_states_repeats_and_invalid_values_are_passed_on(read):
    archive = read(
        f"time,temp,mode,on\n{T0},NaN,SAFE,true\n{T0},inf,NONE,FALSE\n{T1},,2B,\n{T2},n/a,0x1F,\n"
    )
    found = samples_of(archive)
    assert [str(value) for _, value in found["temp"]] == ["nan", "inf"]
    assert [value for _, value in found["mode"]] == ["SAFE", "NONE", "2B", 31]
    assert found["on"] == [(T0, 1), (T0, 0)]
    assert (archive.channels["temp"].invalid, archive.channels["mode"].states) == (2, 3)


def test_text_among_numbers_is_kept_and_reported(read):
    archive = read(CLEAN.replace("25.125", "about 25"))
    assert samples_of(archive)["temp"][1] == (T1, "about 25")
    assert "'about 25' at 2017-03-05T23:44:38.816Z is not a number" in archive.warnings[0]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2017-02-30T00:00:00Z,1,2", "line {}: '2017-02-30T00:00:00Z' is not a time"),
        ("yesterday,1,2", "line {}: 'yesterday' is not a time"),
        (",1,2", "line {}: the time is missing"),
        ("2017-03-05T23:00:00Z,1,5,2,5", "line {}: .* has 5 cells"),
        ("2017-03-05T23:00:00Z;1;2", "line {}: .* is not a time"),
    ],
)
@pytest.mark.parametrize("position", [1, 2, 4])
def test_a_bad_row_stops_the_reading_unless_skipped(read, row, message, position):
    content = CLEAN.splitlines(keepends=True)
    content.insert(position, row + "\n")
    with pytest.raises(ForewarnError, match=message.format(position + 1) + ".*--skip-bad-rows"):
        read("".join(content))
    archive = read("".join(content), skip_bad_rows=True)
    assert samples_of(archive) == EXPECTED
    assert f"line {position + 1}: left out" in archive.warnings[0]


def test_a_fault_far_into_a_file_has_its_line(read, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 1000)
    rows = [(T0 + i, i) for i in range(2000)]
    with pytest.raises(ForewarnError, match="line 2004: 'soon'"):
        read("# title\n\n" + lines("time,temp", "{},{}", rows) + "soon,1\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (HEADER, "holds no samples"),
        ("Dear team,\nsee attached.\n", "no rows with a time"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (HEADER + FIRST.replace("24.9", '"24.9') + SECOND + THIRD, "line 2: a quote is never"),
        (HEADER + FIRST + "time,volts,temp\n" + SECOND, "line 3: 'time' is not a time"),
        (f"time,temp\n{T0},24,9\n{T1},25,1\n", "line 2: .* has 3 cells"),
        ("time,v\n1.48876E+12,1\n1.48876E+12,2\n", "lost their last digits"),
        (f"time,v\n{T0},900 mA\n{T1},1.1 V\n", "line 3: .*Formatted data"),
        (f"time,channel,value\n{T0},a,1\n{T1},,2\n", "line 3: 'channel' is empty"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, message):
    with pytest.raises(ForewarnError, match=message):
        read(content)


def test_a_short_row_is_reported(read):
    archive = read(CLEAN.removesuffix(",0.002\n"))
    assert "line 4: a row is short of cells" in archive.warnings[0]


def test_a_state_column_is_not_taken_for_channel_names(read):
    rows = [(T0 + i, "SAFE" if i < 5 else "SCIENCE", i / 2) for i in range(10)]
    assert read(lines("time,mode,temp", "{},{},{}", rows)).names == ("mode", "temp")


def test_row_numbers_are_not_taken_for_channel_names(read):
    assert read(f"id,time,value\n1,{T0},5\n2,{T1},6\n").names == ("value",)
    assert read(f"id,time,value\n01,{T0},5\n02,{T0},6\n").names == ("01", "02")


def test_numbers_left_unread_are_reported(read):
    archive = read(f"time,channel,value,peak\n{T0},a,1,2\n")
    assert "values are taken from 'value', not from 'peak'" in archive.warnings[0]


def test_two_spacecraft_in_one_file_stay_apart(read):
    archive = read(f"time,satellite,temp\n{T0},a,1\n{T1},b,2\n")
    assert samples_of(archive) == {"temp{satellite=a}": [(T0, 1)], "temp{satellite=b}": [(T1, 2)]}


def test_flags_name_the_columns(read):
    content = lines("a,b,c,d", "1,{},{},{}", LONG_ROWS)
    archive = read(content, time_column="B", channel_column="3", value_column="d")
    assert samples_of(archive) == EXPECTED
    assert samples_of(read(BODY, columns="time,temp,volts")) == EXPECTED
    assert read(BODY, "eps.csv").names == ("eps_2", "eps_3")
    with pytest.raises(ForewarnError, match="--time-column utc: no such column; there are 'a'"):
        read(content, time_column="utc")
