import numpy as np
import pytest

from monitor.core.errors import ForewarnError
from monitor.core.inputs import Plan, Predict
from monitor.core.timeline import Series, Timeline
from monitor.core.times import iso
from monitor.engine import Engine
from monitor.mission import parse_mission
from monitor.plan.editing import Shift, shifted
from tests.support.planned import FLOWN, MISSION, NOW, TIMES, batch, level, measured, models, plan
from tests.support.plant import STEP, rmse, timeline


def flying(mission=MISSION, planned=None):
    engine = Engine(parse_mission(mission), models=models())
    engine.feed(plan(level(planned), first=0))
    engine.feed(batch(level()))
    return engine


def test_it_gives_peak_margin_chance_and_time_beside_the_plan_in_force_and_changes_nothing():
    engine, flown = flying(), measured(level(60))
    before = engine.snapshot()
    answer = engine.what_if(plan(level(60)))["temp"]
    assert engine.snapshot() == before

    actual = np.interp(answer.time, TIMES, flown)
    assert NOW < answer.time[0] <= NOW + STEP
    assert rmse(answer["value"] - actual) < 0.15
    assert np.mean((answer.low <= actual) & (actual <= answer.high)) > 0.8
    [crossing], [in_force] = answer.crossings, answer.in_force.crossings
    assert (crossing.peak, crossing.margin) == pytest.approx(
        (flown.max(), 27 - flown.max()), abs=0.2
    )
    assert crossing.time == pytest.approx(TIMES[flown > 27][0], abs=STEP)
    assert crossing.cause.startswith("after lamp goes from 0.3 to 1")
    assert (crossing.probability, in_force.probability, in_force.time) == (0.99, 0, None)
    assert in_force.margin == pytest.approx(11, abs=0.2)


def test_the_chance_rises_through_the_limit():
    engine = flying()
    chances = [
        engine.what_if(plan(level(60, 100, hot)))["temp"].crossings[0].probability
        for hot in (0.8, 0.843, 0.9)
    ]
    assert chances[0] < 0.02 < chances[1] < 0.98 < chances[2]


def test_a_candidate_outside_the_training_says_so():
    engine = flying()
    assert engine.what_if(plan(level(60, hot=0.9)))["temp"].notes == []
    [note] = engine.what_if(plan(level(60, hot=2.0)))["temp"].notes
    assert "'lamp' is outside the trained range" in note


def test_a_shifted_activity_moves_its_crossing():
    start, end = TIMES[FLOWN + 58], TIMES[FLOWN + 107]
    for steps in (12, -12):
        answer = flying(planned=60).what_if(Shift(start, end, steps * STEP))["temp"]
        moved = answer.crossings[0].time - answer.in_force.crossings[0].time
        assert moved == pytest.approx(steps * STEP, abs=STEP)
        new = shifted(timeline(TIMES, level(60)), Shift(start, end, steps * STEP)).series["lamp"]
        assert new.values.tolist() == level(60 + steps).tolist()


def test_a_teams_own_predict_is_corrected_by_the_telemetry():
    engine, flown = Engine(parse_mission(MISSION)), measured(level(10))
    engine.feed(batch(level()))
    own = Series(TIMES, flown - 5)
    for candidate in (Predict("temp", own.times, own.values), Plan(Timeline({"temp": own}))):
        answer = engine.what_if(candidate)["temp"]
        assert answer.value[0] == pytest.approx(flown[FLOWN], abs=0.1)
        assert answer.crossings[0].probability > 0.5
        assert answer.in_force is None


def test_sums_and_limits_that_are_to_come_are_weighed():
    mission = f"""{MISSION}
    limit_sets = [{{ from = {iso(NOW + 100 * STEP)}, warning_high = 10 }}]
    [channels.twice]
    sum = {{ temp = 2 }}
    limits = {{ critical_high = 50 }}
    """
    answers = flying(mission).what_if(plan(level(10)))
    assert answers["twice"].crossings[0].peak == pytest.approx(59.3, abs=1)
    [crossing] = flying(mission).what_if(plan(level()))["temp"].crossings
    assert (crossing.limit, crossing.time) == pytest.approx((10, NOW + 100 * STEP), abs=STEP)


@pytest.mark.parametrize(
    ("candidate", "cause"),
    [
        (Predict("nobody", TIMES, TIMES), "no channel 'nobody'"),
        (Predict("temp", TIMES[:9], TIMES[:9]), "ends before the newest sample"),
        ([], "holds no predict"),
        (Shift(0, 1, 60), "shift a span that starts within that"),
        (Shift(NOW, NOW + 1, 60, ("fan",)), "has no 'fan'"),
    ],
)
def test_a_bad_candidate_is_named(candidate, cause):
    with pytest.raises(ForewarnError, match=cause):
        flying().what_if(candidate)
