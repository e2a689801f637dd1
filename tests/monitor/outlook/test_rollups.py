"""Rollups are fed by any route, cross gaps and outlive restarts."""

import msgspec
import numpy as np
import pytest

from monitor.core.errors import ForewarnError, FormatError
from monitor.core.inputs import Batch, Finish
from monitor.core.packing import pack, unpack
from monitor.engine import Engine
from monitor.mission import parse_mission
from monitor.outlook import stored
from monitor.outlook.curves import envelope_of
from monitor.outlook.schema import blank_rollups
from tests.support.data import FIXTURES
from tests.support.slow_channels import DAY, HOUR, ORBIT, START, Series, alert_lives, lead, leak

SWINGING = leak(step=30.0, swing=1.0)


@pytest.mark.parametrize("seed", range(3))
def test_cuts_and_restores_change_nothing(seed):
    mission = SWINGING.mission()
    whole, engine, alerts = Engine(mission), Engine(mission), []
    expected = whole.feed(SWINGING.batch()).alerts
    cuts = np.sort(np.random.default_rng(seed).integers(0, len(SWINGING.times), 60))
    for number, piece in enumerate(np.split(np.arange(len(SWINGING.times)), cuts)):
        alerts += engine.feed(SWINGING.part(piece).batch()).alerts
        engine.outlook("x")  # which must change nothing either
        if number % 2:
            engine = Engine.restore(mission, engine.snapshot())
    assert {"trend", "predicted_crossing"} <= {alert.kind for alert in expected}
    assert alerts == expected
    assert engine.status("x") == whole.status("x")


def test_the_envelope_holds_every_sample_without_overlap():
    engine = Engine(SWINGING.mission())
    engine.feed(SWINGING.batch())
    past = engine.outlook("x").envelope
    assert (past.start[1:] >= past.end[:-1]).all()
    bins = np.searchsorted(past.start, SWINGING.times, "right") - 1
    assert ((past.low[bins] <= SWINGING.values) & (SWINGING.values <= past.high[bins])).all()
    assert (past.low.min(), past.high.max()) == (SWINGING.values.min(), SWINGING.values.max())


def test_the_far_band_holds_what_comes():
    series = leak(step=30.0)
    engine = Engine(series.mission())
    engine.feed(series.part(series.times < START + 2 * DAY).batch())
    outlook = engine.outlook("x")
    far, truth = outlook.forecast, np.interp(outlook.forecast.time, series.times, series.values)
    assert far.time[-1] - outlook.summary.issued >= 2 * DAY / 3
    assert np.mean((far.band_low <= truth) & (truth <= far.band_high)) > 0.9
    assert far.band_high[-1] - far.band_low[-1] < 6


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_dumps_show_the_peaks_that_passes_miss(order):
    series = leak(step=30.0, swing=2.0)  # passes see it rise, and the lows fall between them
    orbit, into = np.divmod(series.times - START, ORBIT)
    engine, alerts = Engine(series.mission("horizon = 36")), []
    for number in np.unique(orbit):
        live = np.flatnonzero((orbit == number) & (into < 600))
        dump = series.part(np.flatnonzero((orbit == number - 1) & (into >= 600))[::order])
        sent = dump.batch(playback=True)
        for batch in (series.part(live[:5]).batch(), sent, sent, series.part(live[5:]).batch()):
            events = [event for event in engine.feed(batch).alerts if event.kind == "trend"]
            alerts += events
    (trend,) = alert_lives(alerts)
    assert lead([trend], series.crossing) > 10 * HOUR
    assert (trend.raised - START) % ORBIT < 600  # dated in a pass, not in a dump
    assert [alert.time for alert in alerts] == sorted(alert.time for alert in alerts)
    assert "confirmed" in [alert.state for alert in alerts]


def test_a_dump_between_live_samples_is_not_taken_for_spikes():
    engine = Engine(SWINGING.mission())
    engine.feed(Batch.of([("x", START + step, 210.0) for step in range(50)]))
    for step in range(20):
        engine.feed(Batch.of([("x", START + 1000 + step, 210.0)]))
        dumped = Series(np.array([START + 500 + step]), np.array([0.0 if step == 10 else 205.0]))
        engine.feed(dumped.batch(playback=True))
    assert engine.outlook("x").envelope.low.min() == 205


def test_history_alerts_nobody_and_lets_the_first_live_samples_warn():
    series = leak(step=30.0)
    engine, cut = Engine(series.mission()), int(2.2 * DAY / 30)
    assert engine.feed(series.part(slice(cut)).batch(history=True)).alerts == []
    (trend,) = engine.feed(series.part(slice(cut, cut + 10)).batch()).alerts
    assert (trend.kind, alert_lives([trend])[0].raised >= series.times[cut]) == ("trend", True)


def test_an_alert_outlasts_a_gap():
    series = leak(step=30.0)
    heard = series.part(np.abs(series.times - START - 2.3 * DAY) > 3 * HOUR)
    trend, _ = alert_lives(heard.alerts())[:2]
    assert lead([trend], series.crossing) > 16 * HOUR


