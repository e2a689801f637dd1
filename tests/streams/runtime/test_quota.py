import gc
import weakref

import pytest

from monitor.core.errors import ForewarnError
from monitor.mission import parse_mission
from streams.cli.monitor_options import MonitorOptions
from streams.messages import Curve, Frame, Reload, Retirement
from streams.runtime import quota
from streams.runtime.config import Capacity
from streams.runtime.pool import EnginePool
from tests.support.data import FIXTURES
from tests.support.scenario import START, alerts_in

MISSION = parse_mission("[channels.temp]\nlimits = { warning_high = 5 }")


def junk(source, count, step=0, name="junk{}"):
    return Frame(source, START + step, {name.format(number): 1.0 for number in range(count)})


def hot(source, step=9, name="temp"):
    return Frame(source, START + step, {name: 9.0})


def raised(results):
    found = [e for e in alerts_in(results) if (e["kind"], e["state"]) == ("limit", "raised")]
    return [(event["source"], event["channel"]) for event in found]


def causes(pool):
    return [error.cause for _, error in pool.take_refusals()]


def reborn(pool, capacity):
    restored = EnginePool(MISSION, capacity=capacity)
    restored.restore(dict(pool.snapshot_parts()))
    return restored


@pytest.mark.parametrize("source", ["sat", "other"])
@pytest.mark.parametrize("spelling", ["temp", "TEMP"])
def test_a_listed_channel_takes_the_place_of_the_least_heard(source, spelling):
    capacity = Capacity(channels=3)
    pool = EnginePool(MISSION, capacity=capacity)
    pool.feed([junk("sat", 5), Frame("sat", START + 1, {"junk0": 1.0, "junk2": 1.0})])
    pool = reborn(pool, capacity)
    assert raised(pool.feed([hot(source, name=spelling)])) == [(source, "temp")]
    assert pool.fleet.sources["sat"].channels - {spelling} == {"junk0", "junk2"}
    pool.feed([junk("sat", 3, step=20)])
    assert [list(message.values) for message, _ in pool.take_refusals()] == [["junk1"]]


def test_a_listed_channel_is_admitted_before_the_junk_in_its_frame():
    pool = EnginePool(MISSION, capacity=Capacity(channels=2))
    frame = Frame("sat", START, junk("sat", 5).values | {"temp": 9.0})
    assert raised(pool.feed([frame])) == [("sat", "temp")]


def test_junk_that_looks_like_a_listed_name_gives_way_to_it():
    pool = EnginePool(MISSION, capacity=Capacity(channels=4))
    assert raised(pool.feed([junk("a", 9, name="/{}/temp"), hot("b")])) == [("b", "temp")]


def test_one_sources_junk_leaves_others_half_of_the_room():
    pool = EnginePool(MISSION, capacity=Capacity(channels=10))
    pool.feed([junk("flood", 50), junk("real", 8), junk("flood", 50, step=1)])
    assert [len(source.channels) for source in pool.fleet.sources.values()] == [5, 5]


def test_unlisted_channels_that_keep_coming_give_way_to_no_other_unlisted_one():
    pool = EnginePool(MISSION, capacity=Capacity(channels=10))
    pool.feed([*(junk("large", 10, step) for step in range(5)), junk("late", 2)])
    assert causes(pool) == ["too_many_channels"]


def test_a_source_of_the_missions_channels_takes_the_place_of_one_without():
    pool = EnginePool(MISSION, capacity=Capacity(sources=2))
    results = pool.feed([junk("a", 1), junk("a", 1, 1), junk("b", 1), junk("c", 1), hot("sat")])
    assert (raised(results), list(pool.fleet.sources)) == ([("sat", "temp")], ["a", "sat"])
    assert causes(pool) == ["too_many_sources"]


def test_a_source_heard_once_gives_way_after_a_silence_unless_it_is_in_alarm():
    capacity = Capacity(sources=3)
    pool = EnginePool(MISSION, capacity=capacity)
    steady = [Frame("steady", START + step, {"temp": 0.0}) for step in range(5)]
    pool.feed([*steady, hot("alarming"), Frame("once", START, {"temp": 0.0}), hot("new")])
    assert causes(pool) == ["too_many_sources"]
    pool.tick(START), pool.tick(START + quota.IDLE_AFTER)
    pool = reborn(pool, capacity)
    assert raised(pool.feed([hot("new"), hot("newer")])) == [("new", "temp")]
    assert list(pool.fleet.sources) == ["steady", "alarming", "new"]


