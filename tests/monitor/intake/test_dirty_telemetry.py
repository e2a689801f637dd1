"""A test for each rule in docs/telemetry-rules.md that the engine keeps."""

import msgspec
import numpy as np
import pytest

from monitor.core.errors import ForewarnError
from monitor.core.inputs import Batch, Tick
from monitor.core.outputs import Counts
from monitor.engine import Engine
from monitor.mission import Mission
from tests.support.channels import (
    CADENCE,
    START,
    at,
    engine_with,
    errors_of,
    lives,
    noise,
    plan,
    rmse,
    samples,
)

LIMITS = "limits = { warning_low = 0, warning_high = 50 }"
VALUES = plan(range(2000)) + noise(2000)


def warm(keys=LIMITS, count=300, **options):
    engine = engine_with(keys, **options)
    engine.feed(samples(VALUES[:count]))
    return engine


def assert_unharmed(engine, count=400):
    """Having had the rest of the clean samples, it forecasts as if it had seen nothing else."""
    engine.feed(samples(VALUES[300:count], 300))
    np.testing.assert_array_equal(engine.forecast("x").value, warm(count=count).forecast("x").value)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, None, "OFF"])
def test_what_is_no_number_is_neither_in_nor_out_of_limits_nor_learned(value):
    engine = warm()
    assert engine.feed(Batch.of([("x", at(299.5), value)] * 20)).alerts == []
    assert engine.counts() == Counts(used=300, invalid=20)
    assert_unharmed(engine)
    engine.feed(samples([99], 400))
    assert engine.feed(Batch.of([("x", at(401 + n), value) for n in range(20)])).alerts == []
    assert len(engine.open_alerts()) == 1


def test_nothing_unknown_is_given_as_nan():
    engine = engine_with(LIMITS)
    engine.feed(samples([np.nan]))
    status = engine.status("x")
    assert msgspec.json.decode(msgspec.json.encode(status), type=type(status)) == status
    assert (status.time, status.value, status.shift) == (None, None, None)


def test_a_constant_channel_just_inside_its_limit_never_warns():
    engine = engine_with("limits = { warning_high = 0.30000000000000004, warning_low = 0.3 }")
    assert engine.feed(samples(np.full(3000, 0.3))).alerts == []
    assert engine.forecast("x").value.tolist() == [0.3] * 36


def test_a_coarsely_quantised_channel_invents_no_slope():
    values = np.round(20 + 0.8 * np.sin(np.arange(6000) / 150) + noise(6000, 0.02))
    output = engine_with("limits = { warning_high = 21.5 }", trace_steps=(36,)).feed(
        samples(values)
    )
    assert output.alerts == []
    assert rmse(errors_of(output.trace, 0, 36, 500)) <= rmse(values[536:] - values[500:-36])


@pytest.mark.parametrize(
    "high", [noise(4000) > 0, np.arange(4000) % 23 < 9, np.arange(4000) % 90 < 30]
)
def test_a_channel_that_moves_between_two_counts_never_warns(high):
    engine = engine_with("limits = { warning_low = 19.9, warning_high = 21.1 }")
    assert engine.feed(samples(20.0 + high)).alerts[:1] == []


def test_a_quantised_climb_is_still_warned_of():
    climb = np.round(0.05 * np.arange(1200) + noise(1200, 0.1))
    alerts = (
        engine_with("horizon = 36\nlimits = { warning_high = 50.2 }").feed(samples(climb)).alerts
    )
    (_, raised), *updates, (last, confirmed) = lives(alerts, "predicted_crossing")
    assert (last, 20 < confirmed - raised < 45) == ("confirmed", True)
    assert [state for state, _ in updates] in ([], ["updated"])  # as the time that it gave passes


@pytest.mark.parametrize("step", [3, 30, 600])
def test_a_spike_is_limit_checked_but_not_believed(step):
    spiked = np.where(np.arange(2000) == step, 1e6, VALUES)
    clean, dirty = (
        engine_with(LIMITS, trace_steps=(12,)).feed(samples(v)) for v in (VALUES, spiked)
    )
    assert [(alert.kind, alert.state) for alert in dirty.alerts] == [
        ("limit", "raised"),
        ("limit", "cleared"),
    ]
    assert rmse(errors_of(dirty.trace, 0, 12, 1000)) < 1.2 * rmse(
        errors_of(clean.trace, 0, 12, 1000)
    )


