"""A clock that is wrong for a while, and then right again."""

import numpy as np
import pytest

from monitor.core.inputs import Batch, Finish, Tick
from monitor.core.times import DAY
from monitor.engine import Engine
from monitor.mission import Mission
from tests.support.channels import CADENCE, START, at, engine_with, lives, noise, samples

LIMITS = "limits = { critical_high = 40 }"
CALM = 20 + noise(2000)
YEAR = 365 * DAY


def send(engine, steps, values, shift=0.0, ticks=False):
    alerts = []
    for step, value in zip(steps, values, strict=False):
        alerts += engine.feed(Batch.of([("x", at(step) + shift, value)])).alerts
        alerts += engine.feed(Tick(at(step))).alerts if ticks else []
    return alerts


def warm(keys=LIMITS, ticks=False):
    engine = engine_with(keys)
    engine.feed(samples(CALM[:295]))
    send(engine, range(295, 300), CALM[295:], ticks=ticks)
    return engine


@pytest.mark.parametrize("ticks", [False, True])
@pytest.mark.parametrize("count", [1, 2, 3, 15, 16, 40])
@pytest.mark.parametrize("shift", [3600, DAY, 9 * DAY, YEAR, -START + 1e8])
def test_the_true_clock_is_believed_at_once(shift, count, ticks):
    engine = warm(LIMITS + '\nstale_after = "1h"', ticks)
    assert send(engine, range(300, 300 + count), CALM[300:], shift, ticks) == []
    engine = Engine.restore(engine.mission, engine.snapshot())
    [alarm] = send(engine, [300 + count], [99], ticks=ticks)
    status = engine.status("x")
    assert (alarm.kind, alarm.playback, status.value, status.time) == (
        "limit",
        False,
        99,
        at(300 + count),
    )
    send(engine, range(301 + count, 310 + count), CALM, ticks=ticks)
    assert engine.forecast("x").issued == at(309 + count)
    assert sum(engine.counts()) == 310 + count


@pytest.mark.parametrize(
    ("shift", "ticks"), [(9 * DAY, False), (-START + 1e8, False), (100, True), (3600, True)]
)
def test_a_few_wrong_frames_leave_no_trace_in_the_model(shift, ticks):
    engine, clean = warm(ticks=ticks), warm(ticks=ticks)
    engine.feed(Batch.of([("x", at(300 + n) + shift, 25.0) for n in range(8)]))
    for each in (engine, clean):
        each.feed(samples(CALM[300:400], 300))
    np.testing.assert_array_equal(engine.forecast("x").value, clean.forecast("x").value)
    np.testing.assert_array_equal(
        engine.outlook("x").envelope.high, clean.outlook("x").envelope.high
    )


@pytest.mark.parametrize(
    ("count", "shift"), [(6, -START + 1e8), (2, YEAR), (60, YEAR), (60, -YEAR)]
)
def test_a_far_warning_and_its_history_outlast_a_wrong_clock(count, shift):
    since = np.arange(0, 26.5 * DAY, 60)
    values, first = 300 - 100 * since / (30 * DAY) + noise(len(since), 0.3), 26 * 1440
    times = START + since
    times[first : first + count] += shift
    engine = engine_with("limits = { critical_low = 200 }")
    batch = Batch(("x",), np.zeros(len(times), int), times, values)
    engine.feed(batch.take(slice(first)))
    before, reach = {a.alert for a in engine.open_alerts()}, engine.outlook("x").summary.reach
    after = engine.feed(batch.take(slice(first, None))).alerts
    assert len(before) == 2
    assert [a.message for a in after if a.state != "updated"] == []
    assert engine.outlook("x").summary.reach >= reach


def test_frames_far_ahead_of_the_wall_clock_from_the_start_give_way_to_it():
    engine = engine_with(LIMITS)
    send(engine, range(30), CALM, 9 * DAY, ticks=True)
    [alarm] = send(engine, [30], [99], ticks=True)
    assert (alarm.playback, engine.status("x").value) == (False, 99)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("shift", [3600, 9 * DAY])
def test_a_state_is_live_after_a_wrong_clock(shift, count):
    engine = engine_with('states = { critical = ["SAFE"] }')
    send(engine, range(20), ["NOMINAL"] * 20)
    send(engine, range(20, 20 + count), ["NOMINAL"] * count, shift)
    [alarm] = send(engine, [20 + count], ["SAFE"])
    assert (alarm.playback, engine.status("x").text) == (False, "SAFE")


@pytest.mark.parametrize("ending", [Finish(), Tick(at(300) + 9 * DAY)])
def test_a_real_gap_that_was_doubted_loses_no_sample(ending):
    engine = warm()
    send(engine, range(300, 305), CALM, 9 * DAY)
    assert engine.counts().held == 5
    engine.feed(ending)
    assert (engine.counts().used, engine.forecast("x").issued) == (305, at(304) + 9 * DAY)


def test_a_dump_that_fills_a_first_gap_is_not_taken_for_the_true_clock():
    engine = warm()
    send(engine, range(800, 803), CALM)
    dump = np.where(np.arange(500) == 3, 99, CALM[:500])
    alerts = engine.feed(samples(dump, 300)).alerts
    assert (lives(alerts, "limit")[0], alerts[0].playback) == (("raised", 303), True)
    assert engine.status("x").time == at(802)


@pytest.mark.parametrize("outage", [0, 6 * 3600])
@pytest.mark.parametrize("after", [3, 3000])
def test_one_outage_does_not_lengthen_an_uneven_channels_time_out(outage, after):
    engine = Engine(Mission())
    times = START + np.cumsum(np.tile([2.0, 8.0], 2000))[: 300 + after]
    times[300:] += outage
    engine.feed(Batch(("x",), np.zeros(len(times), int), times, CALM[np.arange(len(times)) % 2000]))
    waits = range(0, 100, int(CADENCE))
    assert [wait for wait in waits if engine.feed(Tick(times[-1] + wait)).alerts] == [70]
