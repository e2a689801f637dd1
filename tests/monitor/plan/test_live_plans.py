"""A plan as an engine's input."""

import lzma

import msgspec
import numpy as np
import polars as pl
import pytest

import forewarn
from monitor.core.errors import ForewarnError
from monitor.core.inputs import Batch, Plan, Predict, Trained
from monitor.core.timeline import Series, Timeline
from monitor.core.times import seconds_of
from monitor.engine import Engine
from monitor.engine.planner import PLAN, run_job
from monitor.mission import parse_mission
from monitor.plan import editing
from tests.support.data import FIXTURES
from tests.support.planned import FLOWN, MISSION, NOW, TIMES, batch, level, measured, models, plan
from tests.support.plant import STEP, rmse, timeline


def flying(with_plan=True, **options):
    engine = Engine(parse_mission(MISSION), models=models(), **options)
    if with_plan:
        engine.feed(plan(level(), first=0))
    engine.feed(batch(level()))
    return engine


def told(output):
    return [(alert.kind, alert.state) for alert in output.alerts]


def test_a_plan_that_starts_now_starts_from_the_telemetry():
    engine, levels = Engine(parse_mission(MISSION), models=models()), level()
    levels[FLOWN - 40 : FLOWN - 1] = 1.0  # which the plan does not tell
    engine.feed(batch(levels))
    engine.feed(plan(levels))
    coming = slice(FLOWN - 1, FLOWN + 40)
    assert rmse(engine.predict_at("temp", TIMES[coming]) - measured(levels)[coming]) < 0.5


def test_a_plan_sent_before_its_time_starts_from_its_first_samples_in_any_batching():
    levels, predicts = level(), []
    levels[FLOWN - 40 : FLOWN - 1] = 1.0
    for size in (1, 7, 1000):
        engine = Engine(parse_mission(MISSION), models=models())
        engine.feed(plan(levels))
        engine.feed(batch(levels, 0, FLOWN - 20))
        for first in range(FLOWN - 20, FLOWN + 3, size):
            engine.feed(batch(levels, first, min(first + size, FLOWN + 3)))
        predicts.append(engine.predict_at("temp", TIMES[FLOWN:]).tolist())
    assert predicts[0] == predicts[1] == predicts[2]
    assert rmse(predicts[0][:40] - measured(levels)[FLOWN : FLOWN + 40]) < 0.5


def test_a_warning_is_raised_moved_and_cleared_with_no_sample_between():
    engine = flying()
    [raised] = engine.feed(plan(level(3))).alerts
    crossed = TIMES[FLOWN:][measured(level(3))[FLOWN:] > 27][0]
    assert (raised.kind, raised.state) == ("predicted_crossing", "raised")
    assert abs(seconds_of(raised.crossing_time) - crossed) <= 2 * STEP
    assert "The plan changed" in raised.message
    assert "after lamp goes from 0.3 to 1 at 02:35 UTC" in raised.message

    [moved] = engine.feed(plan(level(13))).alerts
    assert (moved.alert, moved.state) == (raised.alert, "updated")
    assert abs(seconds_of(moved.crossing_time) - crossed - 10 * STEP) <= 2 * STEP
    assert not engine.feed(plan(level(13))).alerts

    [cleared] = engine.feed(plan(level())).alerts
    assert (cleared.alert, cleared.state) == (raised.alert, "cleared")
    assert "as the plan changed" in cleared.message
    assert engine.status("temp").crossings[0].probability == 0
    assert engine.status("temp").track_record.warnings == 0
    assert not engine.feed(batch(level(), FLOWN, FLOWN + 60)).alerts


@pytest.mark.parametrize("with_plan", [True, False])
def test_a_far_crossing_is_told_and_withdrawn_at_once(with_plan):
    engine = flying(with_plan)
    [raised] = engine.feed(plan(level(200))).alerts
    assert (raised.kind, raised.state) == ("predicted_crossing", "raised")
    assert raised.evidence["plan_change"].startswith("after lamp goes from 0.3 to 1")
    assert told(engine.feed(plan(level()))) == [("predicted_crossing", "cleared")]


@pytest.mark.parametrize("in_passes", [False, True])
def test_a_predict_takes_effect_at_once(in_passes):
    engine, flown = Engine(parse_mission(MISSION)), batch(level())
    engine.feed(Predict("temp", TIMES, measured(level()) + 1))
    engine.feed(flown.take(np.flatnonzero(np.arange(FLOWN) % 20 >= 16)) if in_passes else flown)
    hot, calm = (Predict("temp", TIMES, measured(each) + 1) for each in (level(3), level()))
    assert told(engine.feed(hot)) == [("predicted_crossing", "raised")]
    assert engine.forecast("temp").value.max() > 28
    assert told(engine.feed(calm)) == [("predicted_crossing", "cleared")]


def test_a_newer_plan_replaces_only_its_span():
    engine = flying()
    engine.feed(plan(level(100)))
    engine.feed(plan(level(3, 20, 0.0), last=FLOWN + 40))
    expected = level(100)
    expected[FLOWN + 2 : FLOWN + 22] = 0.0
    assert rmse(engine.predict_at("temp", TIMES[FLOWN:]) - measured(expected)[FLOWN:]) < 0.15


