import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.analysers.base import Steps
from monitor.analysers.patterns.records import read_cycle, read_label
from monitor.core.inputs import Label
from tests.support.cycles import (
    PERIOD,
    SHAPES,
    USUAL,
    analyser_of,
    events,
    events_of,
    middle_of,
    part,
    split_after,
    steps_of,
    telemetry,
)

GROUP = '[groups.bus]\nchannels = ["temp", "pitch"]'


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("peak", "shape"),
        ("ripple", "detail"),
        ("large", "scale"),
        ("flat", "scale"),
        ("high", "offset"),
    ],
)
def test_an_odd_cycle_raises_one_alert_with_its_reason(fault, reason):
    assert events_of([*USUAL, fault, "orbit"]) == [(40, "raised", reason), (41, "cleared", None)]


def test_the_alert_gives_the_scale_and_the_offset():
    steps = steps_of(*telemetry([*USUAL, "large", "orbit", "high"]))
    large, _, high = analyser_of(more='unit = "degC"').before_forecast(steps).findings
    assert large.evidence["scale"] == pytest.approx(2, abs=0.05)
    assert high.evidence["offset"] == pytest.approx(3, abs=0.05)
    assert "degC from its nearest match" in high.message


def test_a_shifted_cycle_is_usual():
    analyser = analyser_of()
    assert not analyser.before_forecast(steps_of(*telemetry([*USUAL, "late"]))).findings
    assert analyser.status()["last"]["shift"] == pytest.approx(2 / (2 * np.pi) * PERIOD, abs=0.3)


@pytest.mark.parametrize("shape", ["orbit", "square", "flat"])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_steady_cycles_stay_within_the_budget_though_the_period_is_a_little_off(shape, noise):
    steps = steps_of(*telemetry([shape] * 500, noise, period=PERIOD * 1.002))
    findings = analyser_of().before_forecast(steps).findings
    assert sum(found.state == "raised" for found in findings) <= 1


def test_a_fault_alarms_each_time_until_it_has_become_usual():
    found = events_of(USUAL + ["peak", *USUAL[:3]] * 6, patterns="{usual_after = 4}")
    assert [cycle for cycle, state, _ in found if state == "raised"] == [40, 44, 48, 52]


def test_wild_samples_do_not_blunt_the_thresholds():
    time, value = telemetry([*USUAL * 2, "peak"])
    for cycle in range(30, 80, 10):
        value[int(middle_of(cycle))] = 1e6 * cycle
    steps = steps_of(time, value)
    assert events(analyser_of().before_forecast(steps), steps)[-1] == (80, "raised", "shape")


def test_a_lasting_change_is_one_alert_that_clears():
    assert events_of(USUAL + ["peak"] * 30) == [(40, "raised", "shape"), (48, "cleared", None)]


def test_a_rare_shape_outlives_many_memories_full_of_the_common_one():
    shapes = ["orbit", "square", *USUAL * 10, "square"]
    assert events_of(shapes, patterns="{memory = 32}") == []


def test_labelling_normal_clears_the_alert_and_silences_the_pattern():
    before, after = split_after(40, [*USUAL, "peak", "orbit", "peak", "orbit", "dip"])
    analyser = analyser_of()
    [raised] = analyser.before_forecast(before).findings
    output = analyser.label(Label("temp", before.time[raised.row]))
    assert [found.state for found in output.findings] == ["cleared"]
    [label] = (read_label(record.data) for record in output.records)
    assert (label.start, label.label) == (40 * PERIOD, "normal")
    assert events(analyser.before_forecast(after), after) == [(44, "raised", "shape")]


def test_a_label_given_before_the_cycle_ends_counts():
    steps = steps_of(*telemetry([*USUAL, "peak", "orbit", "peak"]))
    cut = int(middle_of(40))
    analyser = analyser_of()
    analyser.before_forecast(part(steps, 0, cut))
    analyser.label(Label("temp", cut - 1))
    assert not analyser.before_forecast(part(steps, cut)).findings


def test_a_named_fault_never_becomes_usual_and_is_named_in_the_alert():
    before, after = split_after(41, [*USUAL, "peak", "orbit", *["peak"] * 20])
    analyser = analyser_of()
    analyser.before_forecast(before)
    analyser.label(Label("temp", middle_of(40), "stuck valve"))
    [raised] = analyser.before_forecast(after).findings
    assert 'like one labelled "stuck valve"' in raised.message


