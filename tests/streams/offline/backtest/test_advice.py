"""Each channel that does badly or makes noise is named, with the key that mends it."""

import re

import numpy as np
import polars as pl
import pytest

import forewarn
from tests.support.channels import at, noise, plan
from tests.support.situations import random_surges

STEPS = np.arange(3000)


def summary_of(keys, values):
    mission = forewarn.parse_mission(f'[channels.x]\ncadence = "10s"\n{keys}')
    return forewarn.backtest(pl.DataFrame({"time": at(STEPS), "x": values}), mission).summary


def keys_in(summary):
    return {advice.key for advice in summary.advice}


def test_crossings_that_are_foreseen_are_not_noise():
    summary = summary_of("limits = { warning_high = 4 }", 5 * np.sin(STEPS / 23) + noise(3000))
    assert summary.events["limit"] > 15
    assert summary.alerts_per_day["limit"] == pytest.approx(
        summary.events["limit"] / (29_990 / 86_400)
    )
    assert not summary.advice


def test_a_channel_that_hovers_at_its_limit():
    limits = "limits = { warning_high = 0.1, conformance = 1 }"
    assert keys_in(summary_of(limits, noise(3000))) == {"deadband"}


def test_a_fill_value():
    values = np.where(STEPS % 300 == 299, 65535, plan(STEPS) + noise(3000))
    summary = summary_of("limits = { warning_high = 40 }", values)
    assert keys_in(summary) == {"fill"}
    assert "`fill = [65535]`" in summary.advice[0].remedy
    mended = summary_of("limits = { warning_high = 40 }\nfill = [65535]", values)
    assert (mended.advice, mended.warnings.crossings, mended.extent.samples) == ([], 0, 2990)


def test_the_end_of_a_long_ramp_is_no_fill_value():
    values = np.round(STEPS / 1000 + noise(3000), 1)
    assert keys_in(summary_of("limits = { warning_high = 2.5, conformance = 1 }", values)) == {
        "deadband"
    }


def test_an_angle():
    angles = (3 * np.sin(STEPS / 23) + noise(3000, 1.0)) % 360
    assert keys_in(summary_of("limits = { warning_high = 5 }", angles)) == {"wrap"}
    mended = summary_of("limits = { warning_low = -9, warning_high = 9 }\nwrap = 360", angles)
    assert (mended.advice, mended.warnings.crossings) == ([], 0)


def test_a_long_hole_does_not_thin_out_the_alerts_a_day():
    times = at(0) + 3600.0 * np.r_[0:25, 10_000:10_025]
    assert forewarn.backtest(
        pl.DataFrame({"time": times, "x": noise(50)})
    ).summary.days == pytest.approx(9)


def test_a_forecast_that_is_worse_than_the_baseline():
    walk = pl.DataFrame({"time": at(STEPS), "x": noise(3000).cumsum()})
    [advice] = forewarn.backtest(walk, method="line").summary.advice
    assert (advice.channel, advice.problem) == ("x", "worse_than_baseline")
    assert not forewarn.backtest(walk, method="last").summary.advice


def test_noise_at_a_limit_is_said_to_be_unforeseeable_and_no_key_is_advised():
    summary = summary_of("limits = { warning_high = 0.12 }", noise(3000))
    [advice] = summary.advice
    assert (summary.notices.crossings > 5, summary.notices.warned) == (True, 0)
    assert (advice.problem, advice.key) == ("unforeseeable", "")


def test_a_threshold_is_advised_where_it_would_have_helped_and_then_does():
    values = random_surges()[:3000]
    keys = "limits.warning_high = 25.5\nwarnings = {{ raise_at = {0}, raise_soon_at = {0} }}"
    timid = summary_of(keys.format(0.999), values)
    [advice] = [each for each in timid.advice if each.key == "raise_at"]
    bold = summary_of(keys.format(re.search(r"raise_at = ([\d.]+)", advice.remedy)[1]), values)
    assert bold.warnings.share_true > 0.9
    assert bold.warnings.warned > timid.warnings.warned + 8
