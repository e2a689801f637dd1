"""Containers, formats, and each ground system's layout. The exports are written from their docs."""

import bz2
import gzip
import io
import json
import lzma
from urllib.parse import urlencode

import pandas as pd
import polars as pl
import pytest

from monitor.core.errors import ForewarnError
from streams.archive.options import ReadOptions
from streams.archive.reader import archive_of, open_archive, open_predicts, read_table
from tests.support.archives import (
    CLEAN,
    EXPECTED,
    LONG_ROWS,
    ROWS,
    T0,
    T1,
    T2,
    lines,
    samples_of,
    workbook,
    zipped,
)
from tests.support.services.prometheus import Prometheus, get

FRAME = pl.read_csv(CLEAN.encode(), try_parse_dates=True)
RECORDS = [dict(zip(FRAME.columns, row, strict=True)) for row in ROWS]
NAIVE = FRAME.with_columns(pl.col("time").dt.replace_time_zone(None))


def parquet(frame):
    frame.write_parquet(data := io.BytesIO())
    return data.getvalue()


def prometheus(*series):
    result = [
        {"metric": labels, "values": [[t, str(v)] for t, v in data]} for labels, data in series
    ]
    return {"status": "success", "data": {"resultType": "matrix", "result": result}}


PROMETHEUS = prometheus(*(({"__name__": n, "job": "sat"}, data) for n, data in EXPECTED.items()))
INFLUX = """\
#group,false,false,true,false,false,true,true
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string
#default,_result,,,,,,
,result,table,_start,_time,_value,_field,_measurement"""
FORMATS = {
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode(), 3),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"export/data.csv": CLEAN, "__MACOSX/._data.csv": b"\0\5", "README": "Hello."}),
    "zip of one file a channel": zipped(
        {
            "temp.txt.gz": gzip.compress(lines("", "{0} {1}").encode()),
            "volts.csv": lines("Time,Value", "{0},{2}"),
        }
    ),
    "Parquet": parquet(FRAME),
    "Parquet in a zip": zipped({"a.parquet": parquet(NAIVE)}),
    "Parquet, long": parquet(FRAME.unpivot(index="time").cast({"variable": pl.Categorical})),
    "xlsx": workbook(Notes=[["Made by ops"]], Data=[["Title"], [], NAIVE.columns, *NAIVE.rows()]),
    "JSON Lines": lines("", '{{"time": "{}", "temp": {}, "volts": {}}}'),
    "JSON Lines, long": lines("", '{{"time": "{}", "channel": "{}", "value": {}}}', LONG_ROWS),
    "JSON Lines of messages": (
        lines("", '{{"source":"a","time":"{}","values":{{"temp":{},"volts":{}}}}}', ROWS[:2])
        + lines("", '{{"source":"a","time":"{}","channel":"{}","value":{}}}', LONG_ROWS[4:])
    ),
    "JSON array": json.dumps([{"t": t, "temp": a, "volts": b} for t, a, b in ROWS], indent=2),
    "JSON columns": json.dumps(dict(zip(FRAME.columns, zip(*ROWS, strict=True), strict=True))),
    "JSON, split": json.dumps({"columns": FRAME.columns, "data": ROWS}),
    "JSON records below their names": json.dumps({"columns": FRAME.columns, "data": RECORDS}),
    "JSON records below their types": json.dumps(
        {"columns": [{"name": name} for name in FRAME.columns], "data": RECORDS}
    ),
    "JSON from pandas": pd.read_csv(io.StringIO(CLEAN)).to_json(),
    "Prometheus": json.dumps(PROMETHEUS),
    "Prometheus, indented": json.dumps(PROMETHEUS, indent=1),
    "InfluxDB": lines(INFLUX, ",,0,2017-01-01T00:00:00Z,{0},{2},{1},eps", LONG_ROWS),
    "InfluxDB, changing columns": (
        lines(INFLUX, ",,0,2017-01-01T00:00:00Z,{0},{1},temp,eps")
        + lines("\n,result,table,_field,_value,_time", ",_result,1,volts,{2},{0}")
    ),
    "InfluxDB, pivoted": lines(",result,table,_time,_measurement,temp,volts", ",,0,{},eps,{},{}"),
    "InfluxDB 1": lines("name,tags,time,temp,volts", "eps,,{},{},{}"),
    "Grafana, series as rows": lines("sep=;\nSeries;Time;Value", '"{1}";{0};{2}', LONG_ROWS),
    "AMPCS with no header": lines(
        "", "Eha,1,host,{1},0,0,name,eps,2017-065T01:00,{0},,5.1,812,{2},,,,true,FLOAT", LONG_ROWS
    ),
    "OpenC3": lines("% TIME,TARGET,PACKET,temp,volts", "{},INST,HEALTH_STATUS,{},{}"),
    "COSMOS 4": lines(
        "TARGET\tPACKET\tRECEIVED_TIMEFORMATTED\ttemp\tvolts", "INST\tHEALTH\t{}\t{}\t{}"
    ),
    "Yamcs": lines(
        "Time\ttemp\ttemp_RAW\ttemp_MONITORING\tvolts", "{}\t{}\t17\tIN_LIMITS\t{}"
    ),
    "WebMUST": lines(
        "# Exported Parameter(s) from GRAINS\n# Time Window Start:\n2017-03-01 00:00:00.000\n"
        "# Number of samples:\n3,3,6\n\ntemp,degC,Panel,FLOAT,1,0\n"
        "# DATE TIME,temp - AVG - 1 Non [SAT],volts [SAT]",
        "{},{},{}",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_samples(read, name):
    assert samples_of(read(FORMATS[name], "export")) == EXPECTED


def test_ampcs_takes_scet_and_the_best_value_of_each_row(read):
    archive = read(
        '"recordType","channelId","name","ert","scet","sclk","dn","eu","status","realtime"\n'
        '"Eha","THRM-1","Panel","2017-065T01:00:00","2017-064T23:39:10.816","5.1","812","24.9","","true"\n'
        '"Eha","CMD-2","Count","2017-065T01:00:00","2017-064T23:39:10.816","5.1","7","","","true"\n'
        '"Eha","FSW-3","Mode","2017-065T01:00:00","2017-064T23:39:10.816","5.1","2","","SAFE","true"\n'
    )
    expected = {"THRM-1": [(T0, 24.9)], "CMD-2": [(T0, 7)], "FSW-3": [(T0, "SAFE")]}
    assert samples_of(archive) == expected


def test_raw_counts_never_fill_a_gap_among_engineering_values(read):
    archive = read(f"time,channel,raw,eng\n{T0},temp,812,24.9\n{T1},temp,813,\n")
    assert samples_of(archive) == {"temp": [(T0, 24.9)]}
    assert "line 3: left out a row that lacks" in archive.warnings[0]


def test_labels_enter_a_name_only_where_they_tell_series_apart(read):
    series = [({"__name__": "temp", "job": "sat", "channel": side}, [(T0, 1)]) for side in "ab"]
    assert read(json.dumps(prometheus(*series))).names == ("temp{channel=a}", "temp{channel=b}")


def test_a_real_prometheus_answer(tmp_path, save, read):
    query = 'label_replace(vector(time() - 1488757150), "__name__", "age", "", "")'
    request = urlencode({"query": query, "start": 1488757150, "end": 1488757180, "step": 15})
    with Prometheus(tmp_path).running(save("", "prometheus.yml")) as server:
        answer = get(f"{server.url}/api/v1/query_range?{request}")
    assert samples_of(read(answer)) == {"age": [(1488757150 + age, age) for age in (0, 15, 30)]}


def test_webmust_units_come_from_above_the_table(read):
    assert read(FORMATS["WebMUST"]).units == {"temp": "degC", "volts": ""}


def test_a_workbook_keeps_every_digit_and_each_sheet(read):
    sheets = {name: [["time", "value"], [T0, 1.23456789012e-7]] for name in ("a", "b")}
    assert samples_of(read(workbook(**sheets))) == {n: [(T0, 1.23456789012e-7)] for n in "ab"}
    assert read(workbook(**sheets), sheet="b").samples == 1


def test_many_files_merge_in_time_order(save):
    later = save(f"time,TEMP\n{T2},1250.5\n{T0},24.9\n", "b.csv")
    first = save(f'{{"time": {T1}, "temp": 25.125}}', "a.jsonl")
    archive = open_archive([first, later, save("", "c.csv")])
    assert samples_of(archive) == {"temp": EXPECTED["temp"]}
    assert "c.csv: the file is empty" in archive.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FORMATS["gzip"][:-12], "damaged or cut short"),
        (FORMATS["zip"][:60], "damaged or cut short"),
        (FORMATS["Parquet"][:-9], "cannot read"),
        (FORMATS["JSON Lines"] + '{"time": ', "line 4: .* is not a JSON object"),
        (FORMATS["JSON array"][:-9], r"line \d+: not JSON"),
        ('{"status": "error", "errorType": "bad_data", "error": "no"}', "the query failed: 'no'"),
    ],
)
def test_a_damaged_file_is_refused(read, content, message):
    with pytest.raises(ForewarnError, match=message):
        read(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ForewarnError, match=r"cannot read .*gone\.csv: No such file"):
        open_archive(tmp_path / "gone.csv")


