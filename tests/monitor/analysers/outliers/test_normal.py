import numpy as np
import pytest

from monitor.core.errors import MissionError
from monitor.core.inputs import Finish, Label
from monitor.core.times import iso, seconds_of
from tests.support.orbits import (
    NO_LSTM,
    ORBIT,
    batch,
    bumped,
    engine,
    feed,
    mission,
    orbits,
    raised_in,
    run,
    status,
    time_of,
    train,
)


def cut(values, orbit):
    whole, step = batch(values), round(orbit * ORBIT)
    return whole.take(slice(step)), whole.take(slice(step, None))


@pytest.mark.parametrize(("late", "height"), [(0, 1.5), (1, 1.5), (-1, 1.2), (0, 1.9)])
def test_a_marked_pattern_does_not_alarm_again(late, height):
    running = engine()
    before, after = cut(bumped(bumped(orbits(50), 20), 40 + late / ORBIT, height=height), 30)
    raised = feed(running, before)[0]
    assert feed(running, Label("heater", seconds_of(raised.time)), after, Finish()) == []
    assert status(running)["normal_patterns"] == 1
    assert status(running)["oddest"][0]["normal"]


@pytest.mark.parametrize("height", [-1.5, 5])
def test_another_fault_still_alarms(height):
    running = engine()
    before, after = cut(bumped(bumped(orbits(50), 20), 40, height=height), 30)
    alerts = feed(running, before, Label("heater", time_of(20.25)), after)
    assert raised_in(alerts) == [20, 40]


def test_two_events_close_together_can_both_be_marked():
    values = bumped(bumped(orbits(60), 20, 40), 23, 50, height=-1.5)
    before, after = cut(values, 30)
    labels = [Label("heater", time_of(orbit)) for orbit in (20.25, 23.25, 23.25)]
    running = engine()
    assert raised_in(feed(running, before, *labels, after)) == [20, 23]
    assert status(running)["normal_patterns"] == 2


def test_noise_is_not_excused_by_a_marked_bump():
    values = bumped(orbits(50), 20)
    values[40 * ORBIT : 41 * ORBIT] += 0.5 * (-1) ** np.arange(ORBIT)
    before, after = cut(values, 30)
    assert raised_in(feed(engine(), before, Label("heater", time_of(20.25)), after)) == [20, 40]


def test_marking_an_open_alert_clears_it_and_covers_the_rest_of_the_event():
    running = engine()
    before, after = cut(bumped(orbits(50), 20, 40), 20.3)
    (raised,) = feed(running, before)
    (cleared,) = feed(running, Label("heater", seconds_of(raised.time)))
    assert (cleared.state, cleared.alert) == ("cleared", raised.alert)
    assert "marked as normal" in cleared.message
    assert feed(running, after, Finish()) == []


@pytest.mark.parametrize("when", [20.3, 30])
def test_a_mark_can_be_taken_back(when):
    running = engine()
    before, after = cut(bumped(orbits(50), 20, 40), when)
    labels = Label("heater", time_of(20.25)), Label("heater", time_of(20.25), "")
    assert raised_in(feed(running, before, *labels, after))[-1] == 40


@pytest.mark.parametrize(
    "label", [Label("heater", time_of(20.25), "eclipse"), Label("heater", time_of(10))], ids=repr
)
def test_other_labels_and_quiet_times_silence_nothing(label):
    before, after = cut(bumped(orbits(50), 20, 40), 30)
    assert raised_in(feed(engine(), before, label, after)) == [20, 40]


@pytest.mark.parametrize(
    "key",
    [
        f"normal = [{iso(time_of(20.25))}]",
        f"normal_between = [[{iso(time_of(19))}, {iso(time_of(22))}]]",
    ],
)
def test_the_mission_file_lists_normal_times(key):
    values = bumped(bumped(orbits(70), 20, 40), 60, height=-1.5)
    assert raised_in(run(values, key)[0]) == [60]


def test_a_normal_time_in_the_archive_is_carried_by_the_model():
    archive, later = bumped(orbits(60, seed=0), 30, height=15), bumped(orbits(60), 50, height=15)
    marked = train(archive, NO_LSTM, f"normal = [{iso(time_of(30.25))}]")
    assert raised_in(run(later, NO_LSTM, models=train(archive, NO_LSTM))[0]) == [50]
    assert run(later, NO_LSTM, models=marked)[0] == []


def test_a_backwards_span_is_refused():
    with pytest.raises(MissionError, match=r"channels\.heater\.outliers: a span .* ends before"):
        mission("normal_between = [[2020-01-02, 2020-01-01]]")
