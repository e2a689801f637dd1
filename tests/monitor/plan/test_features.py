"""Features against values worked out by hand, or by slow loops that share no code with them."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.errors import ForewarnError
from monitor.core.timeline import Series, Timeline
from monitor.mission.plan import ContextSettings, Solar
from monitor.plan.features import Sampled
from monitor.plan.grid import PlanGrid
from monitor.plan.solar import history_lengths, solar_energy

NAN = math.nan


def series(times, values):
    return Series.of(np.array(times, float), np.broadcast_to(values, len(times)).astype(float))


def grid(steps, step=600.0):
    return PlanGrid(np.arange(steps), step)


def spans(*pairs):
    return np.array(pairs, float).reshape(-1, 2)


def features_of(timeline, steps, **settings):
    names, table = Sampled.for_training(timeline, steps, ContextSettings(**settings)).features()
    return {feature.name: column for feature, column in zip(names, table.T, strict=True)}


def sunlit(shadows=None, **angles):
    times = np.arange(0, 1801, 60)
    columns = {name: series(times, value) for name, value in angles.items()}
    return Timeline(columns, intervals={"shadow": shadows or {}})


def test_energy_falls_on_the_faces_that_look_at_the_sun():
    timeline = sunlit(sa=0, sx=60, sy=90, sz=150, solarconstantmars=500)
    energy = solar_energy(timeline, grid(1), Solar(), 600)
    expected = {"panels": 1, "+x": 0.5, "-x": 0, "+y": 0, "-y": 0, "+z": 0, "-z": 3**0.5 / 2}
    assert {name: e[0] / (500 * 600) for name, e in energy.items()} == pytest.approx(expected)


def test_umbra_hides_the_sun_and_penumbra_half_of_it():
    shadows = {"Penumbra": spans((500, 1000)), "umbra": spans((550, 930))}
    energy = solar_energy(sunlit(shadows, sa=0), grid(3), Solar(), 600)
    assert energy["panels"] == pytest.approx([500 + 50 / 2, 70 / 2 + 200, 600])


def test_energy_is_integrated_by_the_trapezoid_rule():
    timeline = Timeline({"pitch": series([0, 200, 600], [0, 60, 180])})
    energy = solar_energy(timeline, grid(1), Solar(x="pitch"), 600)
    assert energy["+x"] == pytest.approx([200 * (1 + 0.5) / 2 + 400 * (0.5 + 0) / 2])
    assert energy["-x"] == pytest.approx([400 * (0 + 1) / 2])


def test_energy_agrees_with_a_sum_over_every_second():
    times = np.arange(0, 7201, 20)
    angles = 110 + 60 * np.sin(times / 400)
    timeline = Timeline(
        {"sx": series(times, angles), "solarconstantmars": series([0, 86400], [500, 700])},
        intervals={"evtf": {"penumbra": spans((1000, 2600)), "umbra": spans((1033, 2555))}},
    )
    expected = np.zeros(8)
    for t in np.arange(0.5, 7200):
        seen = 0 if 1033 < t < 2555 else 0.5 if 1000 < t < 2600 else 1
        facing = max(-math.cos(math.radians(np.interp(t, times, angles))), 0)
        expected[int(t // 900)] += facing * (500 + 200 * t / 86400) * seen
    energy = solar_energy(timeline, grid(8, 900.0), Solar(), 600)["-x"]
    assert np.count_nonzero(expected) >= 6
    assert energy == pytest.approx(expected, rel=2e-3, abs=60)


@pytest.mark.parametrize(
    ("minutes", "spans_of_time"),
    [
        (1, [4, 16, 32, 64, 128]),
        (5, [5, 15, 30, 65, 125]),
        (10, [10, 20, 30, 60, 130]),
        (15, [15, 30, 45, 60, 135]),
        (30, [30, 60, 90, 120, 150]),
        (60, [60, 120, 180]),
    ],
)
def test_history_lengths_span_the_times_in_the_paper(minutes, spans_of_time):
    assert [minutes * steps for steps in history_lengths(minutes * 60)] == spans_of_time


def test_history_sums_the_present_step_and_those_before():
    found = features_of(sunlit({"umbra": spans((600, 900))}, sa=0), grid(3), preset="paper")
    assert found["energy on panels, last 10min"] == pytest.approx([600, 300, 600])
    assert found["energy on panels, last 20min"][1:] == pytest.approx([900, 900])
    assert found["energy on panels, last 30min"][2] == pytest.approx(1500)


def test_time_since_commands_and_subsystems_as_in_the_papers_first_table():
    sent = {"ASXX383C": [700], "ATTTF030A": [1200], "ASXX303A": [2999]}
    timeline = Timeline(
        {"level": series([0, 3600], 1)},
        {"dmop": {command: np.array(times, float) for command, times in sent.items()}},
        subsystems={command: command[:4] for command in sent},
    )
    found = features_of(timeline, grid(6), preset="paper")
    assert {name: list(values) for name, values in found.items() if name != "level"} == {
        "dmop: minutes since ASXX383C": [1440, 0, 10, 20, 30, 40],
        "dmop: minutes since ATTTF030A": [1440, 1440, 0, 10, 20, 30],
        "dmop: minutes since ASXX303A": [1440, 1440, 1440, 1440, 0, 10],
        "dmop: minutes since any of ASXX": [1440, 0, 10, 20, 0, 10],
        "dmop: ASXX active": [0, 1, 0, 0, 1, 0],
        "dmop: ATTT active": [0, 0, 1, 0, 0, 0],
    }


@given(st.lists(st.integers(0, 60 * 3600 - 1), max_size=6))
def test_time_since_follows_the_papers_recurrence(times):
    expected, minutes = [], 1440
    for hour in range(60):
        minutes = 0 if any(t // 3600 == hour for t in times) else min(minutes + 60, 1440)
        expected.append(minutes)
    assert grid(60, 3600.0).minutes_since(np.sort(times)).tolist() == expected


@given(st.lists(st.tuples(st.integers(-100, 400), st.integers(0, 200)), max_size=5))
def test_shares_count_overlapping_intervals_once(intervals):
    pairs = [(start, start + length) for start, length in intervals]
    inside = [any(start <= second < end for start, end in pairs) for second in range(300)]
    expected = np.reshape(inside, (5, 60)).mean(axis=1)
    assert grid(5, 60.0).shares(spans(*pairs)) == pytest.approx(expected)


def test_a_subsystems_latest_command_stands():
    events = {"command": {"ON": np.array([900.0]), "OFF": np.array([2100.0])}}
    timeline = Timeline({"level": series([0, 3000], 1)}, events, {}, {"ON": "H", "OFF": "H"})
    found = features_of(timeline, grid(5))["command: ON stands"]
    assert found == pytest.approx([NAN, 0.5, 1, 0.5, 0], nan_ok=True)


def test_a_lagged_average_closes_on_a_new_level_exponentially():
    times = [*range(0, 600_000, 300), 600_000 - 1e-3, *range(600_000, 1_200_001, 300)]
    timeline = Timeline({"level": series(times, np.greater_equal(times, 600_000))})
    found = features_of(timeline, grid(2000), lags=(3600,))["level, lag 1h"]
    assert found[999:1012] == pytest.approx(1 - np.exp(-np.arange(13) / 6), abs=1e-5)


@pytest.mark.parametrize(("silent_minutes", "middle"), [(9, 14.5), (11, NAN)])
def test_only_gaps_under_ten_minutes_are_interpolated(silent_minutes, middle):
    minutes = np.array([*range(11), *range(10 + silent_minutes, 40)])
    means = grid(30, 60.0).means(series(minutes * 60, minutes), 600)
    assert means[[9, 14, 25]] == pytest.approx([9.5, middle, 25.5], nan_ok=True)


def test_a_step_that_lacks_over_ten_minutes_of_telemetry_is_no_example():
    minutes = [m for m in range(181) if not (20 < m < 29 or 80 < m < 95)]
    means = grid(3, 3600.0).means(series(np.multiply(minutes, 60), 2), 600, most_missing=600)
    assert means == pytest.approx([2, NAN, 2], nan_ok=True)


def test_a_daily_series_has_a_gap_only_where_days_are_missing():
    days = np.array([0, 1, 2, 3, 4, 9, 10, 11])
    assert (series(days * 86400, 0).spans(600) / 86400).tolist() == [[0, 4], [9, 11]]


def test_rows_are_sorted_and_the_later_of_two_at_one_time_is_kept():
    found = series([20, 10, 20, 30, 40], [1, 2, 3, NAN, math.inf])
    assert (found.times.tolist(), found.values.tolist()) == ([10, 20], [2, 3])


def test_a_held_series_steps_and_lasts_to_the_end_of_the_plan():
    timeline = Timeline({"mode": series([0, 5400], [1, 3]), "other": series([0, 10800], 0)})
    held = timeline.holding(["mode"]).series["mode"]
    assert grid(3, 3600.0).means(held, 600) == pytest.approx([1, 2, 3])


def test_an_absurd_span_of_time_is_refused_before_it_fills_memory():
    with pytest.raises(ForewarnError, match=r"1970-01-01.* to 5138-.* too long"):
        PlanGrid.covering(spans((0, 1e11)), 60)
    with pytest.raises(ForewarnError, match="held from 1970-01-01"):
        Series.during(spans((0, 1e11)), np.ones(1))
