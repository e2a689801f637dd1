from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.errors import ForewarnError
from streams.archive.columns.timecolumn import written_times
from streams.archive.formats import text
from streams.messages.timetext import parse_time
from tests.support.archives import T0, lines, samples_of

WRITTEN = [
    "2017-03-05T23:39:10.816Z",
    "2017-03-05 23:39:10.816",
    "2017-03-05t23:39:10.816000000z",
    "2017-03-05 23:39:10.816 UTC",
    "2017-03-06T05:09:10.816+05:30",
    "2017-03-05T18:39:10.816-0500",
    "2017-03-05 23:39:10.816 +0000 UTC",
    "2017-064T23:39:10.816",
    "2017:064:23:39:10.816",
    "2017/064-23:39:10.816",
    "2017.064.23.39.10.816",
    "2017/3/5 23:39:10.816",
    "20170305T233910.816Z",
    "05 Mar 2017 23:39:10.816",
    "5-MAR-17 11:39:10.816 PM",
    "Mar 5, 2017 @ 23:39:10.816",
]
COUNTED = ["1488757150.816", "1488757150816", "1488757150816000", "1488757150816000000"]


def times_in(read, cells, header="time", **options):
    archive = read(lines(f"{header}\ttemp", "{}\t1.5", [[cell] for cell in cells]), **options)
    return [time for time, _ in samples_of(archive)["temp"]]


@pytest.mark.parametrize(
    "cell",
    [*WRITTEN, *COUNTED, "1.488757150816e18", "05.03.2017 23:39:10,816", "20170305233910.816"],
)
def test_every_spelling_is_the_same_instant(read, cell):
    assert times_in(read, [cell]) == [T0]


def test_spellings_may_be_mixed_and_agree_with_the_scalar_parser(read):
    assert set(times_in(read, [*WRITTEN, COUNTED[0]])) == {T0} == set(map(parse_time, WRITTEN))


@given(
    st.lists(st.datetimes(datetime(1000, 1, 1), datetime(9000, 1, 1)), min_size=1),  # noqa: DTZ001
    st.integers(-14 * 60, 14 * 60),
)
def test_the_calendar_agrees_with_pythons(moments, offset):
    moments = [moment.replace(tzinfo=timezone(timedelta(minutes=offset))) for moment in moments]
    expected = pytest.approx([moment.timestamp() for moment in moments], abs=1e-4, rel=0)
    for write in (datetime.isoformat, lambda moment: moment.strftime("%Y-%jT%H:%M:%S.%f%z")):
        texts = list(map(write, moments))
        assert list(written_times(pl.Series(texts)).seconds) == expected
        assert list(map(parse_time, texts)) == expected


@pytest.mark.parametrize(
    "cell",
    ["2017-366T00:00:00", "2017-000T00:00", "2100-02-29", "2017-13-01", "2017-03-05T24:00:01",
     "2017-03-05T23:60:00", "2017-03-05T23:59:61", "2017-03-05 23:39 XYZ", "03/04/2024", ""],
)  # fmt: skip
def test_what_is_not_a_time_is_refused(cell):
    with pytest.raises(ValueError, match="is not a time"):
        parse_time(cell)
    assert np.isnan(written_times(pl.Series([cell])).seconds[0])


def test_a_leap_second_keeps_its_place(read):
    cells = [f"2016-12-31T23:59:{second}Z" for second in ("59.5", "60", "60.5")] + ["2017-01-01"]
    times = times_in(read, cells)
    assert times == list(map(parse_time, cells))
    assert np.array(times) - 1483228800 == pytest.approx([-0.5, -0.001, -0.0005, 0], abs=1e-6)


def test_an_ambiguous_date_needs_its_flag(read):
    with pytest.raises(ForewarnError, match=r"'03/04/2024 10:00' is ambiguous.*--date-order"):
        times_in(read, ["03/04/2024 10:00"])
    for order, month, day in (("dmy", 4, 3), ("mdy", 3, 4)):
        expected = datetime(2024, month, day, 10, tzinfo=UTC).timestamp()
        assert times_in(read, ["03/04/2024 10:00"], date_order=order) == [expected]


