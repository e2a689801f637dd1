import numpy as np
import pytest

from monitor.core.inputs import Batch
from tests.support.channels import at, engine_with, lives, samples


def raised(keys, values):
    alerts = engine_with(keys).feed(samples(values)).alerts
    return [(alert.level, alert.side, alert.value) for alert in alerts if alert.state == "raised"]


def test_each_level_and_side_has_its_own_alert():
    keys = "limits = { critical_low = 0, warning_low = 2, warning_high = 8, critical_high = 10 }"
    assert raised(keys, [5, 9, 11, 1, -1]) == [
        ("warning", "high", 9),
        ("critical", "high", 11),
        ("warning", "low", 1),
        ("critical", "low", -1),
    ]


def test_every_raw_sample_is_checked_even_between_steps():
    batch = samples([1, 1, 99, 1, 1, 1], steps=[0, 0.1, 0.2, 0.3, 0.4, 0.5])
    raised, cleared = engine_with("limits = { warning_high = 8 }").feed(batch).alerts
    assert (raised.time, raised.value) == ("2023-11-14T22:13:22.000Z", 99)
    assert (cleared.state, cleared.peak) == ("cleared", 99)


@pytest.mark.parametrize(
    ("inclusive", "sides"),
    [("true", []), ("false", ["high", "low"]), ("{ warning_low = false }", ["low"])],
)
def test_a_value_equal_to_a_bound(inclusive, sides):
    keys = f"limits = {{ warning_low = 2, warning_high = 8, inclusive = {inclusive} }}"
    assert [side for _, side, _ in raised(keys, [5, 8, 2])] == sides


def test_violations_and_conformance_must_come_in_a_row():
    engine = engine_with("limits = { warning_high = 8, violations = 3, conformance = 2 }")
    alerts = engine.feed(samples([9, 9, 1, 9, 9, 9, 1, 9, 1, 1])).alerts
    assert lives(alerts, "limit") == [("raised", 5), ("cleared", 9)]


def limit_in_mode(when, mode):
    engine = engine_with(
        f"limits = {{ warning_high = 8 }}\nlimit_sets = [{{ when = {when}, warning_high = 3 }}]"
    )
    (alert,) = engine.feed(Batch.of([("mode", at(0), mode), ("x", at(0), 9)])).alerts
    return alert.limit


@pytest.mark.parametrize(
    ("when", "matching", "other"),
    [
        ('{ mode = "SAFE" }', "safe", "SCIENCE"),
        ('{ mode = ["SAFE", 4] }', 4, 5),
        ("{ mode = true }", 1, 0),
        ("{ mode = true }", "TRUE", "FALSE"),
        ('{ mode = "3" }', 3, 4),
        ("{ mode = 0.10000000149011612 }", 0.10000000149011612, 0.1),
        ("{ mode = 3 }", "3", "4"),
        ('{ mode = { other_than = "3" } }', 4, 3),
        ('{ mode = { other_than = ["A", "B"] } }', "C", "B"),
        ("{ mode = { above = 2, at_most = 3 } }", 3, 2),
        ("{ mode = { at_least = 2, below = 3 } }", 2, 3),
        ("{ mode = { above = 2 } }", 2.5, "TEXT"),
        ("{ mode = { other_than = 1 } }", 2, None),
    ],
)
def test_limits_follow_a_mode_channel(when, matching, other):
    assert (limit_in_mode(when, matching), limit_in_mode(when, other)) == (3, 8)


def test_a_mode_without_the_limit_ends_its_alert():
    engine = engine_with(
        'limits = { warning_high = 8 }\nlimit_sets = [{ when = { mode = "OFF" } }]'
    )
    rows = [("x", at(0), 9), ("mode", at(1), "OFF"), ("x", at(1), 9)]
    assert lives(engine.feed(Batch.of(rows)).alerts, "limit") == [("raised", 0), ("cleared", 1)]
    assert engine.status("x").crossings == []


@pytest.mark.parametrize(("now", "then"), [("BURN", "IDLE"), (1, 2)])
def test_a_recorded_mode_is_not_the_present_one(now, then):
    engine = engine_with(
        "limits = { warning_high = 8 }\n"
        'limit_sets = [{ when = { mode = ["BURN", 1] }, warning_high = 50 }]'
    )
    engine.feed(Batch.of([("mode", at(0), now), ("mode", at(20), now)]))
    engine.feed(Batch.of([("mode", at(10), then)], playback=True))
    assert engine.feed(samples([20], 21)).alerts == []


def test_recorded_data_is_judged_by_the_mode_of_its_own_time():
    engine = engine_with(
        "limits = { warning_high = 8 }\n"
        'limit_sets = [{ when = { mode = "BURN" }, warning_high = 50 }]'
    )
    engine.feed(Batch.of([("mode", at(0), "BURN"), ("mode", at(20), "IDLE"), ("x", at(30), 1)]))
    alerts = engine.feed(samples([20, 20], steps=[10, 25], playback=True)).alerts
    assert lives(alerts, "limit") == [("raised", 25)]


RELAXED = (
    "limits = { critical_high = 30 }\n"
    'limit_sets = [{ when = { mode = ["SAFE", 1] }, critical_high = 60 }]'
)


@pytest.mark.parametrize(("normal", "safe"), [("NORMAL", "SAFE"), (0, 1)])
@pytest.mark.parametrize("live_steps", [[20], [0, 20], range(21)])
@pytest.mark.parametrize("late", [[10], [5, 10], np.arange(10, 19, 0.1)])
def test_late_modes_hide_no_live_alarm(normal, safe, live_steps, late):
    engine = engine_with(RELAXED)
    engine.feed(Batch.of(("mode", at(step), normal) for step in live_steps))
    values = [(safe, normal)[count % 2] for count in range(len(late))][::-1]
    engine.feed(Batch.of(zip(["mode"] * len(late), at(late) + 0.01, values, strict=True)))
    assert lives(engine.feed(samples([45], 21)).alerts, "limit") == [("raised", 21)]


def test_late_text_is_counted_as_late_and_winds_nothing_back():
    engine = engine_with(RELAXED)
    engine.feed(Batch.of([("mode", at(20), "NORMAL"), ("mode", at(10), "SAFE")]))
    assert (engine.status("mode").time, engine.counts()[:3]) == (at(20), (1, 0, 1))


@pytest.mark.parametrize(("normal", "safe"), [("NORMAL", "SAFE"), (0, 1)])
def test_modes_from_before_a_clock_reset_hide_no_alarm(normal, safe):
    engine = engine_with(RELAXED)
    for modes in ([normal] * 10 + [safe] * 10, [normal] * 8):
        engine.feed(Batch.of(("mode", at(step), normal) for step in range(70)))
        engine.feed(Batch.of(("mode", 10.0 * step, mode) for step, mode in enumerate(modes)))
    assert [alert.limit for alert in engine.feed(Batch.of([("x", 150.0, 45)])).alerts] == [30]
