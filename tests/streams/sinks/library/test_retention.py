import pytest

from monitor.analysers.patterns.records import CycleLabel, forget_record, label_record
from monitor.mission import parse_mission
from streams.messages import Frame, ReplayFinish, ReplayStart, Retirement
from streams.runtime.pool import EnginePool
from streams.sinks.library.sink import Retention
from streams.sinks.library.store import Library
from tests.support.cycles import PERIOD, mission_text, records_of, telemetry

LABEL = label_record(CycleLabel("temp", 0.0, "burn"))


@pytest.fixture
def library(tmp_path):
    with Library(tmp_path / "patterns.sqlite") as opened:
        yield opened


def page(source, records):
    return [(source, record) for record in records]


def numbers(library, source):
    return sorted(round(entry.start / PERIOD) for entry in library.summaries(source, "temp", 99))


def test_the_fullest_channels_lose_their_oldest_but_not_their_labelled(library):
    cycles, retention = records_of(["peak"] * 8), Retention(library)
    retention.store(page("long", [*cycles, LABEL]) + page("short", cycles[:2]))
    assert retention.prune(9) == []
    tombstones = retention.prune(5)
    assert (numbers(library, "long"), numbers(library, "short")) == ([0, 5, 6, 7], [0, 1])
    assert sorted(tombstones) == page("long", sorted(c._replace(data=b"") for c in cycles[1:5]))


def test_a_cycle_that_comes_again_after_it_was_forgotten_gets_no_tombstone(library):
    cycles, retention = records_of(["peak"] * 3), Retention(library)
    retention.store(page("old", [*cycles, forget_record("temp"), cycles[1]]))
    assert numbers(library, "old") == [1]
    assert {entry.key for _, entry in retention.prune(9)} == {cycles[0].key, cycles[2].key, "temp"}


@pytest.mark.parametrize("ending", ["expiry", "retirement"])
def test_a_forgotten_replay_takes_its_unlabelled_cycles_and_a_live_source_none(library, ending):
    pool, retention = EnginePool(parse_mission(mission_text())), Retention(library)
    samples = list(zip(*telemetry(["peak"] * 3), strict=True))
    frames = [Frame(s, float(t), {"temp": float(v)}) for s in ("old", "live") for t, v in samples]

    def keep(results):
        retention.store([(r.source, entry) for r in results for entry in r.output.records])

    keep(pool.feed([ReplayStart("old"), *frames, ReplayFinish("old"), Retirement("live")]))
    retention.store([("old", LABEL)])
    assert numbers(library, "old") == [0, 1, 2]
    keep(pool.tick(0) + pool.tick(86_400) if ending == "expiry" else pool.feed([Retirement("old")]))
    assert (numbers(library, "old"), numbers(library, "live")) == ([0], [0, 1, 2])
