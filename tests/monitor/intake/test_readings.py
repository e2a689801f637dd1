"""`fill`, `valid` and `wrap`."""

import numpy as np
import pytest

from monitor.core.errors import MissionError
from monitor.core.inputs import Batch
from monitor.core.outputs import Counts
from monitor.engine import Engine
from monitor.mission import parse_mission
from tests.support.channels import at, engine_with, lives, mission_with, noise, samples

LIMITS = "limits = { warning_low = 0, warning_high = 30 }"


@pytest.mark.parametrize("playback", [False, True])
@pytest.mark.parametrize(
    ("keys", "bad"),
    [
        ("fill = [65535, -999]", 65535),
        ("fill = -999", -999),
        ("fill = [-999.9]", float(np.float32(-999.9))),
        ("valid = { min = -80, max = 150 }", 150.5),
        ("valid = { min = -80 }", -81),
        ("fill = [65535]\nwrap = 360", 65535),
    ],
)
def test_an_invalid_value_is_counted_and_neither_alarms_nor_is_learned(keys, bad, playback):
    clean, dirty = engine_with(f"{keys}\n{LIMITS}"), engine_with(f"{keys}\n{LIMITS}")
    for engine in (clean, dirty):
        engine.feed(samples(20 + noise(100)))
    assert dirty.feed(samples([bad] * 3, 100, playback=playback)).alerts == []
    for engine in (clean, dirty):
        engine.feed(samples(20 + noise(50), 103))
    assert dirty.counts() == Counts(used=150, invalid=3)
    np.testing.assert_array_equal(dirty.forecast("x").value, clean.forecast("x").value)


def test_the_end_of_the_valid_range_is_valid():
    alerts = engine_with(f"valid = {{ max = 150 }}\n{LIMITS}").feed(samples([150])).alerts
    assert lives(alerts, "limit") == [("raised", 0)]


def test_defaults_reach_unlisted_channels_and_no_sum_uses_a_fill_value():
    mission = parse_mission(
        '[defaults]\nfill = [-999]\n[channels.b]\nfill = []\n[channels.total]\nsum = ["a", "b"]'
    )
    engine, rows = Engine(mission), [("a", 1), ("b", 2), ("a", -999), ("b", 5), ("c", -999)]
    batch = Batch.of([(name, at(row // 2), value) for row, (name, value) in enumerate(rows)])
    engine.feed(batch)
    assert [engine.status(name).value for name in ("a", "b", "total", "c")] == [1, 5, 3, None]
    assert batch.value[2] == -999  # the caller's own is left alone


@pytest.mark.parametrize(
    ("limits", "angle", "side"),
    [
        ("warning_low = -5, warning_high = 5", 358, None),
        ("warning_low = -5, warning_high = 5", 354, "low"),
        ("warning_low = -5, warning_high = 5", 726, "high"),
        ("warning_low = 350, warning_high = 370", 5, None),
        ("warning_low = 170, warning_high = 190", -165, "high"),
        ("warning_low = 0, warning_high = 360", -0.1, None),
        ("warning_high = 5", 358, None),
        ("warning_high = 350", 10, None),
        ("warning_high = 350", -5, "high"),
        ("warning_low = -5", 350, "low"),
    ],
)
def test_limits_are_read_around_the_circle(limits, angle, side):
    alerts = engine_with(f"wrap = 360\nlimits = {{ {limits} }}").feed(samples([angle])).alerts
    assert [alert.side for alert in alerts] == ([side] if side else [])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("wrap = 0", "channels.x: wrap is 0; give the size of one turn"),
        ("valid = { min = 5, max = 1 }", r"channels.x.valid: min \(5\) must not be above max"),
        ("valid = { low = 5 }", "channels.x.valid.low: unknown key"),
        ('fill = ["none"]', r"channels.x.fill\[0\]: expected a number"),
    ],
)
def test_a_bad_key_is_refused_by_name(keys, message):
    with pytest.raises(MissionError, match=message):
        mission_with(keys)


def test_the_rate_of_an_angle_takes_the_short_way_round():
    engine = engine_with('wrap = 360\n[channels.spin]\nrate = { of = "x", per = "10s" }')
    engine.feed(samples([357, 1]))
    assert engine.status("spin").value == pytest.approx(4)
