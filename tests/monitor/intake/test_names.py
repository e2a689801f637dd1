"""Channels that are spelt otherwise than in the mission, or never come."""

import numpy as np
import pytest

from monitor.core.errors import ForewarnError
from monitor.core.inputs import Batch, Finish, Heartbeat, Predict, Tick
from monitor.engine import Engine
from monitor.mission import Mission, parse_mission

MISSION = parse_mission("""
[defaults]
cadence = "1s"
stale_after = "3s"
[channels.batt_temp]
limits = { critical_high = 40 }
[channels.tank]
limits = { critical_low = 200 }
""")


def told(output):
    return [(alert.channel, alert.kind, alert.state) for alert in output.alerts]


def restarted(engine, mission=MISSION):
    return Engine.restore(mission, engine.snapshot())


@pytest.mark.parametrize("name", ["BATT_TEMP", "Batt Temp", "batt.temp", "/SAT/EPS/BATT-TEMP"])
def test_another_spelling_meets_the_limit_the_predict_and_the_partition(name):
    engine = Engine(MISSION)
    engine.feed(Predict("Batt_Temp", np.array([0.0, 9]), np.array([1.0, 1])))
    assert told(engine.feed(Batch.of([(name, 0, 55)]))) == [("batt_temp", "limit", "raised")]
    assert (list(engine.channels), MISSION.partition_key(name)) == (["batt_temp"], "batt_temp")


@pytest.mark.parametrize(
    ("first", "second", "channels"),
    [
        ("batt_temp", "BATT_TEMP", {"batt_temp": 2, "BATT_TEMP": 2}),
        ("BATT_TEMP", "batt_temp", {"batt_temp": 4}),
        ("/A/batt_temp", "/B/batt_temp", {"batt_temp": 2, "/B/batt_temp": 2}),
    ],
)
@pytest.mark.parametrize("cut", range(4))
def test_the_first_spelling_keeps_the_channel(first, second, channels, cut):
    batch = Batch.of([(first, 0, 1), (second, 1, 1), (first, 2, 1), (second, 3, 1)])
    engine = Engine(MISSION)
    engine.feed(batch.take(slice(cut)))
    engine = restarted(engine)
    engine.feed(batch.take(slice(cut, None)))
    assert {name: sum(engine.status(name).counts) for name in engine.channels} == channels


@pytest.mark.parametrize("stray", ["batt_temp", "Batt Temp", "Batt_Temp", "/X/BATT_TEMP"])
@pytest.mark.parametrize("when", [-0.5, 0.5, 50.5])
def test_a_stray_spelling_is_reported_and_takes_no_limits_away(stray, when):
    rows = [("BATT_TEMP", second, 20 + 79 * (second >= 90)) for second in range(100)]
    engine = Engine(MISSION)
    before = engine.feed(Batch.of(sorted([*rows[:80], (stray, when, 20)], key=lambda row: row[1])))
    assert told(before)[0] == ("batt_temp", "name_clash", "raised")
    assert repr(stray) in before.alerts[0].message
    engine = restarted(engine)
    assert told(engine.feed(Batch.of(rows[80:]))) == [("batt_temp", "limit", "raised")]
    later = engine.feed(Batch.of([("BATT_TEMP", 3700, 99)]))
    assert told(later) == [("batt_temp", "name_clash", "cleared")]


def test_a_rival_has_the_limits_from_its_first_sample_and_the_channel_once_the_other_is_gone():
    engine = Engine(MISSION)
    engine.feed(Batch.of([("batt_temp", second, 20) for second in range(50)]))
    renamed = engine.feed(Batch.of([("BATT_TEMP", second, 99) for second in range(50, 60)]))
    assert told(renamed)[1:] == [("BATT_TEMP", "limit", "raised")]
    assert renamed.alerts[1].channels() == ["BATT_TEMP", "batt_temp"]
    engine.feed(Batch.of([("BATT_TEMP", second, 21) for second in range(60, 80)]))
    assert (set(engine.watched), engine.status("batt_temp").value) == ({"batt_temp"}, 21)