def test_a_jump_that_holds_is_believed_by_its_third_sample():
    engine = engine_with()
    engine.feed(samples(np.r_[np.zeros(500), np.full(3, 40.0)] + noise(503)))
    np.testing.assert_allclose(engine.forecast("x").value, 40, atol=0.3)


def test_a_counter_that_resets_starts_again_and_is_never_forecast_to_fall():
    counts = (np.arange(1500) % 500) * 3.0
    trace = engine_with("counter = true", trace_steps=(36,)).feed(samples(counts)).trace
    assert np.flatnonzero(trace.age == 1).tolist() == [0, 500, 1000]
    np.testing.assert_allclose(trace.value[1030:, 0], counts[1030:] + 108, atol=2)


def test_repeats_are_counted_and_not_learned():
    engine = warm()
    assert engine.feed(samples(VALUES[280:300], 280)).alerts == []
    assert engine.counts() == Counts(used=300, repeated=20)
    assert_unharmed(engine)


def test_another_value_at_the_same_time_is_still_limit_checked():
    engine = warm()
    (alert,) = engine.feed(samples([99], 299)).alerts
    assert (alert.value, alert.playback) == (99, False)
    assert_unharmed(engine)


def test_samples_a_few_microseconds_apart_keep_their_order():
    times = START + 2e-6 * np.arange(40)
    engine = Engine(Mission())
    output = engine.feed(Batch(("x",), np.zeros(40, int), times, np.arange(40.0)))
    assert output.samples.value.tolist() == list(range(40))


def test_a_bounded_wait_puts_samples_back_in_order():
    order = np.arange(300).reshape(-1, 3)[:, ::-1].ravel()
    engine = engine_with('reorder = "25s"')
    engine.feed(samples(VALUES[order], steps=order))
    assert engine.counts() == Counts(used=297, held=3)
    engine.feed(Tick(100))
    engine.feed(Tick(125))
    assert engine.counts() == Counts(used=300)
    np.testing.assert_array_equal(engine.forecast("x").value, warm().forecast("x").value)


def test_without_a_wait_a_sample_out_of_order_is_late():
    engine = warm()
    engine.feed(samples([20], steps=[298.8]))
    assert engine.counts() == Counts(used=300, late=1)
    assert_unharmed(engine)


@pytest.mark.parametrize("flagged", [False, True])
def test_a_recorder_dump_is_limit_checked_and_marked_but_winds_nothing_back(flagged):
    engine, dump = warm(), np.full(5000, 20.0)
    dump[1000:1005] = 77
    raised, cleared = engine.feed(samples(dump, first=-6000, playback=flagged)).alerts
    assert (raised.playback, raised.value, cleared.state) == (True, 77, "cleared")
    assert engine.counts() == Counts(used=300, late=5000)
    assert engine.status("x").time == at(299)
    assert_unharmed(engine)


def test_recorded_data_does_not_clear_a_live_alert():
    engine = warm()
    engine.feed(samples([99], 300))
    assert engine.feed(samples(np.full(50, 20.0), first=-100)).alerts == []


def test_a_dump_that_ends_past_a_limit_is_cleared_by_live_data():
    engine = warm()
    alerts = (
        engine.feed(samples([99], -50)).alerts + engine.feed(samples(VALUES[300:320], 300)).alerts
    )
    assert lives(alerts, "limit") == [("raised", -50), ("cleared", 311)]


def test_a_slow_dump_during_an_outage_is_not_taken_for_the_clock():
    engine = warm()
    for second in range(0, 600, 5):
        engine.feed(Tick(second))
        engine.feed(samples(np.full(10, 20.0), first=-9000 + 2 * second))
    assert_unharmed(engine)


@pytest.mark.parametrize("wild", [0.0, START + 86400, 4e9, 1e300, np.nan])
def test_one_wild_clock_value_makes_nothing_else_late(wild):
    engine = warm()
    engine.feed(Batch.of([("x", wild, 20.0)]))
    assert_unharmed(engine)
    assert engine.counts().used == 400


