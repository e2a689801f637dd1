"""No near forecast or band runs wild, however the samples come."""

import numpy as np
import pytest

from monitor.engine import Engine
from monitor.mission import parse_mission
from tests.support.passes import START, of_one_channel

SETTINGS = (
    "",
    'cadence = "30s"',
    'cadence = "1s"\nhorizon = 500',
    'cadence = "30s"\nperiod = "95min"\nhorizon = "12h"\npatterns = false',
    'cadence = "10min"\nmax_gap = 50',
)


def irregular(random, count=1200):
    """Runs of beacons, with lost frames, silences of hours to weeks, repeats and bursts."""
    kinds = random.choice([30, 120, 0, 1, 0.01, 5700, 4e4, 2e6], count, p=SHARES)
    times = np.cumsum(kinds * random.uniform(0.9, 1.1, count))
    shapes = (
        np.sin(2 * np.pi * times / 5700),
        2 * (times / 9e4 % 1) - 1,
        np.sin(np.cumsum(random.normal(0, 0.05, count))),
        np.sign(np.sin(times / 3e3)),
    )
    values = shapes[random.integers(len(shapes))] + random.uniform(-0.1, 0.1, count)
    return times, 4 + values.round(random.integers(1, 4)) / 1.2


SHARES = (0.6, 0.08, 0.05, 0.08, 0.05, 0.09, 0.045, 0.005)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("keys", SETTINGS)
def test_a_channel_between_3_and_5_is_never_forecast_far_from_there(keys, seed):
    times, values = irregular(np.random.default_rng([seed, len(keys)]))
    engine = Engine(parse_mission(f"[channels.temp]\nlimits.warning_high = 4.9\n{keys}"))
    for first in range(0, len(times), 40):
        engine.feed(of_one_channel(times[first : first + 40], values[first : first + 40]))
        asked = START + times[first + 39] + np.geomspace(1, 86400, 12)
        found = [engine.forecast_to_next_pass("temp"), engine.kept_forecast("temp")]
        for forecast in filter(None, [engine.forecast_at("temp", asked), *found] * (first > 80)):
            assert (forecast.low <= forecast.value).all() and (
                forecast.value <= forecast.high
            ).all()
            assert np.abs(forecast.value - 4).max() < 6
            assert forecast.low.min() > 4 - 12 and forecast.high.max() < 4 + 12


def test_a_cycle_does_not_feed_on_itself_across_gaps():
    """Passes that show only a rise once taught the cycle a shape that doubled every day."""
    starts = np.cumsum(np.random.default_rng(0).integers(1, 9, 400)) * 5000.0
    times = (starts[:, None] + 26 * np.arange(8)).ravel()
    values = 20 * np.sin(times / 900) + np.tile(np.arange(8), 400)
    keys = 'cadence = "26s"\nperiod = "13232s"\npatterns = false'
    engine = Engine(parse_mission(f"[channels.temp]\n{keys}"))
    engine.feed(of_one_channel(times, values))
    start, size = engine._channels.table["model"]["cycle"]["profile"][0].item()
    assert np.abs(engine._channels.memory(0)[start : start + size]).max() < 100
