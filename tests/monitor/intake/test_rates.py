import numpy as np
import pytest

from monitor.engine import Engine
from tests.support.channels import engine_with, lives, samples

RATE = '[channels.speed]\nrate = { of = "x", per = "1min" }\n'


def rates(engine, batch):
    used = engine.feed(batch).samples
    return used.value[used.channel == engine.channels.index("speed")].tolist()


def test_a_rate_is_the_change_in_its_unit_of_time_across_missing_samples():
    batch = samples([0, 1, 3, np.nan, 3, 0], steps=[0, 1, 2, 3, 4, 7])
    assert rates(engine_with(RATE), batch) == pytest.approx([6, 12, 0, -6])


def test_a_rate_has_limits_like_any_channel():
    engine = engine_with(RATE + "limits = { warning_high = 10, conformance = 1 }")
    alerts = engine.feed(samples([0, 1, 2, 5, 6])).alerts
    assert lives(alerts, "limit") == [("raised", 3), ("cleared", 4)]
    assert alerts[0].channel == "speed"
    assert engine.mission.partition_key("speed") == engine.mission.partition_key("x")
    assert engine.mission.received == ("x",)


def test_a_rate_over_a_longer_time_sees_through_noise():
    engine = engine_with('[channels.speed]\nrate = { of = "x", per = "1min", over = "1min" }')
    assert rates(engine, samples(np.arange(19) + np.arange(19) % 2)) == pytest.approx([6, 6, 6])


def test_the_reset_of_a_counter_is_no_fall():
    engine = engine_with("counter = true\n" + RATE)
    assert rates(engine, samples([5, 6, 0, 1])) == pytest.approx([6, 6])


@pytest.mark.parametrize("playback", [True, False])
def test_a_dump_and_a_snapshot_leave_the_live_rate_alone(playback):
    engine = engine_with(RATE)
    engine.feed(samples([0, 1], 100))
    engine.feed(samples([50, 50, 50], playback=playback))
    engine = Engine.restore(engine.mission, engine.snapshot())
    engine.feed(samples([3], 102))
    assert engine.status("speed").value == pytest.approx(12)


def test_a_sum_may_have_a_rate():
    engine = engine_with('[channels.speed]\nrate.of = "total"\n[channels.total]\nsum.x = 10')
    assert rates(engine, samples([0, 1, 3])) == pytest.approx([1, 2])