def test_a_checkpoint_without_rollups_gains_them():
    series = leak(step=30.0, days=2.3)
    engine = Engine(series.mission("outlook = false"))
    engine.feed(series.part(slice(500)).batch())
    engine = Engine.restore(series.mission(), engine.snapshot())
    assert (engine.status("x").phase, engine.outlook("x")) == ("ready", None)
    assert [a.kind for a in engine.feed(series.part(slice(500, None)).batch()).alerts] == ["trend"]


def test_turning_the_outlook_off_clears_its_alerts():
    series = leak(step=30.0, days=2.3)
    engine = Engine(series.mission())
    (raised,) = engine.feed(series.part(slice(-1)).batch()).alerts
    engine = Engine.restore(series.mission("outlook = false"), engine.snapshot())
    (cleared,) = engine.feed(series.part(slice(-1, None)).batch()).alerts
    assert (cleared.alert, cleared.state, engine.outlook("x")) == (raised.alert, "cleared", None)


def test_a_second_replay_of_the_same_times_alerts_again():
    series = leak(step=30.0, days=2.3)
    engine = Engine(series.mission())
    engine.feed(series.batch())
    assert [alert.state for alert in engine.feed(Finish()).alerts] == ["cleared"]
    earlier = series._replace(times=series.times - 100 * DAY)
    assert [n.kind for n in alert_lives(engine.feed(earlier.batch()).alerts)] == ["trend"]


def test_a_channel_without_limits_has_no_outlook():
    engine = Engine(parse_mission(""))
    engine.feed(Batch.of([("x", START, 1.0)]))
    assert (engine.outlook("x"), engine.status("x").outlook) == (None, None)
    with pytest.raises(ForewarnError, match="nothing has been received"):
        engine.outlook("y")


def fields_of(layout, parent=""):
    if isinstance(layout, list):
        return fields_of(layout[0], parent)
    if not isinstance(layout, dict):
        return {parent}
    return {path for name in layout for path in fields_of(layout[name], f"{parent}.{name}")}


def test_version_1_rollups_open_whole():
    """It is of `SWINGING` as far as 2.3 days."""
    layout, data = msgspec.msgpack.decode((FIXTURES / "outlook" / "ladder-v1.msgpack").read_bytes())
    # Or one would be blanked in silence. Notices are taken up from the open alerts instead.
    kept = {".stories.limit", ".stories.limit_seen", ".stories.last_beyond"}
    of_notices = {f for f in fields_of(layout) if f.count(".") == 2 and ".stories." in f} - kept
    assert fields_of(layout) - fields_of(stored.LAYOUT) == of_notices | {
        ".live_time",
        ".is_retired",
    }
    rollups, seen = (
        stored.restore(data, layout)[0],
        SWINGING.part(SWINGING.times < START + 2.3 * DAY),
    )
    assert (rollups["samples"], rollups["time"]) == (len(seen.times), seen.times[-1])
    past = envelope_of(rollups)
    assert (past.low.min(), past.high.max()) == (seen.values.min(), seen.values.max())
    assert rollups["usual_jump"] > 0  # it was not stored, and at zero every change is a spike
    assert rollups["resolutions"]["period"].max() == pytest.approx(ORBIT, rel=0.02)
    (far,) = rollups["limits"][rollups["limits"]["estimate"]["chance"] > 0.9]
    assert far["limit"] == 200
    assert far["estimate"]["earliest"] < SWINGING.crossing < far["estimate"]["latest"]


def test_stored_rollups_are_read_by_name_and_refused_if_cut_short():
    layout = {"samples": "<i8", "since_dropped": "<f8"}
    _, mask, extremes = unpack("outlook", stored.VERSION, stored.store(blank_rollups()))
    head = np.array([(7, 1.5)], list(layout.items())).tobytes()
    rollups = stored.restore(pack("outlook", 1, [head, mask, extremes]), layout)[0]
    assert (rollups["samples"], rollups["time"]) == (7, -np.inf)
    with pytest.raises(FormatError, match="outlook is damaged"):
        stored.restore(pack("outlook", 1, [head[:-1], mask, extremes]), layout)


def test_rollups_whose_fields_were_stored_in_another_order_are_read_by_name():
    swapped = {"lowest": "highest", "highest": "lowest"}
    layout = {swapped.get(name, name): field for name, field in stored.LAYOUT.items()}
    rollups = stored.restore(stored.store(blank_rollups()), layout)[0]
    assert (rollups["lowest"], rollups["highest"]) == (-np.inf, np.inf)


@pytest.mark.parametrize(
    ("keys", "steps", "far"),
    [
        ('cadence = "1s"', 36, None),
        ('cadence = "1s"\nhorizon = "2000s"', 2000, 0),
        ('cadence = "1s"\nhorizon = "1d"', 36, DAY),
        ('cadence = "1s"\nhorizon = 86400', 36, DAY),
        ('horizon = "1d"', 36, DAY),
    ],
)
def test_a_horizon_too_long_for_the_near_forecast_is_the_outlooks(keys, steps, far):
    for table in ("channels.x", "defaults"):
        channel = parse_mission(f"[{table}]\n{keys}").channel("x")
        assert (channel.horizon, channel.far_horizon) == (steps, far)
