"""Files that are easily read wrongly give the right samples, or say what is in doubt."""

import json
import re
import shlex

import pytest

from monitor.core.errors import ForewarnError
from streams.archive.formats import text
from streams.archive.options import ReadOptions
from streams.archive.reader import open_archive
from tests.support.archives import lines, samples_of, workbook

MARCH = 1709251200


def values_of(archive):
    return {name: [value for _, value in pairs] for name, pairs in samples_of(archive).items()}


def timed(header, *columns, separator=","):
    rows = (map(str, (MARCH + row, *cells)) for row, cells in enumerate(zip(*columns, strict=True)))
    return header + "\n" * bool(header) + "".join(separator.join(row) + "\n" for row in rows)


def advised(message, flag):
    """The option that a message spells out, as a shell would pass it."""
    value = shlex.split(re.search(rf"--{flag} ('[^']*'|\S+)", message)[1])[0]
    return {flag.replace("-", "_"): [value] if flag == "hex" else value}


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("t_raw", "0612 06A1 06F4 06F1 07E2"),
        ("t", "0619 0620 06E1 06E9"),
        ("t", "06d1 06d2"),
        ("t", "1619 16E1 16E9"),
        ("t", "16E1 17D2"),
        ("t", "1A2B 1A2C 1B00"),
        ("t", "9C 99 A5"),
        ("t", "7 1F 3E8 FA0 12"),
        ("t (raw)", "9C 9C"),
        ("t_adc", "1E3 1E4"),
    ],
)
@pytest.mark.parametrize("is_long", [False, True])
def test_bare_hexadecimal_is_read_and_reported(read, name, cells, is_long):
    cells = cells.split()
    content = timed(f"time,{name},eng", cells, ["1e3"] * len(cells))
    if is_long:
        content = timed(
            "time,channel,value",
            [name, "eng"] * len(cells),
            [c for cell in cells for c in (cell, "1e3")],
        )
    archive = read(content)
    assert values_of(archive) == {name: [int(c, 16) for c in cells], "eng": [1000] * len(cells)}
    assert f"read as hexadecimal: '{name}'" in archive.warnings[0]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("1e3 2e5 7", [1e3, 2e5, 7]),
        ("1E3 2E3", [1e3, 2e3]),
        ("0.5 12 1E3", [0.5, 12, 1e3]),
        ("1A 2B 1B", ["1A", "2B", "1B"]),
        ("10 11 BAD", [10, 11, "BAD"]),
        ("ACE FED", ["ACE", "FED"]),
        ("20C 21C 100", ["20C", "21C", 100]),
        ("007 010", [7, 10]),
    ],
)
def test_what_only_resembles_hexadecimal_is_not(read, cells, values):
    assert values_of(read(timed("time,x", cells.split())))["x"] == values


def test_the_first_hexadecimal_letter_may_be_far_down(read, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 5000)
    assert values_of(read(timed("time,t", ["0612"] * 1500 + ["06E9"])))["t"][-2:] == [0x612, 0x6E9]


def test_hexadecimal_with_no_letter_follows_its_neighbours_or_the_flag(read):
    assert values_of(read(timed("time,a_raw,b_raw", ["0A", "0B"], ["09", "10"])))["b_raw"] == [
        9,
        16,
    ]
    content = timed("time,b (raw)", ["09", "10"])
    assert values_of(archive := read(content)) == {"b (raw)": [9, 10]}
    assert values_of(read(content, **advised(archive.warnings[0], "hex"))) == {"b (raw)": [9, 16]}
    content = timed("time,x", ["01E2", "0100"])
    assert values_of(
        read(content, **advised(read(content).warnings[0].split("give")[1], "hex"))
    ) == {"x": [100, 100]}


def test_hexadecimal_that_a_spreadsheet_spoilt_is_invalid(read):
    archive = read(timed("time,t", ["06A1", "612", "6.00E+09"]))
    assert (values_of(archive)["t"][:2], archive.channels["t"].invalid) == ([0x6A1, 0x612], 1)


