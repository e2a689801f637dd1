"""A snapshot in the middle of everything, in versions 2 and 3, which every later release must open.

Its simulated source had been heard until `NOW`:

- `x` had leaked for 2.6 days, and the outlook had raised a trend and a warning.
- `temp` had come back after a gap, and the newer half of the gap's dump had followed.
- `mode` was in a critical state, and on a shelf. `valve` had stuck.
- The ten `lost` channels had never come, and shared one alert.
"""

import lzma

import msgspec
import numpy as np
import pytest

from monitor.core.inputs import Batch, Tick
from monitor.engine import Engine
from monitor.mission import parse_mission
from tests.support.data import FIXTURES
from tests.support.slow_channels import DAY, START, leak

LOST = [f"lost{number}" for number in range(10)]
MISSION = parse_mission(
    """
    [defaults]
    cadence = "30s"
    window = 40
    max_shift = 2
    stale_after = "1d"
    [channels]
    x.limits.warning_low = 200
    temp = { horizon = 4, limits.warning_high = 30 }
    speed = { horizon = 1, rate = { of = "valve", per = "30s" } }
    valve = { horizon = 1, stuck_after = "2min" }
    mode = { horizon = 1, states.critical = ["SAFE"] }
    """
    + "".join(f'{name}.stale_after = "1min"\n' for name in LOST)
)
LEAK, NOW = leak(step=30.0), START + 2.6 * DAY
CONTACTS = [(NOW - 600, NOW + 600), (NOW + DAY, NOW + DAY + 600)]


def temp(steps, playback=False):
    """Steps count from `NOW`. It was past its limit once, at step -20."""
    rows = [("temp", NOW + 30 * s, 31 if s == -20 else 20 + np.sin(s / 9)) for s in steps]
    return Batch.of(rows, playback)


@pytest.fixture(params=["snapshot-v2", "snapshot-v3"])
def engine(request):
    stored = lzma.decompress((FIXTURES / "engine" / f"{request.param}.msgpack.xz").read_bytes())
    return Engine.restore(MISSION, msgspec.msgpack.decode(stored), "sat")


def open_ids(engine, channel):
    return {alert.kind: alert.alert for alert in engine.open_alerts() if alert.channel == channel}


def test_its_alerts_stay_open(engine):
    assert engine.feed(Tick(NOW + 1)).alerts == []
    assert {(alert.channel, alert.kind) for alert in engine.open_alerts()} == {
        ("x", "trend"),
        ("x", "predicted_crossing"),
        ("mode", "limit"),
        ("valve", "stuck"),
        ("*", "stale"),
    }


def test_its_contact_plan_is_kept(engine):
    assert engine.contacts() == CONTACTS


def test_the_outlook_holds_its_warning_until_the_crossing(engine):
    told = open_ids(engine, "x")
    assert engine.outlook("x").envelope.high.max() == LEAK.values.max()
    events = engine.feed(LEAK.part(LEAK.times > NOW).batch()).alerts
    ends = [e for e in events if e.kind != "limit" and e.state != "updated"][:2]
    assert {(e.alert, e.state) for e in ends} == {(alert, "confirmed") for alert in told.values()}


def test_the_outlook_withdraws_its_warning_if_the_tank_is_refilled(engine):
    told = open_ids(engine, "x")
    events = engine.feed(Batch.of(("x", NOW + 30 * step, 210.0) for step in range(1, 1500))).alerts
    assert {event.alert for event in events if event.state == "cleared"} == set(told.values())


def test_the_rest_of_its_dump_fills_the_gap(engine):
    engine.feed(temp(range(1, 15)))
    assert engine.status("temp").awaiting_dump
    engine.feed(temp(range(-70, -40), playback=True))
    engine.feed(temp(range(15, 30)))
    status = engine.status("temp")
    assert (status.awaiting_dump, status.last_gap.samples) == (False, 4)
    assert engine.forecast("temp").value == pytest.approx(temp(range(30, 34)).value, abs=0.3)


def test_a_dump_that_is_sent_again_pages_nobody(engine):
    assert engine.feed(temp(range(-40, -10), playback=True)).alerts == []


def test_its_shelf_and_its_state_are_kept(engine):
    assert engine.status("mode").text == "SAFE"
    events = engine.feed(Batch.of([("mode", NOW + 30, "OK"), ("mode", NOW + 60, "SAFE")])).alerts
    assert [(e.state, e.shelved) for e in events] == [("cleared", True), ("raised", True)]


def test_a_stuck_sensor_moves_again_at_a_known_rate(engine):
    stuck = open_ids(engine, "valve")["stuck"]
    (cleared,) = engine.feed(Batch.of([("valve", NOW + 30, 7.0)])).alerts
    assert (cleared.alert, cleared.state, engine.status("speed").value) == (stuck, "cleared", 2)


def test_its_shared_silence_ends_as_one(engine):
    silence = open_ids(engine, "*")["stale"]
    events = engine.feed(Batch.of((name, NOW + 1, 0.0) for name in LOST)).alerts
    events += engine.feed(Tick(NOW + 2)).alerts
    assert [(event.alert, event.state) for event in events] == [(silence, "cleared")]