def test_of_two_that_go_on_the_likest_has_the_channel_and_the_other_keeps_its_limits():
    engine = Engine(MISSION)
    engine.feed(Batch.of([("BATT_TEMP", second, 20) for second in range(50)]))
    both = [(name, t, 20) for t in range(50, 70) for name in ("BATT_TEMP", "batt_temp")]
    engine.feed(Batch.of(both))
    output = restarted(engine).feed(Batch.of([("BATT_TEMP", 70, 99), ("batt_temp", 70, 20)]))
    assert told(output) == [("BATT_TEMP", "limit", "raised")]


def test_a_lesser_likeness_in_the_same_frame_is_another_channel_and_says_so():
    engine = Engine(MISSION)
    frames = [row for t in range(20) for row in [("batt_temp", t, 20), ("/RAW/BATT_TEMP", t, 999)]]
    assert engine.feed(Batch.of(frames)).alerts == []
    assert engine.feed(Batch.of([("/RAW/BATT_TEMP", t, 999) for t in range(20, 40)])).alerts == []
    assert "spelt like batt_temp" in engine.status("/RAW/BATT_TEMP").cannot_warn.reason


def test_a_clash_ends_when_the_mission_lists_both():
    engine = Engine(MISSION)
    engine.feed(Batch.of([("batt_temp", 0, 20), ("BATT_TEMP", 1, 999)]))
    listed = Mission(MISSION.defaults, {**MISSION.channels, "BATT_TEMP": MISSION.defaults})
    assert sorted(told(restarted(engine, listed).feed(Tick(0)))) == [
        ("BATT_TEMP", "limit", "cleared"),
        ("batt_temp", "name_clash", "cleared"),
    ]


def test_a_stored_channel_that_the_mission_now_lists_is_not_left_to_go_stale():
    engine = Engine(Mission(MISSION.defaults))
    engine.feed(Batch.of([("BATT_TEMP", 0, 20)]))
    engine = restarted(engine)
    engine.feed(Batch.of([("BATT_TEMP", 1, 20)]))
    assert set(engine.watched) == {"batt_temp"}


@pytest.mark.parametrize("sign", [Batch.of([("batt_temp", 50, 20)]), Heartbeat(50.0)])
@pytest.mark.parametrize("planned", [False, True])
@pytest.mark.parametrize("restart", [lambda engine: engine, restarted])
def test_a_listed_channel_that_never_comes_goes_stale_until_it_does(sign, planned, restart):
    engine, events = Engine(MISSION), []
    if planned:
        engine.feed(Predict("tank", np.array([0.0, 9]), np.array([1.0, 1])))
    for given in (Tick(0), Tick(100), sign, Tick(101), Tick(104), Tick(105), Tick(106)):
        engine = restart(engine)
        events += [(given, a) for a in engine.feed(given).alerts if a.channel == "tank"]
    [(cause, alert)] = events
    assert (cause, alert.kind, alert.time) == (Tick(105), "stale", "1970-01-01T00:00:50.000Z")
    status = engine.status("tank")
    assert (status.phase, status.crossings[0].limit, engine.forecast("tank")) == (
        "stale",
        200,
        None,
    )
    assert "tank" in engine.take_changed()
    [cleared] = engine.feed(Batch.of([("TANK", 60, 210)])).alerts
    assert (cleared.alert, cleared.state) == (alert.alert, "cleared")


@pytest.mark.parametrize("ending", ["finish", "unlist"])
def test_an_absence_ends_with_the_data_or_the_listing(ending):
    engine = Engine(Mission(MISSION.defaults, {"tank": MISSION.channel("tank")}))
    for given in (Heartbeat(0.0), Tick(0), Tick(9)):
        engine.feed(given)
    if ending == "unlist":
        engine = restarted(engine, Mission())
    last = engine.feed(Finish() if ending == "finish" else Tick(10))
    assert (told(last), set(engine.watched)) == ([("tank", "stale", "cleared")], set())


def test_a_batch_may_be_made_of_lists():
    batch = Batch(["other", "batt_temp"], [0, 1], [0, 0], [1, 55])
    assert told(Engine(MISSION).feed(batch)) == [("batt_temp", "limit", "raised")]
    with pytest.raises(ForewarnError, match="must be numbers"):
        Batch(["mode"], [0], [0], ["SAFE"])
