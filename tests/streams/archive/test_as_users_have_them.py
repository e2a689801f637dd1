"""Exports that cannot be made again."""

import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from monitor.core.errors import ForewarnError
from streams.archive.infer import unsigned_turn
from streams.archive.reader import open_archive
from tests.support.archives import samples_of
from tests.support.services.processes import forewarn

T = 1_700_000_000


def column(header, cells, start=T):
    return f"Time,{header}\n" + "".join(f"{start + 60 * n},{c}\n" for n, c in enumerate(cells))


def values(archive):
    return {name: [value for _, value in each] for name, each in samples_of(archive).items()}


@pytest.mark.parametrize(
    ("cells", "unit", "expected"),
    [
        (["66 mV", "2.836 V", "101 mV"], "V", [0.066, 2.836, 0.101]),
        (["1.5 A", "900 mA", "20 µA"], "A", [1.5, 0.9, 2e-5]),
        (["30 mins", "2 hour", "1.5 day", "1 week"], "s", [1800, 7200, 129_600, 604_800]),
        (["66 mV", "70 mV"], "mV", [66, 70]),
    ],
)
def test_units_that_change_from_row_to_row(read, cells, unit, expected):
    archive = read(column("x", cells))
    assert (archive.units, archive.warnings) == ({"x": unit}, ())
    assert values(archive) == {"x": pytest.approx(expected, rel=1e-12)}
    assert archive.channels["x"].high == pytest.approx(max(expected))


@pytest.mark.parametrize(
    ("files", "names"),
    [
        ({"volts": (["3.9 V"] * 3, T), "temp": (["20 °C"] * 3, T + 9999)}, {"volts", "temp"}),
        ({"panel1": ([1, 2, 3], T), "panel2": ([2, 3, 4], T)}, {"panel1", "panel2"}),
        ({"v-01": ([1, 2], T), "v-02": ([3, 4], T + 999), "i-01": ([8, 9], T)}, {"v", "i"}),
        ({"monday": (["900 mV"] * 2, T), "tuesday": (["1.1 V"] * 2, T + 999)}, {"57175.distinct"}),
    ],
)
def test_files_that_share_a_header_are_told_apart_if_they_differ(save, files, names):
    paths = [save(column("57175.distinct", *each), f"{stem}.csv") for stem, each in files.items()]
    archive = open_archive(paths)
    assert (set(archive.names), archive.warnings) == (names, ())
    assert archive.samples == sum(len(cells) for cells, _ in files.values())


@pytest.mark.parametrize(
    "bad",
    [
        "Time,Text\n2021-02-19 22:51:10,1970-01-12 15:13:54\n",
        b"\x1f\x8b\x08\x00broken",
        column("y", range(600_000)) + "not a time,1,2,3\n",
    ],
    ids=["dates", "damaged", "half way"],
)
def test_one_unreadable_file_of_a_folder_is_left_out_whole(save, tmp_path, bad):
    save(column("x", [1, 2]), "data/a.csv")
    save(bad, "data/b.csv")
    archive = open_archive(tmp_path / "data")
    assert values(archive) == {"x": [1, 2]}
    assert ["left out a file" in each and "b.csv" in each for each in archive.warnings] == [True]
    with pytest.raises(ForewarnError, match=r"b\.csv"):
        open_archive(tmp_path / "data" / "b.csv")


@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_comes_twice_goes_by_the_order_of_the_rows(read, minutes, order):
    start = datetime(2025, 10, 25, 20, tzinfo=UTC).timestamp()
    times = [start + 60 * minutes * n for n in range(60)]
    local = (datetime.fromtimestamp(time, ZoneInfo("Europe/Paris")) for time in times)
    rows = [f"{time:%Y-%m-%d %H:%M:%S},{n}\n" for n, time in enumerate(local)]
    text = "Time,x\n" + "".join(rows[::order])
    assert samples_of(read(text, time_zone="Europe/Paris"))["x"] == list(
        zip(times, range(60), strict=True)
    )
    assert "daylight saving, give --time-zone" in read(text).warnings[0]


def test_json_fields_that_are_a_value_and_a_unit(read):
    def fields(n):
        bus = {"value": 900, "unit": "mV"} if n else {"value": 1.1, "unit": "V"}
        return {
            "temp": {"value": 10 + n, "unit": "degC"},
            "bus": bus,
            "n": {"value": n, "unit": None},
        }

    frames = [{"time": T + n, "fields": fields(n)} for n in range(2)]
    archive = read(json.dumps({"frames": frames}), "data.json")
    assert archive.units == {"temp": "degC", "bus": "V", "n": ""}
    assert values(archive) == {"temp": [10, 11], "bus": pytest.approx([1.1, 0.9]), "n": [0, 1]}


def test_a_negative_number_read_as_unsigned_gets_a_hint(save, tmp_path):
    path = save(column("temp", np.round(12 * np.cos(np.arange(400) / 40)) % 256))
    assert "read as unsigned; if so, set wrap = 256" in forewarn("inspect", path).stdout
    assert "# wrap = 256  # its highest values" in forewarn("init", path).stdout
    assert "`wrap = 256`" in forewarn("backtest", path, "--out", tmp_path / "out").stdout


@pytest.mark.parametrize(
    "others",
    [np.arange(900.0) % 256, np.tile([3.0, 4, 255], 50), np.tile([0.0, 0, 0, 200, 201, 202], 50)],
    ids=["counter", "fill", "on and off"],
)
def test_other_jumps_get_none(others):
    assert unsigned_turn(others) is None
