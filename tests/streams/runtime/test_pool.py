from itertools import islice

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.mission import parse_mission
from streams.messages import Acknowledgement, Curve, Frame, ReplayFinish, ReplayStart, Retirement
from streams.runtime.archives import UNCLAIMED
from streams.runtime.config import Capacity
from streams.runtime.pool import EnginePool
from tests.support.scenario import MISSION, START, alerts_in, by_channel, frames

DAY = 86_400


def hot(source, step=0, **others):
    return Frame(source, START + 10.0 * step, {"temp": 9.0} | others)


def events(*feeds):
    return [(event["source"], event["kind"], event["state"]) for event in alerts_in(*feeds)]


def causes(refusals):
    return [error.cause for _, error in refusals]


def reborn(pool, capacity=None):
    restored = EnginePool(MISSION, capacity=capacity)
    restored.restore(dict(pool.snapshot_parts()))
    return restored


@settings(max_examples=5)
@given(st.lists(st.integers(0, 400), max_size=3))
def test_cuts_and_restores_change_nothing(cuts):
    messages = [ReplayStart("old"), *frames(range(200), ("sat-1", "old")), ReplayFinish("old")]
    pool, feeds = EnginePool(MISSION), []
    for first, last in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
        feeds.append(pool.feed(messages[first:last]))
        pool = reborn(pool)
    expected = alerts_in(EnginePool(MISSION).feed(messages))
    assert len(expected) > 50
    assert by_channel(alerts_in(*feeds)) == by_channel(expected)


def test_an_action_comes_between_the_frames_around_it():
    (raised,) = alerts_in(EnginePool(MISSION).feed([hot("s")]))
    cool = [Frame("s", START + 10.0 * step, {"temp": 0.0}) for step in range(1, 20)]
    results = EnginePool(MISSION).feed([hot("s"), Acknowledgement("s", raised["alert"]), *cool])
    assert [state for *_, state in events(results)] == ["raised", "acknowledged", "cleared"]


def test_playback_is_not_merged_with_live_frames():
    dump = Frame("s", START - 1000.0, {"temp": 9.0}, playback=True)
    live = [Frame("s", START + 10.0 * step, {"temp": 0.0}) for step in range(2)]
    pool = EnginePool(MISSION)
    assert alerts_in(pool.feed([live[0], dump, live[1]]))[0]["playback"]
    assert pool.fleet.engines["s"].counts().used == 2


def test_a_mode_applies_to_its_own_frame_wherever_it_stands():
    mission = parse_mission(
        '[[channels.temp.limit_sets]]\nwhen = { mode = "SAFE" }\nwarning_high = 5'
    )
    assert events(EnginePool(mission).feed([hot("s", mode="SAFE")])) == [("s", "limit", "raised")]


def test_only_live_sources_go_stale():
    pool = EnginePool(MISSION)
    pool.feed([hot("live"), ReplayStart("old"), hot("old")])
    assert events(pool.tick(START), pool.tick(START + 7200)) == [("live", "stale", "raised")]


@pytest.mark.parametrize("notify", [False, True])
def test_a_replay_is_marked_and_its_finish_clears_its_alerts(notify):
    results = EnginePool(MISSION).feed(
        [ReplayStart("old", notify), hot("old"), ReplayFinish("old")]
    )
    assert [state for *_, state in events(results)] == ["raised", "cleared"]
    assert {(result.replay, result.notify) for result in results} == {(True, notify)}


@pytest.mark.parametrize("ending", [[ReplayFinish("old")], []], ids=["finished", "abandoned"])
def test_a_silent_replay_expires_with_its_alerts_cleared(ending):
    capacity = Capacity(sources=1, channels=1)
    pool = EnginePool(MISSION, capacity=capacity)
    feeds = [pool.feed([ReplayStart("old"), hot("old"), *ending]), pool.tick(0)]
    pool = reborn(pool, capacity)
    assert not pool.tick(DAY - 1)
    feeds.append(pool.tick(DAY))
    assert [result.engine is None for result in feeds[-1]] == [True]
    assert [state for *_, state in events(*feeds)] == ["raised", "cleared"]
    assert list(dict(pool.snapshot_parts())) == ["orders", "fleet"]
    pool.feed([hot("new")])
    assert not pool.take_refusals()


def test_a_second_replay_under_one_name_starts_afresh():
    pool, replay = EnginePool(MISSION), [ReplayStart("old"), hot("old"), ReplayFinish("old")]
    assert alerts_in(pool.feed(replay)) == alerts_in(pool.feed(replay)) != []


def test_a_replay_cannot_silence_or_finish_a_live_source():
    pool = EnginePool(MISSION)
    results = pool.feed([hot("s"), ReplayStart("s"), hot("s", 1), ReplayFinish("s")])
    assert causes(pool.take_refusals()) == ["not_a_replay"] * 2
    assert all(result.notify for result in results)
    assert len(pool.fleet.engines["s"].open_alerts()) == 1


