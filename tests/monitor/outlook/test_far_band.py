"""The far forecast and its band stay on the scale of what has been seen."""

import numpy as np
import pytest

from monitor.engine import Engine
from monitor.mission import parse_mission
from tests.support.uneven import batch_of, beacons, uneven_battery


def check_far_bands(keys, times, values):
    engine, drawn = Engine(parse_mission(f"[channels.x]\n{keys}"), "sat"), 0
    for rows in np.array_split(np.arange(len(times)), 150):
        engine.feed(batch_of(times[rows], values[rows]))
        if (outlook := engine.outlook("x")) and len((far := outlook.forecast).time):
            seen, drawn = values[: rows[-1] + 1], drawn + 1
            assert far.band_low.min() >= seen.min() - 2 * np.ptp(seen)
            assert far.band_high.max() <= seen.max() + 2 * np.ptp(seen)
    assert drawn > 50


@pytest.mark.parametrize("seed", range(24))
def test_gaps_repeats_and_bursts_leave_the_far_band_in_scale(seed):
    check_far_bands(*uneven_battery(seed))


def test_the_far_band_of_a_real_battery_is_in_scale(flight_data):
    check_far_bands("limits.warning_low = 7.5", *beacons(flight_data, "grbalpha", "battery_v"))