PANDAS = pd.read_csv(io.StringIO(CLEAN), parse_dates=["time"])


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        NAIVE.lazy(),
        FRAME.with_columns(pl.col("time").dt.epoch("ns")),
        PANDAS,
        PANDAS.set_index("time").tz_convert("Asia/Tokyo").rename_axis(None),
        PANDAS.melt("time"),
        pd.read_csv(io.StringIO(CLEAN)),
    ],
)
def test_a_data_frame_is_an_archive(frame):
    assert samples_of(archive_of(frame)) == EXPECTED


def test_a_predict_need_not_have_the_columns_that_flags_name(save):
    assert open_predicts(save(CLEAN), ReadOptions(time_column="scet")).names == ("temp", "volts")


def test_a_list_of_intervals_keeps_its_rows(save, caplog):
    frame, times = read_table(save(f"start,end,type\n{T0},{T1}, SLEW\n{T0},,NADIR\n"))
    assert (frame.rows(), times) == ([(T0, T1, "SLEW"), (T0, None, "NADIR")], ["start", "end"])
    assert not caplog.text
    frame, times = read_table(save("time,command\n"))
    assert (frame.columns, frame.height, times) == (["time", "command"], 0, ["time"])


@pytest.mark.parametrize(
    ("path", "options", "channels", "samples"),
    [
        ("chandra/telemetry.csv.gz", {}, 4, 76_900),
        ("lasp", {}, 1, 414_498),
        ("iss", {"time_unit": "h", "epoch": "2019-01-01"}, 12, 115_275),
        ("lightsail2/beacons.csv.gz", {}, 176, 952_340),
        ("mars-express/power.csv", {}, 33, 297),
        ("formats/esa-webmust.csv", {}, 4, 1524),
        ("formats/grafana-export.csv", {}, 6, 354),
        ("formats/influxdb-annotated.csv", {}, 53, 56),
    ],
)
def test_real_exports_are_read_whole(flight_data, path, options, channels, samples):
    archive = open_archive(flight_data / path, ReadOptions(**options))
    assert (len(archive.names), sum(map(len, archive.batches()))) == (channels, samples)