@pytest.mark.parametrize("layout", ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"])
def test_a_later_date_settles_the_order(read, monkeypatch, layout):
    monkeypatch.setattr(text, "BLOCK_BYTES", 1000)
    moments = [datetime(2024, 3, 1, tzinfo=UTC) + timedelta(minutes=10 * i) for i in range(1800)]
    times = times_in(read, [moment.strftime(layout) for moment in moments])
    assert times == [moment.timestamp() for moment in moments]


@pytest.mark.parametrize(
    ("header", "cell", "options"),
    [
        ("met", "85150.816", {"epoch": "2017-03-05"}),
        ("met", "605144350816", {"epoch": "1998-01-01T00:00:00Z", "time_unit": "ms"}),
        ("time [h]", "23.653004444444445", {"epoch": "2017-064T00:00"}),
        ("MJD", "57817.98554185185", {}),
        ("time", "42799.98554185185", {"epoch": "excel"}),
        ("time", "2017-03-06 00:39:10.816", {"time_zone": "Europe/Berlin"}),
        ("time", "2017-03-05 23:39:10.816Z", {"time_zone": "Europe/Berlin"}),
        ("Date (MM/DD/YYYY)", "03/05/2017 23:39:10.816", {}),
        ("Time (UTC+2)", "2017-03-06 01:39:10.816", {}),
    ],
)
def test_a_stated_clock_is_followed(read, header, cell, options):
    assert times_in(read, [cell], header, **options) == [T0]


@pytest.mark.parametrize(
    ("header", "cell", "options", "message"),
    [
        ("time", "5592.0013", {}, "--time-unit.*--epoch"),
        ("time", "1,709,251,200,000", {}, "without thousands separators"),
        ("sclk", "605144350.8", {}, "--epoch"),
        ("time", "23:39:10", {}, "no column holds their dates"),
        ("Time (CET)", "2017-03-05 10:00", {}, "--time-zone"),
        ("time", "2017-10-29 02:30", {"time_zone": "Europe/Berlin"}, "line 2: .* comes twice"),
        ("time", "2017-10-29 02:30", {"time_zone": "Mars/Gale"}, "no such zone"),
        ("time", "10", {"epoch": "launch"}, "--epoch: 'launch' is not a time"),
    ],
)
def test_an_unclear_clock_is_refused(read, header, cell, options, message):
    with pytest.raises(ForewarnError, match=message):
        times_in(read, [cell], header, **options)


def test_sample_time_outranks_reception_time(read):
    archive = read(f"received,generation_time,temp\n2020-01-01T00:00:00Z,{WRITTEN[0]},1\n")
    assert samples_of(archive) == {"temp": [(T0, 1)]}


@pytest.mark.parametrize(
    "written",
    [
        "time,x\n2017-03-06 00:39:10.816 CET,1\n",
        "2017-03-06 00:39:10.816 CET,1\n",
        "time;x\n03/06/2017 00:39:10.816 CET;1\n",
        "date,time,x\n2017-03-06,00:39:10.816 CET,1\n",
        "time,x\nMon Mar  6 00:39:10.816 CET 2017,1\n",
    ],
)
def test_a_zone_abbreviation_in_the_cells_needs_the_flag(read, written):
    with pytest.raises(ForewarnError, match="in CET; name the zone with --time-zone"):
        read(written, date_order="mdy")
    archive = read(written, date_order="mdy", time_zone="Europe/Berlin")
    assert list(samples_of(archive).values()) == [[(T0, 1.0)]]


def test_an_unknown_word_after_the_time_does_not_turn_values_into_states(read):
    with pytest.raises(ForewarnError, match="time"):
        read("time,x\n2017-03-05 23:39:10 NZDT,1\n2017-03-05 23:39:20 NZDT,2\n")


def test_a_single_time_with_a_zone_abbreviation_is_refused():
    with pytest.raises(ValueError, match="is not a time"):
        parse_time("2017-03-05 23:39 CET")