def test_a_wild_first_sample_makes_nothing_else_late():
    engine = engine_with()
    engine.feed(Batch.of([("x", 4e9, 20.0)]))
    engine.feed(samples(VALUES[:300]))
    assert engine.counts() == Counts(used=300, invalid=1)


@pytest.mark.parametrize(("first", "lost"), [(1e10, 0), (-START / CADENCE, 4)])
def test_a_long_gap_or_a_clock_reset_starts_a_new_stretch(first, lost):
    engine = warm(trace_steps=(1,))
    trace = engine.feed(samples(VALUES[:100], first)).trace
    assert trace.age.tolist() == list(range(1, 101 - lost))  # no step is spent on the gap
    assert engine.forecast("x").issued == at(first + 99)
    assert engine.status("x").phase == "ready"


def test_a_clock_set_back_by_an_hour_is_believed_once_it_keeps_pace():
    engine = warm()
    for step in range(60):
        engine.feed(Tick(step * CADENCE))
        engine.feed(samples([20.0], step - 60 + 0.5))
    assert engine.forecast("x").issued == at(-0.5)
    assert engine.counts().late < 12


def test_uneven_samples_are_interpolated_onto_the_grid():
    steps = [0, 1.1, 1.6, 2.6, 6.1]
    trace = engine_with(trace_steps=(1,)).feed(samples(10 * np.array(steps), steps=steps)).trace
    np.testing.assert_allclose(trace.time, at([0, 1.1, 2.1, 3.1, 4.1, 5.1, 6.1]), rtol=0, atol=1e-5)
    np.testing.assert_allclose(trace.actual, [0, 11, 21, 31, 41, 51, 61], atol=1e-4)
    assert trace.filled.tolist() == [False] * 3 + [True] * 3 + [False]


def test_fast_samples_do_not_drag_the_grid():
    trace = (
        engine_with(trace_steps=(1,)).feed(samples(np.zeros(100), steps=np.arange(100) / 10)).trace
    )
    np.testing.assert_array_equal(trace.time, at(range(10)))


def test_an_unstated_cadence_is_taken_from_the_first_samples():
    engine = Engine(Mission())
    engine.feed(samples(VALUES[:60], steps=np.r_[0, 4:63]))
    assert engine.status("x").cadence == CADENCE
    assert engine.forecast("x").time[0] == at(63)


def test_a_silent_channel_goes_stale_once_and_recovers():
    engine = warm('stale_after = "30s"')
    told = [len(engine.feed(Tick(wall)).alerts) for wall in (0, 30, 31, 500)]
    assert (told, engine.status("x").phase) == ([0, 0, 1, 0], "stale")
    assert lives(engine.feed(samples([20.0], 300)).alerts, "stale") == [("cleared", 300)]


def test_a_frozen_clock_stays_stale():
    engine, told = warm('stale_after = "30s"'), []
    for wall in range(0, 200, 10):
        told += engine.feed(Tick(wall)).alerts + engine.feed(samples([wall], 299)).alerts
    assert lives(told, "stale") == [("raised", 299)]


@pytest.mark.parametrize("place", [1, 3])
def test_a_wild_clock_value_before_the_cadence_is_known_makes_nothing_late(place):
    engine = Engine(Mission())
    engine.feed(samples(np.zeros(101), steps=np.insert(np.arange(100.0), place, 5000)))
    assert engine.counts() == Counts(used=100, invalid=1)


@pytest.mark.parametrize(("channel", "values"), [([0, 0], [1.0]), ([0, 1], [1.0, 2.0])])
def test_a_malformed_batch_is_refused(channel, values):
    with pytest.raises(ForewarnError, match="a batch's channel"):
        engine_with().feed(Batch(("x",), np.array(channel), at([0, 1]), np.array(values)))


def test_a_channel_too_many_is_refused_before_anything_is_taken():
    engine = Engine(Mission(), max_channels=2)
    with pytest.raises(ForewarnError, match="'c' is one channel too many; the limit is 2"):
        engine.feed(Batch.of([(name, 0, 1) for name in "abc"]))
    assert engine.channels == []