def test_a_workbook_may_hold_the_date_and_the_time_apart(read):
    rows = [[moment.date(), moment.time(), *values] for moment, *values in NAIVE.rows()]
    assert samples_of(read(workbook(Data=[["Date", "Time", "temp", "volts"], *rows]))) == EXPECTED


def test_two_openc3_targets_with_one_item_name_stay_apart(read):
    archive = read(
        "TIME,TARGET,PACKET,TEMP1,VOLTS\n"
        f"{T0},INST,HEALTH,1.5,\n{T1},INST2,HEALTH,99,\n{T2},INST,POWER,,28\n"
    )
    assert samples_of(archive) == {
        "TEMP1{TARGET=INST}": [(T0, 1.5)],
        "TEMP1{TARGET=INST2}": [(T1, 99.0)],
        "VOLTS": [(T2, 28.0)],
    }


@pytest.mark.parametrize(
    "later",
    [
        {"a": 2, "n": 2.5, "in": {"b": None}},
        {"in": {"b": 1.0}, "n": True, "a": None},
        {"a": "SAFE", "n": 1, "in": {"b": 1.0}},
        {"a": 2.5, "n": 1, "in": {"b": 1.0, "new": 7}},
        {"a": 2.5, "n": [1, 2], "in": 3},
        {"a": float("nan"), "n": 10**30, "in": {"b": 1.0}},
        {"new": 1},
    ],
)
@pytest.mark.parametrize("key", ["plain", 'a "quoted" key'])
def test_json_lines_give_what_an_array_of_their_records_gives(read, later, key):
    first = {"time": T0, key: 0.5, "a": 1.5, "n": 1, "in": {"b": 0.25}}
    records = [first, {"time": T1, key: 0.75} | later]
    as_lines = read("".join(json.dumps(record) + "\n" for record in records))
    assert repr(samples_of(as_lines)) == repr(samples_of(read(json.dumps(records))))


def test_a_very_wide_file_keeps_its_rows_and_line_numbers_across_blocks(read, monkeypatch):
    monkeypatch.setattr("streams.archive.formats.text.BLOCK_BYTES", 1 << 16)
    header = "time," + ",".join(f"c{column}" for column in range(600)) + "\n"
    rows = "".join(f"{1_700_000_000 + row}" + f",{row}.5" * 600 + "\n" for row in range(100))
    last = [(1.7e9 + row, row + 0.5) for row in range(100)]
    assert samples_of(read(header + rows))["c599"] == last
    with pytest.raises(ForewarnError, match="line 102"):
        read(header + rows + "17 past" + ",1" * 600 + "\n")
