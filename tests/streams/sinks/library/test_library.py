import json
import shutil
import sqlite3
from contextlib import closing
from unittest.mock import Mock

import numpy as np
import pytest
from aiohttp.test_utils import TestClient, TestServer

from monitor.analysers.patterns.records import CycleLabel, label_record
from monitor.core.errors import ForewarnError, FormatError
from monitor.core.outputs import LibraryEntry
from monitor.core.packing import pack
from monitor.core.times import iso
from streams.offline.patterns.report import report_section
from streams.sinks.library.queries import classes_of, seen_before
from streams.sinks.library.store import LIBRARY_FILE, Library, NotFoundError
from streams.web.access import Access
from streams.web.caller import Backend, bound
from streams.web.hosting import application
from streams.web.patterns import pattern_routes
from tests.support.cycles import PERIOD, analyser_of, middle_of, records_of, steps_of, telemetry
from tests.support.data import FIXTURES
from tests.support.services.processes import forewarn

STORED = FIXTURES / "patterns"
# Cycles 0 to 39, then from 40 on.
SHAPES = ["orbit", "square", "orbit", "flat"] * 10 + ["peak", "dip", "late", "peak", "dip", "large"]


@pytest.fixture
def library(tmp_path):
    with Library(tmp_path / LIBRARY_FILE) as library:
        library.add("sat", records_of(SHAPES))
        yield library


def label(library, cycle, text):
    library.add("sat", [label_record(CycleLabel("temp", cycle * PERIOD, text))])


def labels_by_shape(library):
    classes = classes_of(library, "sat", "temp").classes
    return {SHAPES[round(each.first / PERIOD)]: each.labels for each in classes}


def test_finds_when_a_shape_was_seen_before(library):
    answer = seen_before(library, "sat", "temp", middle_of(43))
    assert (answer.cycles, answer.cycle.start) == (46, 43 * PERIOD)
    assert answer.nearest[0].start == 40 * PERIOD
    assert answer.nearest[0].quality > 0.999 > answer.nearest[1].quality


def test_later_cycles_count_only_when_asked_for(library):
    assert seen_before(library, "sat", "temp", 0).nearest == []
    [found] = seen_before(library, "sat", "temp", middle_of(40), count=1, later=True).nearest
    assert found.start == 43 * PERIOD


@pytest.mark.parametrize("cycle", [42, 45])  # shifted, and scaled
def test_the_nearest_are_drawn_on_top_of_the_cycle(library, cycle):
    answer = seen_before(library, "sat", "temp", middle_of(cycle))
    assert len(answer.nearest) == 5
    for near in answer.nearest:
        drawn = np.interp(answer.cycle.seconds, near.seconds, near.values, period=PERIOD)
        assert drawn == pytest.approx(answer.cycle.values, abs=0.3)


def test_a_written_start_time_finds_its_own_cycle(library):
    starts = [library.cycle("sat", "temp", round(n * PERIOD, 6)).chart.start for n in range(46)]
    assert starts == [n * PERIOD for n in range(46)]


def test_classes_ignore_scale_and_shift_but_not_shape(library):
    classes = classes_of(library, "sat", "temp").classes
    found = {SHAPES[round(each.first / PERIOD)]: (each.number, each.cycles) for each in classes}
    assert found == {
        "flat": (0, 10),
        "orbit": (1, 22),
        "square": (2, 10),
        "peak": (3, 2),
        "dip": (4, 2),
    }


def test_the_svm_spreads_labels_to_the_other_cycles(library):
    for cycle, text in [(0, "sunlit"), (1, "heater"), (40, "burn"), (41, "eclipse")]:
        label(library, cycle, text)
    assert labels_by_shape(library) == {
        "orbit": {"sunlit": 22},
        "square": {"heater": 10},
        "peak": {"burn": 2},
        "dip": {"eclipse": 2},
        "flat": {},
    }


def test_the_name_of_a_fault_stays_off_usual_cycles_and_can_be_removed(library):
    label(library, 45, "overdriven")
    assert labels_by_shape(library)["orbit"] == {"overdriven": 1}
    label(library, 45, "")
    assert not any(labels_by_shape(library).values())


def test_records_may_come_twice_and_of_other_kinds(library):
    before = library.channels()
    library.add("sat", [*records_of(SHAPES), LibraryEntry("other", "key", b"")])
    assert library.channels() == before