def test_samples_after_a_replay_are_live():
    pool = EnginePool(MISSION)
    pool.feed([ReplayStart("s"), hot("s"), ReplayFinish("s")])
    results = pool.feed([hot("s", 1)])
    assert events(results) == [("s", "limit", "raised")]
    assert [(result.replay, result.notify) for result in results] == [(False, True)]


def test_sources_past_the_limit_are_refused_until_one_retires():
    pool = EnginePool(MISSION, capacity=Capacity(sources=1))
    results = pool.feed(
        [Acknowledgement("none", "a"), hot("a"), hot("b"), Retirement("a"), hot("c")]
    )
    assert [(message, error.cause) for message, error in pool.take_refusals()] == [
        (hot("b"), "too_many_sources")
    ]
    assert [(source, state) for source, _, state in events(results)] == [
        ("a", "raised"),
        ("a", "cleared"),
        ("c", "raised"),
    ]


def test_channels_past_the_limit_are_refused_and_the_rest_of_the_frame_is_used():
    pool = EnginePool(MISSION, capacity=Capacity(channels=2))
    pool.feed([hot("s", volts=1.0, amps=2.0), Curve("s", "watts", [1.0], [1.0])])
    refusals = pool.take_refusals()
    assert causes(refusals) == ["too_many_channels"] * 2
    assert refusals[0].message.values == {"amps": 2.0}
    assert list(pool.fleet.engines["s"].channels) == ["temp", "volts"]


def test_rival_spellings_in_one_frame_are_told_apart_at_once():
    pool = EnginePool(parse_mission("[channels.temp]\nlimits = { warning_high = 5 }"))
    assert events(pool.feed([Frame("sat", START, {"TEMP": 9.0, "temp": 0.0})])) == []
    assert list(pool.fleet.engines["sat"].channels) == ["TEMP", "temp"]


def test_a_mode_spelt_otherwise_still_applies_to_its_own_frame():
    sets = 'limit_sets = [{ when = { mode = "BURN" }, warning_high = 5 }]'
    pool = EnginePool(parse_mission(f"[channels.x]\n{sets}"))
    assert events(pool.feed([Frame("sat", START, {"X": 9.0, "MODE": "burn"})])) == [
        ("sat", "limit", "raised")
    ]


def marked(message, archive):
    return msgspec.structs.replace(message, archive=archive)


def test_a_replay_under_a_live_sources_name_is_kept_apart_and_pages_nobody():
    pool = EnginePool(MISSION)
    pool.feed([Frame("sat", START, {"temp": 0.0})])
    replay = [ReplayStart("sat"), hot("sat", 1), ReplayFinish("sat")]
    results = pool.feed([*(marked(message, "replay") for message in replay), hot("sat", 2)])
    told = [(a.source, a.state, r.notify) for r in results for a in r.output.alerts]
    assert told == [
        ("sat (replay)", "raised", False),
        ("sat (replay)", "cleared", False),
        ("sat", "raised", True),
    ]


def test_history_without_a_source_goes_to_the_first_live_one():
    pool = EnginePool(MISSION)
    assert events(pool.feed(marked(f, "history") for f in frames(range(200), [UNCLAIMED]))) == []
    pool = reborn(pool)
    pool.feed([ReplayStart("old"), *frames([200], ["old", "sat-1", "sat-2"])])
    phases = {name: engine.status("c0").phase for name, engine in pool.fleet.engines.items()}
    assert phases == {"old": "warming_up", "sat-1": "ready", "sat-2": "warming_up"}


@pytest.mark.parametrize("taken_first", [0, 4])
@pytest.mark.parametrize(
    "change",
    [
        lambda pool: pool.feed([Frame(source, 40.0, {"a": 9.0}) for source in "xyz"]),
        lambda pool: pool.feed([Frame("z", 40.0, {"new": 9.0})]),
        lambda pool: [pool.tick(wall) for wall in (102.0, 103.0, 900.0)],
        lambda pool: pool.feed([Retirement("z")]),
        lambda pool: pool.fleet.forget("z", ["a"]),
    ],
)
def test_a_snapshot_made_at_once_is_not_changed_by_what_follows(change, taken_first):
    pool = EnginePool(parse_mission("defaults = { cadence = 10, limits.warning_high = 5 }"))
    for step in range(4):
        pool.feed([Frame(source, 10.0 * step, {"a": 1.0}) for source in "xyz"])
    expected = dict(pool.snapshot_parts())
    parts = pool.snapshot_parts()
    first = dict(islice(parts, taken_first))
    change(pool)
    assert first | dict(parts) == expected != dict(pool.snapshot_parts())
