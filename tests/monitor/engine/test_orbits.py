"""An engine that has element sets."""

from dataclasses import replace

import numpy as np
import pytest

from forewarn import Batch, Contacts, Engine, ForewarnError, Orbit, Tick, parse_mission
from monitor.core.times import DAY, iso
from monitor.orbit.elements import Elements
from monitor.orbit.ephemeris import Ephemeris
from tests.support.elements import BLUFFTON, EPOCH, ISS, PASSES, days_later

LIT_ONLY = "[channels.amps]\nlimit_sets = [{ when = { sunlit = 1 }, warning_low = 0.5 }]\n"
TIMES = EPOCH + 60.0 * np.arange(300)
TRUE = Ephemeris([Elements(ISS)]).channels(TIMES)


def engine_with(text=""):
    engine = Engine(parse_mission(text))
    engine.feed(ISS)
    return engine


def frames(times, **channels):
    columns = {name: np.broadcast_to(values, len(times)) for name, values in channels.items()}
    return Batch.of((n, time, c[at]) for at, time in enumerate(times) for n, c in columns.items())


def alerts_of(engine, *inputs):
    return [alert for given in inputs for alert in engine.feed(given).alerts]


def listen(engine, start, end, *names):
    """Ticks every 10 s, with a frame of these channels before each."""
    alerts = []
    for time in np.arange(start, end, 10.0):
        alerts += alerts_of(engine, frames([time], **dict.fromkeys(names, time % 7)), Tick(time))
    return [(alert.channel, alert.kind, alert.state) for alert in alerts]


@pytest.mark.parametrize("is_dump", [False, True])
def test_a_limit_set_sees_the_sunlight_of_its_own_instant(is_dump):
    engine, amps = engine_with(LIT_ONLY), (TRUE["sunlit"] == 1) * 1.0
    dawn = 100 + np.flatnonzero(np.diff(amps[100:]) > 0)[0] + 1
    amps[dawn] = 0
    if is_dump:
        engine.feed(frames([TIMES[-1] + 60], amps=1.0))
    alerts = alerts_of(engine, replace(frames(TIMES, amps=amps), playback=is_dump))
    [raised] = [alert for alert in alerts if (alert.kind, alert.state) == ("limit", "raised")]
    assert (raised.playback, raised.time) == (is_dump, iso(TIMES[dawn]))


def test_batching_snapshots_and_reloads_change_nothing():
    text = LIT_ONLY + BLUFFTON + "[channels.beta]\nlimits = { warning_low = 89 }"
    times = EPOCH + 14 * DAY + 600.0 * np.arange(-20, 20)
    batch = Batch.of(
        (name, time, 0.0 if name == "amps" else "ON" if name == "mode" else 1.0)
        for time in times
        for name in ["amps", "mode", *["sunlit"] * int(time > times[30])]
    )
    whole, cut, alerts = engine_with(text), engine_with(text), []
    expected = alerts_of(whole, batch)
    for row in range(len(batch)):
        alerts += alerts_of(cut, batch.take(slice(row, row + 1)))
        if row % 9 == 0:
            cut = Engine.restore(cut.mission, cut.snapshot())
        elif row % 9 == 4:
            cut.reload(cut.mission)
    assert {(a.channel, a.kind) for a in expected} >= {("beta", "limit"), ("sunlit", "stale")}
    assert alerts == expected
    assert (cut.counts(), cut.contacts()) == (whole.counts(), whole.contacts())
    assert cut.status("beta") == whole.status("beta")
    assert cut.snapshot()["engine"] == whole.snapshot()["engine"]


def test_the_future_is_known_and_the_channels_can_be_terms():
    engine = engine_with("[defaults]\nfill = 0\n[channels.dark]\nsum = { sunlit = -1 }\nplus = 2")
    last = np.flatnonzero(TRUE["sunlit"] == 0)[5]
    engine.feed(frames(TIMES[: last + 1], amps=1.0))
    assert (engine.status("dark").value, engine.status("beta").value) == (2, TRUE["beta"][last])
    assert engine.predict_at("sunlit", TIMES).tolist() == TRUE["sunlit"].tolist()


@pytest.mark.parametrize("is_orbit_first", [False, True])
def test_a_received_channel_wins(is_orbit_first):
    engine = Engine(parse_mission("[defaults]\nlimits = { warning_high = 100 }"))
    first = [frames(TIMES[:1], beta=99.0), ISS][:: -1 if is_orbit_first else 1]
    alerts = alerts_of(engine, *first, frames(TIMES[1:9], amps=1.0, beta=200.0))
    assert [(alert.channel, alert.value) for alert in alerts] == [("beta", 200)]
    assert (engine.status("beta").counts.repeated, engine.status("sunlit").time) == (0, TIMES[8])
    assert np.isnan(engine.predict_at("beta", TIMES)).all()


def test_they_neither_alarm_unasked_nor_go_stale():
    engine = engine_with("[defaults]\nstuck_after = '30s'\nlimits = { warning_high = -100 }")
    events = listen(engine, EPOCH, EPOCH + 200, "amps") + listen(engine, EPOCH + 200, EPOCH + 400)
    assert events == [("amps", "limit", "raised"), ("amps", "stale", "raised")]
    assert engine.status("beta").phase != "stale"


def test_a_stale_set_alerts_until_a_newer_one_comes_but_one_wild_time_does_not():
    engine, later = engine_with(), TIMES[:3] + 15 * DAY
    assert alerts_of(engine, frames([*TIMES[:9], 0, np.nan, 1e300, *TIMES[9:20]], amps=1.0)) == []
    [alert] = alerts_of(engine, frames(later, amps=1.0))
    assert "set is of 2014-01-20T22:23:04" in alert.message
    assert "15.0 days before" in alert.message
    with pytest.raises(ForewarnError, match="checksum"):
        engine.feed(Orbit(ISS.line1[:-1] + "0", ISS.line2))
    assert [each.state for each in alerts_of(engine, days_later(14))] == ["cleared"]


def test_an_unheard_pass_pages_nobody_but_a_silent_day_does():
    engine, (first, second) = engine_with(BLUFFTON), PASSES
    assert listen(engine, first[0], first[0] + 60, "amps") == []
    assert engine.status("amps").next_contact == pytest.approx(second[0], abs=1, rel=0)
    assert listen(engine, first[0] + 60, first[1] + 200) == []
    assert listen(engine, second[0] - 20, second[1] + 200) == []
    assert listen(engine, first[0] + DAY, first[1] + DAY) == [("amps", "stale", "raised")]
    assert engine.contacts()[-1][0] > first[0] + 2 * DAY


def test_a_channel_that_is_missing_from_a_heard_pass_is_stale():
    engine, (first, second) = engine_with(BLUFFTON), PASSES
    assert listen(engine, *first, "amps", "volts") == []
    assert listen(engine, *second, "amps") == [("volts", "stale", "raised")]


def test_a_plan_that_was_sent_comes_first_and_its_missed_contact_pages():
    engine, (first, second) = engine_with(BLUFFTON), PASSES
    booked = second[1] + 1000, second[1] + 1100
    engine.feed(Contacts([booked]))
    listen(engine, *first, "amps")
    assert engine.status("amps").next_contact == booked[0]
    assert engine.contacts()[0] == booked < engine.contacts()[1]
    assert listen(engine, booked[0], booked[1] + 30) == [("amps", "stale", "raised")]
