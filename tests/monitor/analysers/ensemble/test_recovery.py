"""Results do not depend on batches, restores or how long training takes."""

import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from monitor.analysers.ensemble.analyser import EnsembleAnalyser
from monitor.analysers.ensemble.model import KIND, EnsembleModel
from monitor.core.errors import FormatError
from monitor.core.inputs import Batch, Finish
from monitor.core.packing import pack
from monitor.engine import Engine
from monitor.mission import parse_mission
from tests.support.data import FIXTURES
from tests.support.drifting import KEYS, MISSION_TEXT, TRAINING_FRAME, frames, rippled, rows_of
from tests.support.ensemble_rig import GROUP, context_of, mission_of, orbits, run, steps_of, train

STORED = FIXTURES / "ensemble"
SMALL = "members = 1, hidden = 4, window = 8, min_steps = 100, history = 200"


def restored(snapshot, keys=KEYS, model=None, channels=3):
    analyser = EnsembleAnalyser(GROUP, context_of(mission_of(channels, keys), model))
    analyser.restore(snapshot)
    return analyser


def batch(first, end):
    rows = frames()[first:end]
    return Batch.of((name, time, value) for time, row in rows for name, value in row.items())


@pytest.mark.parametrize("restores", [False, True])
def test_cuts_and_restores_change_nothing(grown, restores):
    steps = steps_of(rippled())
    cuts = np.random.default_rng(0).integers(0, len(steps), 150)
    analyser = EnsembleAnalyser(GROUP, context_of(mission_of(3, KEYS)))
    forecasts, findings, phases = [], [], set()
    for start, end in pairwise([0, 0, *np.sort(cuts), len(steps)]):
        output = analyser.before_forecast(rows_of(steps, slice(start, end)))
        forecasts.append(output.forecasts)
        findings += [(start + f.row, f.state, f.evidence) for f in output.findings]
        phases.add(analyser.status()["phase"])
        if restores:
            analyser = restored(analyser.snapshot())
    assert phases == {"gathering", "training", "ready", "drifting", "growing"}
    np.testing.assert_array_equal(np.vstack(forecasts), grown.forecasts.reshape(len(steps), -1))
    assert findings == [(f.row, f.state, f.evidence) for f in grown.findings]
    assert analyser.snapshot() == grown.analyser.snapshot()


def test_an_engine_neither_waits_for_training_nor_loses_it_in_a_crash():
    mission = parse_mission(MISSION_TEXT)
    unbroken = Engine(mission, trace_steps=(1, 36))
    unbroken.feed(batch(0, TRAINING_FRAME))
    expected = unbroken.feed(batch(TRAINING_FRAME, None))

    with ThreadPoolExecutor(1) as trainer:
        doomed = Engine(mission, executor=trainer)
        doomed.feed(batch(0, 1000))
        release = threading.Event()
        holdup = trainer.submit(release.wait, 60)
        doomed.feed(batch(1000, TRAINING_FRAME))
        snapshot = doomed.snapshot()
        assert doomed.status("0").analysers["ensemble"]["phase"] == "growing"
        assert not holdup.done()
        release.set()
        heir = Engine.restore(mission, snapshot, executor=trainer, trace_steps=(1, 36))
        found = heir.feed(batch(TRAINING_FRAME, None))
    assert [(alert.kind, alert.state) for alert in found.alerts] == [("drift", "cleared")]
    assert found.alerts == expected.alerts
    np.testing.assert_array_equal(found.trace.value, expected.trace.value)


def test_the_method_ensemble_gives_the_ensembles_own_forecasts(grown):
    engine = Engine(parse_mission(MISSION_TEXT), method="ensemble", trace_steps=(1, 36))
    engine.feed(batch(0, 600))
    found = engine.feed(batch(600, 700)).trace.value
    np.testing.assert_allclose(found, grown.forecasts[600:700][..., [0, 35]].reshape(-1, 2))


def test_a_drift_left_open_at_the_end_of_the_data_is_cleared():
    engine = Engine(parse_mission(MISSION_TEXT))
    alerts = engine.feed(batch(0, 1000)).alerts + engine.feed(Finish()).alerts
    assert [alert.state for alert in alerts] == ["raised", "cleared"]


def test_forgetting_another_channel_of_the_group_clears_its_drift():
    engine = Engine(parse_mission(MISSION_TEXT))
    [raised] = engine.feed(batch(0, 1000)).alerts
    assert [(a.alert, a.state) for a in engine.forget(["2"]).alerts] == [(raised.alert, "cleared")]


def test_training_gives_the_same_member_on_any_number_of_threads():
    models = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            models.append(train(orbits(420, 4), "members = 1"))
    assert models[0] == models[1]


def test_freezing_keeps_the_members_and_drops_the_one_in_training():
    snapshot = run(rippled()[:TRAINING_FRAME], KEYS).analyser.snapshot()
    analyser = restored(snapshot, f'{KEYS}, grow = false, combine = "mean"')
    analyser.before_forecast(steps_of(rippled()[TRAINING_FRAME:], TRAINING_FRAME))
    weights = [member["weight"] for member in analyser.status()["members"]]
    assert weights == pytest.approx([1 / 3] * 3)


def test_a_newly_trained_model_replaces_a_snapshot_and_the_same_model_does_not(grown, model):
    status = restored(grown.analyser.snapshot(), model=model).status()
    assert (status["model"], len(status["members"])) == ("trained", 2)
    snapshot = run(rippled(), KEYS, model).analyser.snapshot()
    assert restored(snapshot, model=model).status()["drifts"] == 1


def test_a_model_for_other_settings_is_left_unused_with_a_notice(model):
    status = run(orbits(10, 2), KEYS, model).analyser.status()
    assert status["phase"] == "gathering"
    assert "(channels, cadence)" in status["notice"]


def test_a_damaged_model_is_refused_by_name(model):
    sound = EnsembleModel.from_bytes(model)
    short = sound._replace(members=sound.members._replace(gain=sound.members.gain[..., :5]))
    for damaged in (model[:-100], short.to_bytes(), pack(KIND, 1, {})):
        with pytest.raises(FormatError, match=r"ensemble/group: this .*model is damaged"):
            run(orbits(10, 3), KEYS, damaged)


def test_a_version_1_model_still_forecasts():
    values = orbits(200, 1)
    forecasts = run(values, SMALL, (STORED / "model-v1.bin").read_bytes()).forecasts
    assert np.abs(forecasts[150, 0] - values[151:187, 0]).max() < 0.4


def test_a_version_1_snapshot_taken_during_training_still_goes_on():
    analyser = restored((STORED / "state-v1.bin").read_bytes(), SMALL, channels=1)
    assert analyser.status()["phase"] == "growing"
    values = orbits(400, 1)
    forecasts = analyser.before_forecast(steps_of(values[210:], 210)).forecasts
    assert [member["reason"] for member in analyser.status()["members"]] == ["start", "more_data"]
    assert np.abs(forecasts[100] - values[311:347, 0]).max() < 0.4
