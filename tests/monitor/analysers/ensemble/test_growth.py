import msgspec
import numpy as np
import pytest
from river.drift import PageHinkley

from monitor.analysers.ensemble import drift
from monitor.core.times import seconds_of
from monitor.mission.analysers import DRIFT_DETECTORS, EnsembleSettings
from tests.support.drifting import KEYS, ONSET, TRAINING_FRAME, rippled
from tests.support.ensemble_rig import CADENCE, misses, orbits, run


def reasons(result):
    return [member["reason"] for member in result.analyser.status()["members"]]


def mse(result, values, first):
    return np.mean(misses(result.forecasts, values, first) ** 2)


def test_a_cold_start_abstains_until_its_members_are_adopted(grown):
    first = np.flatnonzero(np.isfinite(grown.forecasts).any(axis=(1, 2)))[0]
    assert first == 200 + 60
    assert np.isfinite(grown.forecasts[first:]).all()


def test_it_forecasts_an_orbit_over_the_whole_horizon(grown):
    errors = misses(grown.forecasts[:ONSET], rippled()[:ONSET], 500)
    assert np.sqrt(np.mean(errors**2, axis=(0, 1))).max() < 0.2  # the last value's is 1.9


def test_a_drift_is_raised_on_its_channel_and_cleared_by_a_new_member(grown):
    raised, cleared = grown.findings
    assert [(f.kind, f.state, f.channel) for f in grown.findings] == [
        ("drift", "raised", "0"),
        ("drift", "cleared", "0"),
    ]
    assert seconds_of(raised.evidence["onset"]) / CADENCE == pytest.approx(ONSET, abs=40)
    assert (raised.evidence["members"], cleared.evidence["members"]) == (3, 4)
    assert np.argmax(cleared.evidence["weights"]) == cleared.evidence["member"] == 3
    assert reasons(grown) == ["start", "start", "more_data", "drift"]


def test_growth_mends_the_error_that_a_frozen_ensemble_keeps(grown):
    frozen = run(rippled(), f"{KEYS}, grow = false")
    assert reasons(frozen) == ["start", "start"]
    assert mse(grown, rippled(), 1150) < 0.1 * mse(frozen, rippled(), 1150)