def test_a_real_workbook_with_raw_columns(flight_data):
    options = ReadOptions(time_unit="s", sheet="9 Nov 2020")
    found = values_of(open_archive(flight_data / "formats" / "birds-nepalisat.xlsx", options))
    assert (len(found), found["Tpy (raw)"][0], found["Tpy"][0]) == (36, 0x6EA, -8.24)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [(["900 mA", "1.1 V"], "line 3: a value is in V"), (["12", '"1,234"'], "--decimal")],
)
def test_one_odd_column_is_left_out_and_the_rest_are_read(read, cells, cause):
    content = timed("time,odd,n", cells, [1, 2])
    archive = read(content)
    assert values_of(archive) == {"n": [1, 2]}
    assert re.match(f"left out 'odd': .*{cause}", archive.warnings[0])
    assert not read(content, exclude=["odd"]).warnings


def test_one_odd_channel_among_rows_is_left_out(read):
    archive = read(timed("time,channel,value", "aab", ["900 mA", "1.1 V", "3 V"]))
    assert (values_of(archive), archive.samples) == ({"b": [3]}, 1)


def test_a_sheet_with_no_times_is_left_out(read):
    book = workbook(Data=[["time", "x"], [MARCH, 1]], Gains=[["a", "b"], [3, 1], [1, 2], [4, 3]])
    assert values_of(archive := read(book)) == {"x": [1]}
    assert "left out a sheet" in archive.warnings[0]


def test_sheets_that_overlap_are_reported(read):
    sheets = {
        name: [["time", "x"], [MARCH, x], [MARCH + 5, x]] for name, x in (("a b", 1), ("c", 2))
    }
    [warning] = read(workbook(**sheets)).warnings
    assert re.search("sheet a b and .*sheet c: different values of 'x' .* 2 of 4", warning)
    archive = read(workbook(**sheets), **advised(warning, "sheet"))
    assert (values_of(archive), archive.warnings) == ({"x": [1, 1]}, ())


@pytest.mark.parametrize(("cells", "is_reported"), [("12", False), ("13", True), ("1S", True)])
def test_files_that_overlap_are_reported_only_if_they_differ(save, cells, is_reported):
    files = [save(timed("time,x", "12"), "a.csv"), save(timed("time,x", cells), "b.csv")]
    warnings = "".join(open_archive(files).warnings)
    assert bool(re.search("a.csv and .*b.csv: different values", warnings)) == is_reported