def test_a_long_alert_is_cleared_by_a_label_on_any_of_its_cycles():
    before, after = split_after(41, [*USUAL, "peak", "orbit", *["peak"] * 150])
    analyser = analyser_of(patterns="{memory = 32}")
    analyser.before_forecast(before)
    analyser.label(Label("temp", middle_of(40), "stuck valve"))
    analyser.before_forecast(after)
    forgotten = min(set(range(42, 190)) - set(analyser.matcher.memory.number))
    [cleared] = analyser.label(Label("temp", middle_of(forgotten))).findings
    assert cleared.state == "cleared"


@pytest.mark.parametrize(("missing", "skipped"), [(14, 0), (40, 1)])
@pytest.mark.parametrize("is_bridged", [True, False])
def test_missing_data_is_not_an_odd_cycle(missing, skipped, is_bridged):
    time, value = telemetry(["square"] * 42)
    filled = (time >= 40 * PERIOD + 18) & (time < 40 * PERIOD + 18 + missing)
    value[filled] = np.interp(time[filled], time[~filled], value[~filled])
    analyser = analyser_of()
    steps = steps_of(time, value, filled) if is_bridged else steps_of(time[~filled], value[~filled])
    assert not analyser.before_forecast(steps).findings
    assert analyser.status()["skipped"] == skipped


def test_a_fault_is_found_though_every_cycle_has_a_dropout():
    time, value = telemetry([*USUAL, "peak"])
    steps = steps_of(*(column[abs(time % PERIOD - 45) > 4] for column in (time, value)))
    assert events(analyser_of().before_forecast(steps), steps) == [(40, "raised", "shape")]


def test_unevenly_sampled_cycles_are_still_charted():
    time, value = telemetry(USUAL[:4])
    assert (
        len(analyser_of().before_forecast(steps_of(time, value, filled=time % 2 == 1)).records) >= 3
    )


def test_the_user_is_told_when_the_cadence_leaves_every_cycle_too_sparse():
    time, value = telemetry(USUAL[:4])
    analyser = analyser_of()
    assert analyser.status()["notice"] is None
    assert not analyser.before_forecast(steps_of(time, value, filled=time % 8 > 2)).records
    assert "lengthen the cadence" in analyser.status()["notice"]


@pytest.mark.parametrize("jump", [1e6 + 17, -1500, -1e9])
def test_a_clock_jump_costs_only_the_cycles_it_cuts(jump):
    time, value = telemetry(USUAL * 2)
    time[int(middle_of(50)) :] += jump
    analyser = analyser_of()
    assert not analyser.before_forecast(steps_of(time, value)).findings
    assert analyser.status()["cycles"] in (78, 79)


def test_jitter_neither_splits_nor_drops_cycles():
    time, value = telemetry(USUAL, period=60)
    steps = steps_of(time, value)
    steps.time[:] += np.random.default_rng(0).uniform(-0.2, 0.2, len(time))
    records = analyser_of(period=60).before_forecast(steps).records
    assert [read_cycle(record.data).chart.start for record in records][:39] == [*range(0, 2340, 60)]


@pytest.mark.parametrize("period", [2, 2.5, 3, 10.1])
@pytest.mark.parametrize("size", [0, 1e-300, 1, 1e60, 1e308])
def test_extreme_periods_and_values_give_finite_results(period, size):
    value = size * np.random.default_rng(0).uniform(-1, 1, 400)
    value[-20:] = 1
    analyser = analyser_of(period=period)
    output = analyser.before_forecast(steps_of(np.arange(400.0), value))
    json.dumps([analyser.status(), [found.evidence for found in output.findings]], allow_nan=False)
    assert analyser.status()["cycles"]
    assert all(np.isfinite(predict.values).all() for _, predict in output.templates)


def test_templates_reach_far_enough_and_have_less_noise_than_a_cycle():
    steps = steps_of(*telemetry([*USUAL, "peak", "orbit"], noise=0.1))
    templates = analyser_of().before_forecast(steps).templates
    assert len(templates) == 41
    row, predict = templates[-1]  # follows the odd cycle, and must not repeat it
    assert predict.times[0] <= steps.time[row] - 15
    assert predict.times[-1] >= steps.time[row] + PERIOD + 36 + 15
    error = predict.values - 20 - SHAPES["orbit"](2 * np.pi * predict.times / PERIOD)
    assert np.sqrt(np.mean(error**2)) < 0.05