def test_states_and_commands_are_replaced_within_the_span():
    def listing(sent, **states):
        spans = {state: np.array(each, float) for state, each in states.items()}
        return Timeline(events={"cmd": {"GO": np.array(sent, float)}}, intervals={"mode": spans})

    old = listing([0, 15, 40], A=[[0, 40]], B=[[40, np.inf]])
    new = editing.spliced(old, listing([10, 20], C=[[10, np.inf]]))
    assert new.events["cmd"]["GO"].tolist() == [0, 10, 20, 40]
    spans = {state: each.tolist() for state, each in new.intervals["mode"].items()}
    assert spans == {"A": [[0, 10], [20, 40]], "B": [[40, np.inf]], "C": [[10, 20]]}
    last = editing.spliced(old, listing([50], C=[[50, np.inf]])).intervals["mode"]
    assert (last["B"].tolist(), last["C"].tolist()) == ([[40, 50]], [[50, np.inf]])


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (
            Timeline({"heater": Series(TIMES, level())}),
            "holds 'heater', but the model reads 'lamp'",
        ),
        (timeline(TIMES - 1e7, level()), "long before the newest sample"),
        (timeline(np.array([NOW, NOW + 1e9]), np.zeros(2)), "over 100,000 steps"),
        (timeline(TIMES, level() * np.nan), "holds no times"),
    ],
)
def test_a_bad_plan_leaves_the_one_in_force(bad, cause):
    engine = flying()
    before = engine.snapshot()
    with pytest.raises(ForewarnError, match=cause):
        engine.feed(Plan(bad))
    assert engine.snapshot() == before


def test_a_plan_needs_a_model():
    with pytest.raises(ForewarnError, match="forewarn train --context"):
        Engine(parse_mission(MISSION)).feed(plan(level()))


def test_a_job_that_others_run_gives_the_same_through_a_restore_and_delays_no_alarm():
    def restored(engine):
        options = {"models": models(), "waits_for_training": False}
        return Engine.restore(engine.mission, engine.snapshot(), **options)

    def result(engine):
        job = engine.planner.awaited
        return Trained(PLAN, job.id, b"", 0, 1, run_job(models(), job.job()))

    waiting, logged = flying(False), flying(False, waits_for_training=False)
    logged.feed(plan(level(100)))
    outdated = result(logged)
    assert not logged.feed(plan(level(3))).alerts
    piece, logged = result(logged), restored(logged)
    assert told(restored(logged).feed(Batch.of([("temp", NOW + STEP, 40)]))) == [
        ("limit", "raised")
    ]
    assert not logged.feed(outdated).predicts
    assert logged.feed(piece).alerts == waiting.feed(plan(level(3))).alerts
    rest = batch(level(3), FLOWN, FLOWN + 100)
    alerts = waiting.feed(rest).alerts
    assert ("predicted_crossing", "confirmed") in [(each.kind, each.state) for each in alerts]
    assert restored(logged).feed(rest).alerts == alerts


def test_a_predict_that_is_sent_while_a_plan_is_worked_out_stands():
    engine = flying(False, waits_for_training=False)
    engine.feed(plan(level(3)))
    engine.feed(Predict("temp", TIMES, np.full(len(TIMES), 16.0)))
    job = engine.planner.awaited
    assert not engine.feed(Trained(PLAN, job.id, b"", 0, 1, run_job(models(), job.job()))).alerts
    assert engine.predict_at("temp", TIMES).max() == 16


def test_another_channels_wrong_clock_refuses_no_plan():
    engine = flying()
    engine.feed(Batch.of(("other", NOW + 1e8 + step, 1.0) for step in range(30)))
    assert told(engine.feed(plan(level(3)))) == [("predicted_crossing", "raised")]


def test_an_input_that_the_source_reports_gives_a_plan_its_past():
    engine = flying(False)
    engine.feed(Batch(("lamp",), np.zeros(FLOWN, int), TIMES[:FLOWN], level()[:FLOWN]))
    assert engine.what_if(plan(level()))["temp"].notes == []
    assert "first hours" in flying(False).what_if(plan(level()))["temp"].notes[0]


def test_a_plan_is_read_from_a_file_or_a_frame_under_a_like_name(tmp_path):
    frame = pl.DataFrame({"time": TIMES, "Lamp": level(3)})
    frame.write_csv(tmp_path / "plan.csv")
    for given in (frame, tmp_path / "plan.csv", str(tmp_path / "plan.csv")):
        assert told(flying().feed(forewarn.Plan(given))) == [("predicted_crossing", "raised")]


def test_a_stored_model_plan_and_prediction_open():
    """The fixture has a version 2 model, and an engine with `level(60)` in force."""
    stored = msgspec.msgpack.decode(lzma.decompress((FIXTURES / "context/plan-v1.xz").read_bytes()))
    engine = Engine.restore(parse_mission(MISSION), stored["parts"], models=stored["models"])
    answer = engine.what_if(plan(level()))["temp"]
    assert [each.crossings[0].probability for each in (answer, answer.in_force)] == [0, 0.99]
    assert answer.in_force.crossings[0].cause.startswith("after lamp goes from 0.3 to 1")
    assert engine.planner.models.all[0].errors == pytest.approx([0.03], abs=0.02)


@pytest.mark.parametrize("first", [0, FLOWN - 1])
@pytest.mark.parametrize("in_passes", [False, True])
def test_a_sources_first_plan_warns_at_once_of_a_near_crossing(in_passes, first):
    engine, flown = Engine(parse_mission(MISSION), models=models()), batch(level())
    engine.feed(flown.take(np.flatnonzero(np.arange(FLOWN) % 20 >= 16)) if in_passes else flown)
    assert told(engine.feed(plan(level(3), first))) == [("predicted_crossing", "raised")]
    withdrawn = Engine.restore(engine.mission, engine.snapshot(), models=models())
    assert told(withdrawn.feed(plan(level()))) == [("predicted_crossing", "cleared")]
    events = told(engine.feed(batch(level(3), FLOWN, FLOWN + 30)))
    states = [
        state for kind, state in events if kind == "predicted_crossing" and state != "updated"
    ]
    assert states == ["confirmed"]
