import json
from itertools import pairwise

import numpy as np
import pytest

from monitor.core.inputs import Batch, Finish
from monitor.engine import Engine
from monitor.mission import parse_mission
from monitor.mission.analysers import DETECTORS
from tests.support.orbits import (
    CADENCE,
    NO_LSTM,
    ORBIT,
    START,
    batch,
    bumped,
    engine,
    feed,
    orbit_of,
    orbits,
    raised_in,
    run,
    status,
    time_of,
    train,
)


def test_usual_orbits_raise_nothing():
    alerts, last = run(orbits(200))
    assert alerts == []
    assert (last["phase"], last["model"], last["notice"]) == ("scoring", "trained", None)


def test_an_event_is_one_alert_that_names_the_channel_and_each_share():
    alerts, _ = run(bumped(orbits(40), 20))
    raised, *_, cleared = alerts
    assert {alert.alert for alert in alerts} == {raised.alert}
    assert (raised.state, cleared.state, raised.channel) == ("raised", "cleared", "heater")
    assert 20 < orbit_of(raised) < 20.5
    assert 22 < orbit_of(cleared) < 23
    assert tuple(raised.evidence["shares"]) == DETECTORS
    assert sum(raised.evidence["shares"].values()) == pytest.approx(1, abs=0.01)
    assert raised.message.startswith("heater has an unusual shape")
    assert cleared.evidence["score"] > raised.evidence["score"] > 1


def test_a_fault_that_comes_again_alarms_again():
    assert raised_in(run(bumped(orbits(70), 10, 20, 30, 40, 50, 60))[0]) == [10, 20, 30, 40, 50, 60]


@pytest.mark.parametrize("detector", ["kmeans", "lstm", "forecast"])
def test_a_detector_works_alone(detector):
    alerts, _ = run(bumped(orbits(40), 30, height=3), f'detectors = ["{detector}"]')
    assert raised_in(alerts) == [30]
    assert alerts[0].evidence["shares"] == {detector: 1.0}


def test_a_stuck_sensor_is_found_by_its_stillness():
    noise = np.random.default_rng(0).normal(5, 1, 100 * ORBIT)
    values = noise[60 * ORBIT :].copy()
    values[30 * ORBIT : 33 * ORBIT] = 5.0
    alerts, _ = run(values, NO_LSTM, models=train(noise[: 60 * ORBIT], NO_LSTM))
    assert raised_in(alerts) == [30]
    assert alerts[-1].evidence["shares"]["stillness"] > 0.9


def test_an_offset_that_lasts_many_orbits_and_ends_is_one_alert():
    values = orbits(60)
    values[20 * ORBIT : 40 * ORBIT] += 2
    alerts, _ = run(values)
    assert raised_in(alerts) == [20]
    assert 41 < orbit_of(alerts[-1]) < 44


def test_a_change_for_good_is_learned_and_faults_are_found_after_it():
    values = orbits(100)
    values[20 * ORBIT :] = 2 * values[20 * ORBIT :] + 3
    alerts, last = run(bumped(values, 80, height=3), NO_LSTM)
    assert raised_in(alerts) == [20, 80]
    assert "learned afresh" in next(a for a in alerts if a.state == "cleared").message
    assert last["model"] == "stream"


def test_a_season_is_not_an_outlier():
    values = orbits(300)
    assert run(values + np.linspace(0, 1, len(values)) + 40)[0] == []


def test_an_alert_open_at_the_end_is_cleared():
    alerts, _ = run(bumped(orbits(21), 20.4))
    assert (alerts[0].state, alerts[-1].state) == ("raised", "cleared")


@pytest.mark.parametrize("missing", [2, 3, 11, 50, 500])
def test_missing_data_is_a_gap_and_no_outlier(missing):
    values, first = orbits(60), 20 * ORBIT + 3
    values[first : first + missing] = np.nan
    alerts, last = run(bumped(values, 50))
    assert raised_in(alerts) == [50]
    assert last["gaps"] == 1
    assert last["recent_gaps"] == [
        {"start": START + (first - 1) * CADENCE, "end": START + (first + missing) * CADENCE}
    ]


def test_sparse_sampling_is_scored_and_is_no_gap():
    values = bumped(orbits(60), 50)
    values[1::2] = np.nan
    alerts, last = run(values, NO_LSTM, models={})
    assert raised_in(alerts) == [50]
    assert last["gaps"] == 0


def test_a_level_that_moved_during_a_long_gap_is_no_outlier():
    values = orbits(60)
    values[20 * ORBIT : 30 * ORBIT] = np.nan
    values[30 * ORBIT :] += 4
    assert raised_in(run(bumped(values, 50))[0]) == [50]


