"""The demo's story, on a hand-driven clock."""

import pytest

from monitor.core.times import seconds_of
from streams.demo.flight import MISSION_FILE, Flight, PassFlight
from streams.messages import Curve
from streams.runtime.pool import EnginePool
from streams.storage.mission_file import load_mission


@pytest.mark.parametrize(("now", "start_up"), [(1_800_000_000, 3), (1_800_000_131, 40)])
async def test_the_story_holds_at_any_point_of_the_orbit_and_after_a_slow_start(now, start_up):
    pool, events, predicted = EnginePool(load_mission(MISSION_FILE)), [], []

    async def send(messages):
        curves = [m for m in messages if isinstance(m, Curve) and m.channel == "battery_temp"]
        predicted.extend(value for curve in curves for value in curve.values)
        events.extend(a for result in pool.feed(messages) for a in result.output.alerts)

    def first(kind, state, channel=None):
        found = (e for e in events if (e.kind, e.state) == (kind, state))
        return next(seconds_of(e.time) - live for e in found if channel in (None, e.channel))

    flight, live = Flight("sat", now), now + start_up
    await flight.send_history(send)
    await flight.go_live(send, live)
    engine = pool.fleet.engines["sat"]
    (trend,) = (alert for alert in engine.open_alerts() if alert.kind != "drift")
    assert (trend.kind, trend.channel) == ("trend", "tank_pressure")
    assert seconds_of(trend.crossing_time) - now == pytest.approx(900, abs=30)
    events.clear()
    await flight.advance(send, live + 420)

    warned, crossed = first("predicted_crossing", "raised"), first("limit", "raised")
    assert 0 < warned <= crossed - 15
    assert crossed == first("predicted_crossing", "confirmed", "battery_temp") < 40
    warning = next(event for event in events if event.kind == "predicted_crossing")
    assert seconds_of(warning.crossing_time) - live == pytest.approx(crossed, abs=3)
    assert max(predicted) < warning.limit

    members = engine.status("wheel_current").analysers["ensemble"]["members"]
    assert any(member["reason"] == "drift" and member["time"] > live for member in members)
    assert first("outlier", "raised", "array_current") > crossed
    assert first("pattern", "raised", "array_current") > crossed


async def test_the_second_satellite_is_warned_of_though_heard_only_in_passes():
    pool, events, now = EnginePool(load_mission(MISSION_FILE)), [], 1_800_000_000

    async def send(messages):
        results = pool.feed(messages) + pool.tick(flight._craft.time)
        events.extend(a for result in results for a in result.output.alerts)

    flight = PassFlight("sat", now)
    await flight.send_history(send)
    assert events == []
    await flight.go_live(send, now)
    gaps = []
    for second in range(1, 240):
        await flight.advance(send, now + second)
        gaps.append(pool.fleet.engines["sat"].status("battery_temp").last_gap)
    story = [(e.kind, e.state) for e in events if e.channel == "battery_temp"]
    assert story[0] == ("predicted_crossing", "raised") and ("limit", "raised") in story
    assert {event.kind for event in events} == {"trend", "predicted_crossing", "limit"}
    assert [gap for gap in gaps if gap and gap.samples <= 30][-1].rmse < 0.5  # within the horizon
    assert gaps[-1].samples > 30 and gaps[-1].coverage >= 0.9  # and on into the next pass
