import numpy as np
import pytest

from monitor.analysers.outliers.calibration import Calibration, tail_quantile, without_faults
from monitor.mission.analysers import DETECTORS, OutlierSettings


def calibrated(peaks, settings):
    calibration = Calibration(peaks, streamed=len(peaks))
    calibration.fit(settings)
    return calibration


@pytest.mark.parametrize("count", [20, 200, 2000])
def test_the_tail_quantile_is_passed_about_as_often_as_asked(count):
    samples = np.random.default_rng(0).exponential(size=(1000, count))
    chances = [np.exp(-tail_quantile(sample, 0.005)) for sample in samples]
    assert 0.004 < np.mean(chances) < 0.009


def test_one_long_event_in_the_past_counts_once():
    values = np.random.default_rng(0).exponential(size=2000)
    faulty = values.copy()
    faulty[1000:1030] = 1000
    assert tail_quantile(faulty, 0.002) == pytest.approx(tail_quantile(values, 0.002), rel=0.15)


def test_clear_faults_are_left_out_of_a_long_archive_and_usual_blocks_are_not():
    usual = np.random.default_rng(0).normal(5, 1, (2000, len(DETECTORS)))
    faulty = usual.copy()
    faulty[[100, 101, 102, 700, 1500]] *= 10
    assert len(without_faults(usual, OutlierSettings())) == 2000
    kept = without_faults(faulty, OutlierSettings())
    assert len(kept) >= 1990
    assert kept.max() == usual.max()


def test_alerts_at_most_double_the_threshold():
    settings = OutlierSettings()
    calibration = calibrated(np.random.default_rng(0).random((100, len(DETECTORS))), settings)
    before = calibration.score(np.full(len(DETECTORS), 2.0), settings)
    for _ in range(100):
        calibration.spend(1.5)
    assert calibration.score(np.full(len(DETECTORS), 2.0), settings) == pytest.approx(before / 2)


@pytest.mark.parametrize("budget", [0.002, 0.01])
@pytest.mark.parametrize("tail", ["exponential", "lognormal"])
def test_alerts_come_at_about_the_budgeted_rate(tail, budget):
    peaks = getattr(np.random.default_rng(0), tail)(size=(20_000, len(DETECTORS)))
    settings = OutlierSettings(budget=budget)
    calibration, alerts = calibrated(peaks[:50], settings), 0
    for block in peaks[50:]:
        if (score := calibration.score(block, settings)) > 1:
            calibration.spend(score)
            alerts += 1
        else:
            calibration.add(block, settings)
    assert 0.5 < alerts / (budget * len(peaks)) < 1.6


@pytest.mark.parametrize(("average", "shares"), [("mean", [0.25, 0.75]), ("rms", [0.1, 0.9])])
def test_scores_are_normalised_on_the_past_and_averaged(average, shares):
    settings = OutlierSettings(detectors=("kmeans", "forecast"), average=average)
    ranges = np.array([1, 1, 1, 100, 1])
    calibration = calibrated(np.linspace(0, 2, 101)[:, None] * ranges, settings)
    found = calibration.shares(np.array([2, 9, 9, 4, 9]) * ranges, settings)
    assert found == dict(zip(settings.detectors, shares, strict=True))