def test_a_window_with_a_gap_has_no_score():
    values = orbits(21)
    values[-20:-10] = np.nan
    _, last = run(values)
    assert (last["phase"], last["score"], last["shares"]) == ("gap", None, {})


def test_a_channel_that_is_often_out_of_contact_is_watched_in_between():
    values = bumped(orbits(120), 101)
    values.reshape(-1, 2 * ORBIT)[:, -14:] = np.nan
    alerts, last = run(values)
    assert raised_in(alerts) == [101]
    assert last["gaps"] == 59


def test_contacts_shorter_than_the_window_are_pointed_out():
    values = orbits(20)
    values.reshape(-1, ORBIT)[:, -14:] = np.nan
    alerts, last = run(values)
    assert alerts == []
    assert "shorter window" in last["notice"]


def test_silence_does_not_clear_an_alert():
    values = orbits(50)
    values[20 * ORBIT : 35 * ORBIT] += 2
    values[22 * ORBIT : 30 * ORBIT] = np.nan
    alerts, _ = run(values)
    assert raised_in(alerts) == [20]
    assert orbit_of(alerts[-1]) > 35


def test_the_ten_oddest_windows_are_listed_apart_and_in_order():
    _, last = run(bumped(bumped(orbits(60), 20), 40, height=3))
    oddest = last["oddest"]
    assert len(oddest) == 10
    assert [o["score"] for o in oddest] == sorted((o["score"] for o in oddest), reverse=True)
    assert oddest[0]["start"] < time_of(40.25) < oddest[0]["end"]
    assert any(o["start"] < time_of(20.25) < o["end"] for o in oddest)
    assert len(oddest[0]["values"]) == len(oddest[0]["expected"]) == 16
    assert max(oddest[0]["values"]) > 8 > 6.5 > max(oddest[0]["expected"])
    spans = sorted((o["start"], o["end"]) for o in oddest)
    assert all(a[1] < b[0] for a, b in pairwise(spans))


@pytest.mark.parametrize("value", [1e99, -1e30, 0.0])
def test_one_absurd_sample_is_one_alert_in_plain_numbers(value):
    values = bumped(orbits(120), 100)
    values[20 * ORBIT] = value
    running = engine()
    alerts = feed(running, batch(values))
    assert raised_in(alerts) == [20, 100]
    json.dumps([status(running), [alert.evidence for alert in alerts]], allow_nan=False)


@pytest.mark.parametrize("level", [0.0, -3.7, 1e9])
def test_a_constant_channel_alarms_only_when_it_moves(level):
    values = np.full(60 * ORBIT, level)
    values[50 * ORBIT] = level * 1.01 + 0.01
    assert raised_in(run(values, NO_LSTM, models={})[0]) == [50]


def test_the_unit_does_not_matter():
    values = bumped(orbits(50), 40)
    plain, tiny = (run(values * scale, NO_LSTM, models={})[0] for scale in (1, 2.0**-30))
    assert raised_in(plain) == raised_in(tiny) == [40]


def test_gauges_follow_the_score():
    running = engine()
    values = bumped(orbits(21), 20.4)

    def gauges():
        own = [gauge for gauge in running.gauges() if gauge.name.startswith("outlier_")]
        return {(gauge.name, gauge.labels.get("detector")): gauge.value for gauge in own}

    feed(running, batch(values).take(slice(10)))
    assert gauges() == {("outlier_ready", None): 0, ("outlier_gaps", None): 0}
    feed(running, batch(values).take(slice(10, None)))
    assert gauges()["outlier_score", None] == status(running)["score"] > 1
    assert sum(gauges()["outlier_share", d] for d in DETECTORS) == pytest.approx(1, abs=0.01)


def test_the_sum_of_several_channels_is_watched():
    total = f'sum = ["a", "b"]\noutliers = {{ window = {ORBIT}, {NO_LSTM} }}'
    running = Engine(
        parse_mission(f"[defaults]\ncadence = {CADENCE}\n[channels.total]\n{total}"), source="sat"
    )
    frames = zip(orbits(50), bumped(orbits(50, seed=2), 40, height=3), strict=True)
    samples = [
        (name, START + step * CADENCE, value)
        for step, frame in enumerate(frames)
        for name, value in zip("ab", frame, strict=True)
    ]
    alerts = feed(running, Batch.of(samples), Finish())
    assert raised_in(alerts) == [40]
    assert alerts[0].channel == "total"