def test_alerts_and_templates_can_be_switched_off():
    analyser = analyser_of(patterns="{alerts = false, templates = false}")
    output = analyser.before_forecast(steps_of(*telemetry([*USUAL, "peak"])))
    assert (output.findings, output.templates) == ([], [])
    assert read_cycle(output.records[-1].data).odd == "shape"


def test_a_counter_has_no_template():
    output = analyser_of(more="counter = true").before_forecast(steps_of(*telemetry(USUAL)))
    assert (len(output.records), output.templates) == (40, [])


def with_pitch(steps):
    """Each step followed by one of a second channel, whose value is its cycle's number."""
    pairs = (
        (steps.channel, steps.channel + 1),
        (steps.time, steps.time),
        (steps.value, (steps.time + 1e-6) // PERIOD + 0.1),
        (steps.restart, steps.restart),
        (steps.filled, steps.filled),
    )
    return Steps(*(np.column_stack(pair).ravel() for pair in pairs))


def test_the_chart_holds_the_context_of_the_group():
    analyser = analyser_of(more=GROUP)
    assert analyser.channels == ("temp", "pitch")
    records = analyser.before_forecast(with_pitch(steps_of(*telemetry(USUAL[:3])))).records
    pitches = [read_cycle(record.data).context["pitch"] for record in records]
    assert pitches == pytest.approx([0.1, 1.1, 2.1])


def test_a_snapshot_that_lacks_a_context_channel_keeps_the_context_of_its_open_cycle():
    """Earlier releases left a group's `context` channels out."""
    steps, cut = with_pitch(steps_of(*telemetry(USUAL[:3]))), 3 * int(PERIOD)
    steps.value[1::2] += steps.time[1::2]  # so that half a cycle has another mean
    old, new = analyser_of(more=GROUP), analyser_of(more=f'{GROUP}\ncontext = ["roll"]')
    assert new.channels == ("temp", "pitch", "roll")
    old.before_forecast(part(steps, 0, cut))
    new.restore(old.snapshot())
    expected, found = (each.before_forecast(part(steps, cut)).records for each in (old, new))
    assert len(found) == 2
    assert (found, new.status()) == (expected, old.status())


def test_context_channels_take_no_place_from_a_large_group():
    members = ["temp", *"abcdefgh"]
    group = f'[groups.bus]\nchannels = {json.dumps(members)}\ncontext = ["roll"]'
    assert list(analyser_of(more=group).channels) == members


@settings(max_examples=15)
@given(st.lists(st.integers(0, 6000), max_size=12))
def test_cuts_and_snapshots_change_nothing(cuts):
    time, value = telemetry([*USUAL, "peak", "high", *USUAL[:10]])
    time[300:] += 3 * PERIOD
    time, value = (np.delete(column, slice(20, 30)) for column in (time, value))
    steps = with_pitch(steps_of(time, value, filled=np.arange(len(time)) % 97 == 5))
    keys = {"patterns": "{memory = 32}", "more": GROUP}

    def run(cuts):
        results, snapshot = ([], [], []), analyser_of(**keys).snapshot()
        for start, end in pairwise([0, *sorted(cuts), len(steps)]):
            analyser = analyser_of(**keys)
            analyser.restore(snapshot)
            output = analyser.before_forecast(part(steps, start, end))
            results[0].extend((start + f.row, f.message, f.evidence) for f in output.findings)
            results[1].extend(output.records)
            results[2].extend((start + row, p.values.tolist()) for row, p in output.templates)
            snapshot = analyser.snapshot()
        return results, snapshot

    whole = run([])
    assert whole[0][0]
    assert run(cuts) == whole


@pytest.mark.parametrize("first", [5, 30, 200])
@pytest.mark.parametrize("seed", range(3))
def test_odd_orbits_do_not_hide_a_later_one(first, seed):
    time, value = telemetry(["orbit"] * (first + 125), seed=seed)
    cycle, angle = time // PERIOD, 2 * np.pi * time / PERIOD
    for since, turns in (0, 25), (40, 15), (80, 15):
        value += (cycle == first + since) * 0.2 * np.sin(turns * angle)
    value += (cycle == first + 120) * np.random.default_rng(9).normal(0, 7 * 0.03, len(time))
    steps = steps_of(time, value)
    assert (first + 120, "raised") in [
        each[:2] for each in events(analyser_of().before_forecast(steps), steps)
    ]
