from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.errors import FormatError
from monitor.core.inputs import Batch, Finish
from monitor.core.packing import pack
from monitor.engine import Engine
from monitor.mission import parse_mission
from tests.support.channels import at, engine_with, mission_with, noise, plan, predict, samples

MISSION = parse_mission("""
[defaults]
cadence = "10s"
[channels.x]
limits = { warning_high = 25, warning_low = 14 }
limit_sets = [{ when = { mode = "HOT" }, warning_high = 26 }]
[channels.y]
horizon = 10
window = 50
period = "125s"
reorder = "15s"
limits = { critical_high = 0.99 }
[channels.total]
sum = ["x", "y"]
limits = { warning_high = 26 }
""")


def untidy_batch():
    rows = []
    for step, wobble in enumerate(noise(700)):
        time = float(at(step + 40 * (step > 450)))
        rows += [("mode", time, "HOT" if step % 300 > 200 else "COLD")]
        rows += [("x", time, 1e4 if step == 333 else plan(step - 3) + wobble)]
        rows += [("y", time - 12 * (step % 17 == 0), np.sin(step / 12.5 * 2 * np.pi))]
        rows += [("x", time - 5000, 30.0)] * (step % 211 == 210) + [("y", 4e9, 0.0)] * (step == 99)
    return Batch.of(rows)


BATCH = untidy_batch()


def results(cuts, restore):
    engine = Engine(MISSION, "sat", trace_steps=(1, 10))
    engine.feed(predict(plan(range(600))))
    outputs = []
    for first, stop in pairwise([0, *sorted(cuts), len(BATCH)]):
        outputs.append(engine.feed(BATCH.take(slice(first, stop))))
        if restore:
            engine = Engine.restore(MISSION, engine.snapshot(), "sat", trace_steps=(1, 10))
    outputs.append(engine.feed(Finish()))
    curves = [np.c_[o.trace.value, o.trace.low, o.trace.probability] for o in outputs if o.trace]
    return [alert for o in outputs for alert in o.alerts], np.concatenate(curves).tobytes()


@pytest.fixture(scope="module")
def undisturbed():
    alerts, curves = results([], restore=False)
    assert {"limit", "predicted_crossing"} <= {alert.kind for alert in alerts}
    assert {alert.channel for alert in alerts} == {"x", "y", "total"}
    return alerts, curves


@settings(max_examples=20)
@given(st.lists(st.integers(0, len(BATCH)), max_size=8), st.booleans())
def test_cuts_and_restores_change_nothing(undisturbed, cuts, restore):
    assert results(cuts, restore) == undisturbed


@pytest.mark.parametrize("share", [0.1, 0.5, 0.66, 0.9])
def test_a_snapshot_made_at_once_is_not_changed_by_what_follows(share):
    engine, cut = Engine(MISSION, "sat"), int(share * len(BATCH))
    engine.feed(predict(plan(range(600))))
    engine.feed(BATCH.take(slice(cut)))
    expected, parts = engine.snapshot(), engine.snapshot_parts(at_once=True)
    engine.feed(predict(1 + plan(range(900))))
    engine.feed(BATCH.take(slice(cut, None)))
    engine.forget(["y"])
    assert dict(parts) == expected != engine.snapshot()


def test_engines_on_two_threads_do_not_share_working_space(undisturbed):
    with ThreadPoolExecutor(2) as threads:
        found = list(threads.map(lambda cut: results([cut], restore=False), range(0, 2000, 250)))
    assert found == [undisturbed] * 8


def test_a_sample_at_a_time_changes_nothing(undisturbed):
    assert results(range(len(BATCH)), restore=False) == undisturbed


def test_a_predict_in_timely_pieces_is_as_good_as_whole():
    values = plan(np.arange(900) - 5) + noise(900)
    whole, pieces = engine_with(), engine_with()
    whole.feed(predict(plan(range(1000))))
    whole.feed(samples(values))
    pieces.feed(predict(plan(range(101))))
    for first in range(0, 900, 100):
        pieces.feed(predict(plan(range(first + 100, min(first + 201, 1000))), first + 100))
        pieces.feed(samples(values[first : first + 100], first))
    np.testing.assert_array_equal(pieces.forecast("x").value, whole.forecast("x").value)


def alarming(keys):
    engine = engine_with(keys)
    engine.feed(predict(plan(range(500))))
    engine.feed(samples(plan(range(300)) + noise(300)))
    return engine


def test_new_limits_keep_the_model_and_apply_at_once():
    old = alarming("limits = { warning_high = 0 }")
    new = Engine.restore(mission_with("limits = { warning_high = 99 }"), old.snapshot(), "sat")
    assert [crossing.limit for crossing in new.status("x").crossings] == [99]
    later, (opened,) = samples(plan(range(300, 310)), 300), old.open_alerts()
    assert [(a.alert, a.state) for a in new.feed(later).alerts] == [(opened.alert, "cleared")]
    old.feed(later)
    np.testing.assert_array_equal(new.forecast("x").value, old.forecast("x").value)


def test_a_new_horizon_restarts_the_model_but_keeps_alerts_counts_and_predict():
    old = alarming("limits = { warning_high = 0 }")
    new = Engine.restore(
        mission_with("limits = { warning_high = 0 }\nhorizon = 5"), old.snapshot(), "sat"
    )
    assert (new.forecast("x"), new.open_alerts()) == (None, old.open_alerts())
    assert new.feed(samples(plan(range(299, 330)), 299)).alerts == []
    assert (len(new.forecast("x").value), new.status("x").basis) == (5, "predict")
    assert new.counts().used == 330


def test_a_forgotten_channel_loses_its_alerts_and_its_state():
    engine = alarming("limits = { warning_high = 0 }")
    assert [alert.state for alert in engine.forget(["x", "unknown"]).alerts] == ["cleared"]
    assert (list(engine.snapshot()), engine.take_changed(), list(engine.watched)) == (
        ["engine"],
        [],
        [],
    )


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (pack("channel state", 9, {}), "has format version 9 and this release reads version 3"),
        (b"\x80\x04junk", "damaged or was not written by Forewarn"),
        (None, "lacks its part 'channel/x'"),
    ],
)
def test_state_that_cannot_be_read_is_refused(part, message):
    parts = {"engine": alarming("").snapshot()["engine"]} | ({"channel/x": part} if part else {})
    with pytest.raises(FormatError, match=message):
        Engine.restore(mission_with(), parts)
