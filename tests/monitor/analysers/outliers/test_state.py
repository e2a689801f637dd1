"""The analyser is a deterministic fold, and what it stores can be read later."""

from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.analysers.base import AnalyserContext
from monitor.analysers.outliers.analyser import OutlierAnalyser
from monitor.core.errors import FormatError
from monitor.core.inputs import Finish, Label
from monitor.core.packing import pack
from monitor.engine import Engine
from tests.support.data import FIXTURES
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
    usual_models,
)

STORED = FIXTURES / "outliers"
LEARNING = NO_LSTM, "learn = 8", "accept_after = 12"


def eventful():
    """Gaps of both kinds, a fault, and a change for good."""
    values = bumped(orbits(64), 20, 28, height=3)
    values[300:305] = values[450:500] = np.nan
    values[42 * ORBIT :] *= 2
    return batch(values)


def stream(keys, models, cuts=(), executor=None):
    """Feed the eventful stream, with a snapshot and a restore at every cut."""
    whole, alerts = eventful(), []
    running = engine(*keys, models=models, executor=executor)
    label_at = int(np.searchsorted(whole.time, time_of(25)))
    bounds = sorted({0, label_at, *cuts, len(whole)})
    for start, stop in pairwise(bounds):
        if start == label_at:
            alerts += feed(running, Label("heater", time_of(20.25)))
        alerts += feed(running, whole.take(slice(start, stop)))
        if stop in cuts:
            running = Engine.restore(
                mission(*keys), running.snapshot(), source="sat", models=models, executor=executor
            )
    return alerts + feed(running, Finish()), status(running)


@cache
def unbroken(is_trained):
    return stream(LEARNING, usual_models() if is_trained else {})


@settings(max_examples=6)
@given(st.booleans(), st.sets(st.integers(1, 1990), min_size=4, max_size=10))
def test_cuts_and_restores_change_nothing(is_trained, cuts):
    assert raised_in(unbroken(is_trained)[0]) == [20, 42]
    assert stream(LEARNING, usual_models() if is_trained else {}, cuts) == unbroken(is_trained)


def test_training_in_a_thread_and_restoring_amid_it_change_nothing():
    with ThreadPoolExecutor(1) as executor:
        assert stream(LEARNING, {}, range(254, 264), executor) == unbroken(False)


def test_single_samples_give_the_same_bits_as_one_batch():
    samples = batch(bumped(orbits(14), 10))
    whole, single = engine(), engine()
    alerts = feed(whole, samples)
    assert alerts
    assert feed(single, *(samples.take(slice(at, at + 1)) for at in range(len(samples)))) == alerts
    assert status(single) == status(whole)


def test_a_snapshot_does_not_wait_for_training():
    class Stalled(Executor):
        def submit(self, *_):
            return Future()

    running = engine(*LEARNING, models={}, executor=Stalled())
    feed(running, batch(orbits(8)))
    assert status(running)["phase"] == "training"
    restored = Engine.restore(mission(*LEARNING), running.snapshot(), source="sat")
    feed(restored, batch(orbits(10)))
    assert status(restored)["phase"] == "scoring"


def test_a_new_window_starts_afresh_and_clears_the_open_alert():
    running, values = engine(), bumped(orbits(22), 20)
    (raised,) = feed(running, batch(values[: round(20.3 * ORBIT)]))
    restored = Engine.restore(mission("window = 48"), running.snapshot(), source="sat")
    (cleared,) = feed(restored, batch(values))
    assert (cleared.state, cleared.alert) == ("cleared", raised.alert)
    assert status(restored)["phase"] == "learning"


def test_a_newly_trained_model_replaces_the_snapshots_and_marks_are_kept():
    running, values = engine(), bumped(orbits(60), 20, 50)
    feed(running, batch(values[: 30 * ORBIT]), Label("heater", time_of(20.25)))
    newer = train(orbits(60, seed=5), NO_LSTM)
    restored = Engine.restore(mission(), running.snapshot(), source="sat", models=newer)
    assert feed(restored, batch(values)) == []
    assert "lstm" not in status(restored)["detectors"]
    assert status(restored)["normal_patterns"] == 1


def test_a_model_of_version_1_is_read():
    models = {"outliers/heater": (STORED / "v1.model").read_bytes()}
    alerts, last = run(bumped(orbits(30), 20, height=3), models=models)
    assert raised_in(alerts) == [20]
    assert (last["model"], last["notice"]) == ("trained", None)


def test_a_snapshot_of_version_1_is_read():
    analyser = OutlierAnalyser("heater", AnalyserContext(mission(), {}, None, None))
    analyser.restore((STORED / "v1.state").read_bytes())
    last = analyser.status()
    assert (last["phase"], last["alerts"], last["normal_patterns"]) == ("scoring", 2, 1)
    assert last["alerting"]


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        (b"", "is damaged"),
        (b"\x80\x04junk", "is damaged"),
        (pack("outlier model", 1, {"layout": 3}), "is damaged"),
        (pack("outlier model", 2, {}), "has format version 2"),
    ],
)
def test_an_unreadable_model_is_named(stored, cause):
    with pytest.raises(FormatError, match=f"outliers/heater: this outlier model {cause}"):
        run(orbits(1), models={"outliers/heater": stored})