@pytest.mark.parametrize(
    ("grain", "size"), [("second", 1), ("minute", 60), ("hour", 3600), ("day", 86400)]
)
def test_times_that_were_cut_are_reported(read, grain, size):
    rows = [(MARCH + row // 10 * size, row / 8) for row in range(30)]
    [warning] = read(lines("time,x", "{},{}", rows)).warnings
    assert f"27 of 30 are not used; the times look cut to the {grain}" in warning


def test_bursts_cut_to_the_minute_are_reported(read):
    rows = [(MARCH + row // 10 * 5700, row / 8) for row in range(30)]
    assert "look cut to the minute" in read(lines("time,x", "{},{}", rows)).warnings[0]


def test_a_text_column_of_any_name_keeps_series_apart(read):
    rows = [(MARCH + row // 2, "AB"[row % 2], row % 2, 7) for row in range(6)]
    assert (
        values_of(read(lines("time,wheel,rpm,amps", "{},{},{},{}", rows)))["rpm{wheel=B}"]
        == [1] * 3
    )
    assert values_of(read(lines("time,side,value,channel", "{},{},{},c", rows))) == {
        "c{side=A}": [0] * 3,
        "c{side=B}": [1] * 3,
    }
    in_turn = timed("time,sensor,x,y", "AB" * 4, [0, 1] * 4, [7] * 8)
    assert values_of(read(in_turn))["x{sensor=B}"] == [1] * 4


def test_a_column_of_numbers_keeps_series_apart_as_advised(read):
    rows = [(MARCH + row // 2 * 10, row % 2, row / 2) for row in range(6)]
    content = lines("time,wheel no,rpm", "{},{},{}", rows)
    archive = read(content, **advised(read(content).warnings[0], "label-column"))
    assert values_of(archive) == {"rpm{wheel no=0}": [0, 1, 2], "rpm{wheel no=1}": [0.5, 1.5, 2.5]}
    assert not archive.warnings


@pytest.mark.parametrize(
    "template",
    [
        "2024-03-01 00:00:0{0},(2(0)-170925120{0}:25000{2}),{1},10{2},{3}",
        "2024-03-01T00:00:0{0}.{2},{1},10{2},{3}",
        "2024-03-01T00:00:0{0}.{2};10{2};{1};{3};OK",
    ],
)
@pytest.mark.parametrize("names", [("eps.Volts", "thermal.Temp"), ("VOLTS", "TEMP")])
def test_a_log_with_no_header_names_a_channel_on_each_row(read, template, names):
    rows = [(s, names[i], i, (f"7.{s} V", f"2{s}.5")[i]) for s in range(4) for i in range(2)]
    archive = read(lines("", template, rows))
    assert values_of(archive) == {names[0]: [7, 7.1, 7.2, 7.3], names[1]: [20.5, 21.5, 22.5, 23.5]}
    assert not archive.warnings


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("VBAT,TEMP,", "170925120{0}000,7.{0},2{0}"),
        ("VBAT,TEMP", "170925120{0},7.{0},2{0}"),
        ("VBAT;TEMP;", "2024-03-01T00:00:0{0}Z;7.{0};2{0};"),
        ("VBAT TEMP", "2024-03-01 00:00:0{0} 7.{0} 2{0}"),
        ('"time","VBAT","TEMP"', '"{0}",2024-03-01T00:00:0{0}Z,7.{0},2{0}'),
    ],
)
def test_a_header_that_is_short_of_a_name_is_moved_over(read, header, template):
    archive = read(lines(header, template, [[1], [2]]))
    assert samples_of(archive) == {
        "VBAT": [(MARCH + 1, 7.1), (MARCH + 2, 7.2)],
        "TEMP": [(MARCH + 1, 21), (MARCH + 2, 22)],
    }
    assert "the header is short of a name" in archive.warnings[0]


def test_columns_overrule_a_short_header_and_a_nameless_column_is_reported(read):
    archive = read(timed("zeitmarke,a,", "12", "34"), columns="time,a,b")
    assert (archive.names, archive.warnings) == (("a", "b"), ())
    assert "no name for column 3" in read(timed("time,a,", "12", "34")).warnings[0]


@pytest.mark.parametrize(
    "cell",
    ["12 days, 3:00:1{}.250000", "12 days 03:00:1{}.25", "12d 03:00:1{},25", "012/03:00:1{}.25",
     "012:03:00:1{}.25", "12.03:00:1{}.2500000", "T+291:00:1{}.25", "P12DT3H0M1{}.25S"],
)  # fmt: skip
@pytest.mark.parametrize("header", ["", "MET;a;b"])
def test_elapsed_times_count_from_the_epoch(read, cell, header):
    content = lines(header, cell + ";20.5;7.5", [[0], [1]])
    with pytest.raises(ForewarnError, match="give --epoch"):
        read(content)
    archive = read(content, epoch="2024-03-01")
    start = MARCH + 12 * 86400 + 3 * 3600 + 10.25
    assert (len(archive.names), archive.start, archive.end) == (2, start, start + 1)


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        (["-1 day, 23:59:00", "23:59:59", "1 day, 0:00:01"], [-60, 86399, 86401]),
        (["T-00:00:10", "T+00:00:05"], [-10, 5]),
        (["23:59:59", "00:00:01", "12:30"], [86399, 86401, 131400]),
    ],
)
def test_elapsed_times_cross_zero_and_midnight(read, cells, seconds):
    archive = read(lines("time;x", "{};1.5", [[cell] for cell in cells]), epoch="2024-03-01")
    assert [time - MARCH for time, _ in samples_of(archive)["x"]] == seconds


def test_elapsed_days_may_be_cut_off_by_their_own_comma(read):
    archive = read("2 days, 0:00:01,20.5,7\n2 days, 0:00:02,20.6,7\n", epoch="2024-03-01")
    assert (len(archive.names), archive.start) == (2, MARCH + 2 * 86400 + 1)


@pytest.mark.parametrize("header", ["", "time;a;b"])
@pytest.mark.parametrize("options", [{}, {"epoch": "2024-03-01"}, {"skip_bad_rows": True}])
def test_a_time_of_unknown_form_never_makes_a_value_the_clock(read, header, options):
    with pytest.raises(ForewarnError, match=r"'Sol-12M1h' in .* is not a time in any known form"):
        read(lines(header, "Sol-12M{0}h;20.{0};7.4", [[1], [2], [3]]), **options)


POINTS = [(MARCH, 20.5), (MARCH + 0.256, 21.5)]
RECORDS = [{"time": time, "value": value} for time, value in POINTS]
DOT_NET = [{"ObsTime": f"/Date({round(t * 1000)}-0500)/", "EUValue": v} for t, v in POINTS]


@pytest.mark.parametrize(
    ("documents", "names"),
    [
        ([{"TlmMnemonic": "A", "Count": 2, "Data": DOT_NET}], "A"),
        ([{"name": name, "unit": "V", "points": RECORDS} for name in "AB"], "AB"),
        ([[{"parameter": name, "tags": ["x"], "samples": RECORDS} for name in "AB"]], "AB"),
        ([{"results": [{"id": name, "data": POINTS} for name in "AB"]}], "AB"),
        ([[{"target": "A", "datapoints": [point[::-1] for point in POINTS]}]], "A"),
        ([{"meta": {"name": name}, "data": RECORDS} for name in "AB"], "AB"),
        ([{"A": RECORDS, "B": RECORDS}], "AB"),
    ],
)
def test_json_series_take_the_name_on_their_wrapper(read, documents, names):
    archive = read("\n".join(map(json.dumps, documents)))
    assert samples_of(archive) == dict.fromkeys(names, POINTS)


def test_a_wrapper_does_not_rename_columns_that_have_names(read):
    def export(name):
        return {"name": name, "rows": [{"time": MARCH, "temp": 1}]}

    assert read(json.dumps(export("a"))).names == ("temp",)
    assert read(json.dumps([export("a"), export("b")])).names == ("temp{of=a}", "temp{of=b}")


@pytest.mark.parametrize("suffixes", [("", "_MONITORING"), ("", "_RAW", "_MONITORING")])
@pytest.mark.parametrize(("quote", "tail"), [("", ""), ('"', ""), ("", "\t")])
def test_yamcs_rows_lack_the_monitoring_cell_of_an_absent_value(read, suffixes, quote, tail):
    content = "\t".join(["Time", *(f"/S/{name}{end}" for name in "ABC" for end in suffixes)]) + "\n"
    expected = {f"/S/{name}": [] for name in "ABC"}
    for row in range(1, 8):
        cells = [f"2024-03-01T00:00:0{row}.000Z"]
        for bit, name in enumerate(expected):
            is_present, raw = row >> bit & 1, ["4095"] * (len(suffixes) - 2)
            cells += (
                [f"{bit}.{row}", *raw, "IN_LIMITS" * (row != 6)]
                if is_present
                else [""] * (len(suffixes) - 1)
            )
            expected[name] += [float(f"{bit}.{row}")] * is_present
        content += "\t".join(f"{quote}{cell}{quote}" for cell in cells) + "\n"
    archive = read(content.replace("\n", tail + "\n"))
    assert (values_of(archive), archive.warnings) == (expected, ())


def test_yamcs_rows_that_cannot_be_realigned_are_reported(read):
    content = f"Time,A,A_MONITORING,B,B_MONITORING,note\n{MARCH},,2,IN_LIMITS,,x\n"
    assert "cells may be under the wrong names" in read(content).warnings[0]


def test_raw_columns_are_left_out_only_if_every_parameter_has_one(read):
    assert read(timed("Time,A,A_RAW,B,B_RAW", "1", "2", "3", "4")).names == ("A", "B")
    assert read(timed("Time,A,A_RAW,B", "1", "2", "3")).names == ("A", "A_RAW", "B")


def test_openc3_fill_down_makes_no_false_channels(read):
    packets = ["ADCS", "HEALTH"] * 3
    content = timed("TIME,TARGET,PACKET,T,X", ["INST"] * 6, packets, ["", 1, 1, 1, 1, 3], "556677")
    content = content.replace(",6\n", ",6\n,,,,\n")
    assert values_of(archive := read(content)) == {"X": [5, 6, 7], "T": [1, 1, 3]}
    assert "Fill Down" in archive.warnings[0]
    alike = timed("TIME,TARGET,PACKET,T", ["A", "B"] * 2, ["HEALTH"] * 4, "1111")
    assert values_of(read(alike)) == {"T{TARGET=A}": [1, 1], "T{TARGET=B}": [1, 1]}


@pytest.mark.parametrize("cell", ["'NaN'", "'-Infinity'", "'Infinity'", "-1.#IND", "1.#INF00"])
def test_every_spelling_of_a_non_number_is_an_invalid_sample(read, cell):
    channel = read(timed("time,x", [1, cell])).channels["x"]
    assert (channel.invalid, channel.states) == (1, 0)
