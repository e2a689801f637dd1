"""Copies of a frame are one sample, and the step is the beacon's spacing or else says so."""

import numpy as np
import polars as pl
import pytest

import forewarn
from monitor.engine import Engine
from monitor.mission import parse_mission
from streams.archive.infer import cadence_of, without_copies
from tests.support.channels import START, noise
from tests.support.uneven import batch_of, beacons, with_copies


def fed(times, values, keys=""):
    engine = Engine(parse_mission(f"[channels.x]\n{keys}"), "sat")
    return engine, engine.feed(batch_of(START + times, values))


@pytest.mark.parametrize(("spacing", "size"), [(30, 0.05), (30, 0), (10, 0.05)])
def test_copies_are_repeats_and_set_no_step(spacing, size):
    frames = spacing * np.arange(300.0), noise(300, size)
    times, values = with_copies(*frames, np.random.default_rng(0))
    status = fed(times, values)[0].status("x")
    assert (status.cadence, status.step_notice) == (spacing, None)
    assert status.counts.used == pytest.approx(300, abs=2)  # the first frame's cannot be told
    assert cadence_of(without_copies(START + times, values)[0]) == spacing


@pytest.mark.parametrize("held", [3, 40, 1000])
def test_a_fast_channel_that_holds_its_value_has_no_copies(held):
    rows = np.arange(1000)
    status = fed(rows + 5000.0 * (rows // 200), 1.0 * (rows // held))[0].status("x")
    assert (status.cadence, status.counts.repeated) == (1, 0)


@pytest.mark.parametrize(("later", "counts"), [((1, 2), False), ((30, 60), True)])
@pytest.mark.parametrize(
    ("key", "before", "state"), [("violations", 0, "raised"), ("conformance", 9, "cleared")]
)
def test_a_copy_does_not_count_towards_a_limit(later, counts, key, before, state):
    times = np.r_[30.0 * np.arange(21), 600 + np.array(later)]
    values = np.r_[before + noise(20), [9 - before] * 3]
    _, output = fed(times, values, f"limits = {{ warning_high = 5, {key} = 3 }}")
    assert (("limit", state) in [(alert.kind, alert.state) for alert in output.alerts]) == counts


@pytest.mark.parametrize(
    ("satellite", "channel", "least", "most"),
    [
        ("grbalpha", "battery_v", 55, 65),
        ("geoscan", "panel_temp", 25, 36),
        ("armadillo", "battery_mv", 14, 31),
    ],
)
def test_the_step_of_a_real_satellite_is_its_beacons(flight_data, satellite, channel, least, most):
    times, values = beacons(flight_data, satellite, channel)
    engine, steps = Engine(parse_mission("[channels.x]"), "sat"), []
    for rows in np.array_split(np.arange(len(times)), 50):
        engine.feed(batch_of(times[rows], values[rows]))
        steps.append(engine.status("x").cadence)
    assert least <= np.median(steps) <= most
    assert max(steps) < 600
    assert least <= cadence_of(without_copies(times, values)[0]) <= most


@pytest.mark.parametrize(
    ("intervals", "step"),
    [
        ([5700, 17_000, 40_000, 5800, 11_000, 23_000] + [60, 60, 5700, 60, 30_000] * 20, 60),
        ([60] * 9 + [5700, 17_000, 40_000, 5800] * 5, 60),
        ([68] * 9 + [60, 60, 120, 60, 5700] * 10, 60),
        ([60] * 9 + [3600] * 12, 3600),
        ([60] * 9 + [30_000, 50_000, 80_000] * 30, 50_000),
    ],
)
def test_the_step_follows_the_beacon_and_not_the_gaps(intervals, step):
    engine, _ = fed(np.cumsum(intervals), noise(len(intervals)))
    assert engine.status("x").cadence == step


def test_the_grid_moves_to_samples_that_have_changed_phase():
    times = 60.0 * np.arange(200) + 20 * (np.arange(200) > 100)
    engine, _ = fed(times, noise(200), 'cadence = "1min"')
    assert engine.forecast("x").time[0] == START + times[-1] + 60


@pytest.mark.parametrize("cadence", ["2s", "10min"])
def test_a_step_at_odds_with_the_samples_is_reported(cadence):
    frame = pl.DataFrame({"time": START + 30.0 * np.arange(300), "x": noise(300)})
    mission = parse_mission(f'[channels.x]\ncadence = "{cadence}"')
    advice = forewarn.backtest(frame, mission).summary.advice[0]
    assert advice.problem == "wrong_step"
    assert "30 s apart" in advice.finding
    assert '"30s"' in advice.remedy
