"""A channel whose errors are only noise learns less often."""

import numpy as np

from monitor.forecast import tuning
from tests.support.channels import engine_with, noise, plan, predict, samples

WARM = 600


def share_scored(engine, values, first):
    """Of these steps, the share whose one-step forecast is learned from."""

    def scored():
        return int(engine._channels.table["model"]["leads"]["calibrated"][0, 0])

    before = scored()
    engine.feed(samples(values, first))
    return (scored() - before) / len(values)


def warmed(values):
    engine = engine_with()
    engine.feed(predict(plan(range(2000))))
    engine.feed(samples(values[:WARM]))
    return engine


def test_noise_about_the_predict_is_seldom_learned_from():
    values = plan(range(1200)) + noise(1200)
    assert 0.1 < share_scored(warmed(values), values[WARM:], WARM) < 0.25


def test_a_channel_that_wanders_is_learned_from_at_every_step():
    values = plan(range(1200)) + np.cumsum(noise(1200))
    assert share_scored(warmed(values), values[WARM:], WARM) == 1


def test_one_surprise_ends_the_calm():
    values = plan(range(1200)) + noise(1200)
    values[WARM:] += 0.3  # six deviations: no spike, but more than noise
    engine, woken = warmed(values), WARM + 10
    engine.feed(samples(values[WARM:woken], WARM))
    assert share_scored(engine, values[woken : WARM + tuning.CALM_AFTER], woken) == 1


def test_the_band_of_a_calm_channel_holds_nine_in_ten():
    values, engine = plan(range(3000)) + noise(3000), engine_with(trace_steps=(1, 36))
    engine.feed(predict(plan(range(3100))))
    trace = engine.feed(samples(values)).trace
    for column, step in enumerate((1, 36)):
        low, high = trace.low[WARM:-step, column], trace.high[WARM:-step, column]
        outcome = values[WARM + step :]
        assert 0.86 < np.mean((low <= outcome) & (outcome <= high)) < 0.94