@pytest.mark.parametrize("data", [b"junk", pack("cycle", 1, {"channel": "temp"})])
def test_a_damaged_record_stores_nothing_of_its_batch(library, data):
    with pytest.raises(FormatError, match="damaged"):
        library.add("other", [*records_of(["orbit"]), LibraryEntry("cycle", "key", data)])
    assert [shelf.source for shelf in library.channels()] == ["sat"]


def test_cycles_of_an_earlier_period_are_not_compared(library):
    time, value = telemetry(["orbit"] * 3, period=30)
    library.add("sat", analyser_of(period=30).before_forecast(steps_of(time + 6000, value)).records)
    assert seen_before(library, "sat", "temp").cycles == 3


@pytest.mark.parametrize("time", [-1, 1e6])
def test_a_time_outside_every_cycle_is_named(library, time):
    with pytest.raises(NotFoundError, match=iso(time)):
        seen_before(library, "sat", "temp", time)


@pytest.mark.parametrize(
    ("pragma", "message"),
    [("user_version = 2", "format version 2"), ("application_id = 7", "not a pattern library")],
)
def test_other_databases_are_refused(library, pragma, message):
    with closing(sqlite3.connect(library.path)) as database:
        database.execute(f"PRAGMA {pragma}")
    with pytest.raises(FormatError, match=message):
        Library(library.path)


def test_a_file_that_is_no_database_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("time,temp\n" * 100)
    with pytest.raises(ForewarnError, match="not a database"):
        Library(path)
    assert path.read_text() == "time,temp\n" * 100


def test_a_library_of_version_1_still_opens(tmp_path):
    with Library(shutil.copy(STORED / "library-1.sqlite", tmp_path)) as library:
        [nearest] = seen_before(library, "sat", "temp", count=1).nearest
    assert (nearest.start, nearest.label) == (PERIOD, "burn")


def test_the_report_draws_odd_cycles_and_keeps_labels_as_text(library):
    label(library, 41, "<script>")
    html = report_section(library)
    assert "46 cycles, 5 of them odd" in html
    assert html.count("<figure>") == 3
    assert "&lt;script&gt;" in html
    assert "<script>" not in html


async def test_the_routes_answer_and_refuse_in_json(library):
    unused = Backend(redis=Mock(), submit=None, ask=None, audit=None)
    app = application(Access(), [bound(unused, route) for route in pattern_routes(library)])
    async with TestClient(TestServer(app)) as client:

        async def get(route, **query):
            query = {"source": "sat", "channel": "temp"} | query
            response = await client.get(f"/api/v1/patterns{route}", params=query)
            return response.status, await response.json()

        assert (await get(""))[1][0]["cycles"] == 46
        assert (await get("/cycles", odd="true", count=1))[1][0]["odd"] == "scale"
        _, answer = await get("/nearest", time=iso(middle_of(43)), count=1)
        assert [near["start"] for near in answer["nearest"]] == [40 * PERIOD]
        assert len((await get("/classes"))[1]["classes"]) == 5
        assert (await get("/nearest", channel="other"))[0] == 404
        for bad in ({"time": "soon"}, {"count": 0}, {"source": ""}):
            status, body = await get("/nearest", **bad)
            assert status == 400
            assert next(iter(bad)) in body["error"]


def test_the_command_overlays_labels_and_classifies(library, tmp_path):
    page = tmp_path / "answer.html"
    at = ("--at", iso(middle_of(43)))
    shown = forewarn("patterns", tmp_path, *at, "--label", "burn", "--html", page).stdout
    assert 'labelled "burn"' in shown
    assert f"1  {iso(40 * PERIOD)}" in shown
    assert "*" in shown
    assert page.read_text().count("<polyline") == 6 + 5
    classes = json.loads(forewarn("patterns", library.path, "--classes", "--json").stdout)
    assert {"burn": 2} in [each["labels"] for each in classes["classes"]]


def test_the_command_says_what_to_add_or_mend(library, tmp_path):
    library.add("twin", records_of(["orbit"]))
    assert "twin" in forewarn("patterns", tmp_path).stdout
    for arguments, message in [
        ((tmp_path, "--channel", "temp"), "add --source; the library has 'sat', 'twin'"),
        ((tmp_path, "--channel", "tmp"), "no 'tmp'; it has 'temp'"),
        ((tmp_path / "none",), "there is no pattern library at"),
    ]:
        result = forewarn("patterns", *arguments)
        assert (result.returncode, result.stderr.count("\n")) == (1, 1)
        assert message in result.stderr