def test_a_stray_in_a_roster_of_version_1_gives_way():
    pool = EnginePool(MISSION, capacity=Capacity(sources=2))
    pool.restore({"fleet": (FIXTURES / "runtime" / "roster-v1.msgpack").read_bytes()})
    pool.feed([junk("new", 1)])
    assert list(pool.fleet.sources) == ["steady", "new"]


def test_channels_too_large_for_memory_are_refused_before_any_is_made():
    mission = parse_mission("defaults.window = 100000\n[channels.temp.limits]\nwarning_high = 5")
    pool = EnginePool(mission, capacity=Capacity(memory=10_000_000))
    assert raised(pool.feed([junk("sat", 20_000), hot("sat")])) == [("sat", "temp")]
    [(refused, error)] = pool.take_refusals()
    assert len(refused.values) == 20_000 - 5  # each takes 1.9 MB
    assert "--max-memory" in str(error)


def test_a_mission_is_refused_only_if_it_makes_the_channels_grow_past_the_memory():
    small, large = (parse_mission(f"defaults.window = {size}") for size in (1000, 100_000))
    pool = EnginePool(MISSION, capacity=Capacity(memory=10_000_000))
    pool.feed([junk("sat", 20)])
    pool.fleet.quota.check_mission(small)
    with pytest.raises(ForewarnError, match=r"20 channels would take .* room for 10\.0 MB"):
        pool.fleet.quota.check_mission(large)
    reborn(pool, Capacity(memory=1)).fleet.quota.check_mission(MISSION)
    pool.feed([Reload("*", large.rules)])  # as a worker that starts with it would announce it
    assert [error.cause for _, error in pool.take_refusals()] == ["bad_mission"]
    assert pool.fleet.mission is MISSION


def curve(source, first, count=3000):
    return Curve(source, "temp", [START + first + n for n in range(count)], [0.0] * count)


def test_predicts_past_the_memory_are_refused_but_may_be_replaced():
    capacity = Capacity(memory=250_000)
    pool = EnginePool(MISSION, capacity=capacity)
    pool.feed([curve("a", 0), curve("b", 0)])
    pool = reborn(pool, capacity)
    pool.feed([curve("a", 0), curve("a", 3000)])
    assert [(m.times[0], e.cause) for m, e in pool.take_refusals()] == [
        (START + 3000, "too_many_points")
    ]
    pool.feed([Retirement("b"), curve("a", 3000)])
    assert not causes(pool)


def test_a_predict_far_ahead_does_not_push_out_the_present(monkeypatch):
    monkeypatch.setattr(quota, "MOST_POINTS", 5000)
    pool = EnginePool(MISSION)
    pool.feed([curve("a", 0), curve("a", 3000)])
    assert causes(pool) == ["too_many_points"]
    pool.feed([hot("a", 2000), curve("a", 3000)])
    assert not causes(pool)


def test_a_size_has_a_unit():
    def memory(size):
        return MonitorOptions("mission.toml", max_memory=size).capacity().memory

    assert memory("1.5 GB") == 1_500_000_000
    assert memory("2Mi") == 2 << 20
    with pytest.raises(ForewarnError, match="--max-memory: '500' is not a size"):
        memory("500")


def test_channels_that_give_way_free_their_memory_at_once():
    pool, engines = EnginePool(MISSION, capacity=Capacity(channels=21)), []
    gc.disable()
    try:
        pool.feed([hot("a", 0)])
        for step in range(200):
            pool.feed([Frame(source, START + step, {f"job_{step}": 1.0}) for source in "ab"])
            engines += map(weakref.ref, pool.fleet.engines.values())
        alive = {engine for reference in engines if (engine := reference())}
    finally:
        gc.enable()
    assert alive == set(pool.fleet.engines.values())
    assert max(len(engine.channels) for engine in alive) < 21
    assert max(len(engine.aliases.heard) for engine in alive) < 21
    assert [alert.channel for alert in pool.fleet.engines["a"].open_alerts()] == ["temp"]


def test_a_large_source_may_use_what_other_partitions_leave_but_never_their_share():
    def admitted(elsewhere):
        capacity = Capacity(memory=1_000_000, partitions=3)
        pool = EnginePool(MISSION, capacity=capacity, elsewhere=lambda: elsewhere)
        pool.feed([junk("sat", 200)])
        return pool.fleet.quota.bytes

    assert [round(admitted(held) / 1e6) for held in (0, 1_000_000, 9_000_000)] == [3, 2, 1]
