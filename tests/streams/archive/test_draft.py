import re
import tomllib

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

from monitor.mission import Channel, parse_mission
from monitor.signal.spectrum import period_of
from streams.archive.draft.survey import ar_order_of, survey
from streams.archive.draft.writing import mission_text
from streams.archive.infer import cadence_of, infer_channel
from streams.archive.options import ReadOptions
from streams.archive.reader import archive_of, open_archive
from tests.support.archives import T0

TIMES = T0 + 60.0 * np.arange(3000)
PHASE = 2 * np.pi * (TIMES - T0) / 5573


def noise(seed=0, count=None):
    return np.random.default_rng(seed).normal(size=count or len(TIMES))


@pytest.mark.parametrize("cadence", [0.001, 0.1, 0.25625, 32.8, 328, 86400])
def test_an_even_cadence_is_exact_across_gaps_and_repeats(cadence):
    steps = np.r_[0:400, 399, 399, 1000:1500:2, 5000:5400]
    assert cadence_of(T0 + cadence * steps) == cadence


@pytest.mark.parametrize(("every", "max_gap"), [(100, 41), (1000, 12)])
def test_gaps_are_bridged_only_if_they_keep_recurring(every, max_gap):
    times = TIMES + 60 * 40 * (np.arange(3000) // every)
    assert infer_channel("x", "", times, noise()).max_gap == max_gap


def test_a_jittered_cadence_is_round():
    assert cadence_of(TIMES + 2 * noise()) == 60


@pytest.mark.parametrize(
    ("name", "unit", "values", "is_counter"),
    [
        ("packets", "", np.cumsum(noise() > 0), True),
        ("sequence", "", np.arange(3000) % 256, True),
        ("energy_total", "Wh", np.cumsum(noise() ** 2), True),
        ("temp", "", np.linspace(0, 30, 3000), False),
        ("temp", "degC", np.arange(3000) // 100, False),
        ("heater", "", np.arange(3000) // 50 % 2, False),
        ("counts", "", np.rint(100 + noise()), False),
        ("flat", "", np.ones(3000), False),
    ],
)
def test_counters_are_told_from_what_merely_rises(name, unit, values, is_counter):
    assert infer_channel(name, unit, TIMES, values.astype(float)).counter == is_counter


@pytest.mark.parametrize(
    "values",
    [
        np.sin(PHASE) + 0.3 * noise(),
        np.sin(PHASE) + 0.1 * np.cumsum(noise()) + np.linspace(0, 50, 3000),
        np.sin(PHASE) > 0.4,
        0.6 * np.sin(PHASE) + np.sin(2 * PHASE),
    ],
    ids=["noisy", "drifting", "eclipses", "strong harmonic"],
)
def test_a_period_is_found_between_the_steps(values):
    assert period_of(TIMES, values.astype(float), 60) == pytest.approx(5573, rel=0.002)


@pytest.mark.parametrize("count", [60, 150, 400, 3000])
def test_what_does_not_repeat_has_no_period(count):
    shapes = [np.ones(count), np.arange(count) * 0.1, np.exp(-np.arange(count) / 50)]
    for seed in range(25):
        white = noise(seed, count)
        shapes += [
            white,
            white.cumsum(),
            white.cumsum().cumsum(),
            lfilter([1], [1, -1.5, 0.7], white),
        ]
    assert [period_of(TIMES[:count], values, 60) for values in shapes] == [None] * len(shapes)


@pytest.mark.parametrize("weights", [[0.8], [1.2, -0.5], [0.5, 0.1, -0.2, 0.4]])
def test_the_order_of_an_autoregression_is_recovered(weights):
    series = 1e6 + lfilter([1], [1, *-np.array(weights)], noise())
    assert ar_order_of(series, 400, 7) == len(weights)


@pytest.mark.parametrize(
    ("path", "options", "minutes"),
    [
        ("lasp", {}, 101),
        ("iss/S4000007.txt.gz", {"time_unit": "h"}, 93),
        ("chandra/telemetry.csv.gz", {}, 0),
    ],
)
def test_orbits_are_found_in_flight_data(flight_data, path, options, minutes):
    channels = survey(open_archive(flight_data / path, ReadOptions(**options))).values()
    assert {round((channel.period or 0) / 60) for channel in channels} == {minutes}


@pytest.mark.parametrize(
    ("steps", "cadence"),
    [
        (np.full(600, 10.0), 10),
        (np.tile([*[10.0] * 59, 5100], 10), 10),
        (10.0 * np.random.default_rng(0).geometric(0.8, 600), 10),
        (np.r_[np.full(500, 1.0), np.full(100, 30.0)], None),
        (np.random.default_rng(0).exponential(10, 600), None),
    ],
    ids=["even", "passes", "dropouts", "two rates", "irregular"],
)
def test_a_draft_states_no_horizon_and_only_a_cadence_that_holds(steps, cadence):
    archive = archive_of(pl.DataFrame({"time": T0 + steps.cumsum(), "x": noise(0, len(steps))}))
    draft = tomllib.loads(mission_text(archive, survey(archive), {}))
    assert draft["channels"]["x"].get("cadence") == (cadence and f"{cadence}s")
    assert "horizon" not in repr(draft)


def on_change(values, deadband):
    sent = [0]
    for row, value in enumerate(values):
        sent += [row] * bool(abs(value - values[sent[-1]]) >= deadband)
    return TIMES[sent], values[sent]


TEMP = 20 + np.sin(PHASE) + 0.05 * noise()
UNEVEN = T0 + np.random.default_rng(1).exponential(60, 3000).cumsum()
TWO_RATES = T0 + np.repeat([1.0, 30.0], 1500).cumsum()
ROW = np.arange(3000)
SUGGESTED = {
    "a fill": (TIMES, np.where(ROW // 3 == 99, 65535, TEMP), {"fill": [65535]}),
    "fills for half the time": (TIMES, np.where(ROW % 200 < 100, -999, TEMP), {"fill": [-999]}),
    "an unusual fill": (TIMES, np.where(ROW // 5 == 99, -1234.5, TEMP), {"fill": [-1234.5]}),
    "wild values": (
        TIMES,
        np.where(ROW % 999 == 1, ROW * 1e4, TEMP),
        {"valid": {"min": -100, "max": 200}},
    ),
    "a turning angle": (TIMES, (ROW * 1.7 + noise() / 9) % 360, {"wrap": 360}),
    "an angle near zero": (TIMES, (TEMP - 20) % 360, {"wrap": 360}),
    "radians": (TIMES, PHASE % (2 * np.pi) - np.pi, {"wrap": 2 * np.pi}),
    "a deadband": (*on_change(noise().cumsum(), 5), {"on_change": True}),
    "a flag": (UNEVEN[:9], ROW[:9] % 2.0, {"on_change": True}),
    "nothing odd": (TIMES, TEMP, {}),
    "a dead bus": (TIMES, np.where(ROW // 9 == 99, 0, 28 + noise() / 1000), {}),
    "a step": (TIMES, TEMP + 15 * (ROW > 2980), {}),
    "a byte's whole range": (TIMES, ROW % 256.0, {}),
    "a disk that is emptied": (TIMES, 60 + ROW % 250.0, {}),
    "noise over a turn": (TIMES, np.random.default_rng(0).uniform(0, 360, 3000), {}),
    "uneven samples": (UNEVEN, TEMP, {}),
    "a counter at two rates": (TWO_RATES, ROW * 1.0, {}),
}


@pytest.mark.parametrize("case", SUGGESTED)
def test_a_draft_suggests_keys_that_work_once_uncommented(case):
    times, values, expected = SUGGESTED[case]
    text = mission_text(
        archive_of(pl.DataFrame({"time": times, "x": values})), {"x": Channel()}, {}
    )
    assert tomllib.loads(text)["channels"]["x"] == {}
    followed = re.sub(r"(?m)^# (?=(fill|valid|wrap|on_change) =)", "", text)
    assert tomllib.loads(followed)["channels"]["x"] == expected
    assert (parse_mission(followed).channel("x") != Channel()) == bool(expected)