def test_a_frozen_ensemble_reports_a_drift_and_clears_it_when_it_passes(model):
    values = orbits(1800, 3)
    values[:1200] = rippled(1200)
    result = run(values, f"{KEYS}, grow = false", model)
    assert [(f.state, f.row // 3 > 1200) for f in result.findings] == [
        ("raised", False),
        ("cleared", True),
    ]
    assert reasons(result) == ["archive", "archive"]


def test_the_size_is_capped():
    result = run(rippled(), f"{KEYS}, max_members = 2")
    status = result.analyser.status()
    assert (len(status["members"]), status["retired"]) == (2, 2)
    before = run(rippled()[:TRAINING_FRAME], f"{KEYS}, max_members = 2").analyser.status()
    [left] = {m["id"] for m in before["members"]} - {m["id"] for m in status["members"]}
    assert result.findings[-1].evidence["retired"] == left
    assert reasons(result)[-1] == "drift"


def test_a_drift_that_was_there_from_the_first_step_is_found(model):
    assert run(rippled()[ONSET:], KEYS, model).findings[0].state == "raised"


def test_a_moderate_drift_soon_after_a_cold_start_is_not_taken_for_usual():
    values = orbits(1200, 2)
    values[700:, 1] += 0.3 * np.sin(np.arange(500) / 3)
    assert [finding.channel for finding in run(values, KEYS).findings[:1]] == ["1"]


def test_one_drifting_channel_among_many_is_found():
    values = orbits(1100, 12)
    values[:, 7] = rippled(1100)[:, 0]
    assert [finding.channel for finding in run(values, KEYS).findings[:1]] == ["7"]


@pytest.mark.parametrize("spike", [0, 50, 1e300])
def test_neither_calm_nor_a_spike_is_a_drift_or_spoils_a_member(spike):
    values = orbits(2500, 3, seed=1)
    values[[100, 170, 900], 1] += spike
    result = run(values, KEYS)
    assert result.findings == []
    assert mse(result, values, 1000) < 0.05  # the last value's is 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spike", [30, -300, 65535, -1e300])
@pytest.mark.parametrize("at", [[0, 70, 199], [60, 61, 62, 170, 171], range(100, 115), [398, 399]])
def test_spikes_of_any_size_anywhere_in_a_training_set_spoil_no_member(at, spike):
    values = orbits(900, 3, seed=1)
    values[at, 1] += spike
    assert mse(run(values, KEYS), values, 600) < 0.05


def test_a_fill_value_is_never_learned_however_often_it_comes():
    values = orbits(900, 3, seed=1)
    values[5:400:20, 1] = 65535
    assert mse(run(values, KEYS), values, 600) < 0.05


def test_a_pulse_that_keeps_coming_is_learned_and_is_no_drift():
    values = orbits(1500, 1, seed=1)
    values[::15] += 20
    result = run(values, KEYS)
    assert result.findings == []
    assert mse(result, values, 1000) < 5  # missing every pulse would give 27


def test_a_constant_channel_is_forecast_as_such_until_it_wakes():
    values = orbits(1500, 2)
    values[:ONSET, 1] = 7.5
    result = run(values, KEYS)
    assert result.forecasts[300:ONSET, 1] == pytest.approx(7.5)
    assert (result.findings[0].channel, result.findings[0].row // 2 > ONSET) == ("1", True)
    assert mse(result, values, 1200) < 0.2


def test_a_detector_kept_as_numbers_decides_as_rivers_own_detector_does():
    ratios = np.exp(np.random.default_rng(0).normal(np.repeat([0, 1.2], 100), 0.5))
    detector = drift.DriftDetector([1.0], [1.0], drift.SETTLED_BLOCKS)
    river = PageHinkley(1, drift.TOLERATED_EXCESS, threshold=10, alpha=1, mode="up")
    for _ in range(drift.PRIMING_BLOCKS):
        river.update(0)
    for ratio in ratios:
        detector = msgspec.json.decode(msgspec.json.encode(detector), type=drift.DriftDetector)
        river.update(np.log(ratio).clip(0, drift.LARGEST_EXCESS))
        assert (
            detector.sees_drift(np.array([ratio]), 0.0, EnsembleSettings()) == river.drift_detected
        )
        if river.drift_detected:
            break
    assert river.drift_detected


@pytest.mark.parametrize("name", sorted(DRIFT_DETECTORS.keys() - {"no_drift"}))
def test_each_of_rivers_detectors_sees_a_drift_and_no_calm_and_survives_a_restore(name):
    ratios = np.exp(np.random.default_rng(0).normal(np.repeat([0, 2.0], [1100, 100]), 0.3))
    settings, found = EnsembleSettings(drift=name), []
    for is_restored in (False, True):
        detector = drift.DriftDetector([1.0], [1.0], drift.SETTLED_BLOCKS)
        for block, ratio in enumerate(ratios):
            if is_restored and block % 97 == 0:
                stored = msgspec.json.encode(detector)
                detector = msgspec.json.decode(stored, type=drift.DriftDetector)
            if detector.sees_drift(np.array([ratio]), float(block), settings):
                found.append((block, detector.onset))
                break
    assert found[0] == found[1]
    assert 1100 <= found[0][0] < 1190
    assert 1095 <= found[0][1] <= 1101


def test_a_drift_that_was_building_up_in_an_earlier_release_is_not_forgotten():
    stored = {"usual": [1.0], "mean": [1.0], "blocks": 300, "onset": 7.0, "ratio": 4.0}
    moved = drift.from_version_1(stored | {"detector": [350.0, 0.1, -111.0, -120.0]})
    detector = msgspec.convert(moved, drift.DriftDetector)
    seen = [detector.sees_drift(np.array([9.0]), 8.0, EnsembleSettings()) for _ in range(2)]
    assert (True in seen, detector.onset) == (True, 7.0)  # it had risen by 9 of the 10


def test_status_and_gauges_tell_of_members_weights_and_drifts(grown):
    status = msgspec.json.decode(msgspec.json.encode(grown.analyser.status()))
    assert status == grown.analyser.status()  # so it holds JSON types only, and no NaN
    assert (status["phase"], status["drifts"], status["model"]) == ("ready", 1, "stream")
    gauges = {}
    for gauge in grown.analyser.gauges():
        gauges.setdefault(gauge.name, []).append(gauge.value)
    assert (gauges["ensemble_members"], gauges["ensemble_drifts"]) == ([4], [1])
    assert gauges["ensemble_weight"] == [member["weight"] for member in status["members"]]
    assert sum(gauges["ensemble_weight"]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("frames", "phase", "progress"),
    [
        (50, "gathering", 0.25),
        (230, "training", 1),
        (970, "drifting", 0.75),
        (TRAINING_FRAME, "growing", 1),
    ],
)
def test_phases(frames, phase, progress):
    status = run(rippled()[:frames], KEYS).analyser.status()
    assert (status["phase"], status["progress"]) == (phase, pytest.approx(progress, abs=0.1))
