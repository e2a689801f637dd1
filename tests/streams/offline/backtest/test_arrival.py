"""An archive fed as it would have arrived."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

import forewarn
from monitor.core.inputs import Batch, Contacts, Finish, Tick
from streams.archive.options import ReadOptions
from streams.archive.reader import archive_of
from streams.offline.backtest import arrival
from streams.offline.backtest.contacts import read_contacts
from tests.support.channels import at, noise
from tests.support.passes import CONTACT, ORBIT, START, low_orbit

KEYS = '[channels.temp]\ncadence = "30s"\nlimits = { warning_high = 26 }\n'
MISSION = forewarn.parse_mission(KEYS + 'horizon = "95min"\nperiod = "95min"')
SAMPLES = low_orbit(orbits=14)
FRAME = pl.DataFrame({"time": SAMPLES.time, "temp": SAMPLES.value})
PLAN = [(START + ORBIT * n, START + ORBIT * n + CONTACT) for n in range(15)]
HEARD = (SAMPLES.time - START) % ORBIT <= CONTACT


@pytest.fixture(scope="module")
def result():
    return forewarn.backtest(FRAME, MISSION, contacts=PLAN)


def live_system():
    """Gives an engine each sample by itself, and the time every few seconds."""
    engine, lost, standing = forewarn.Engine(MISSION, "backtest"), -np.inf, []
    alerts = engine.feed(Contacts(PLAN)).alerts
    live = dict(zip(SAMPLES.time[HEARD], np.flatnonzero(HEARD), strict=True))
    for wall in np.arange(START, SAMPLES.time[-1], 10):
        inputs = [SAMPLES.take([live[wall]])] if wall in live else []
        if (wall - START) % ORBIT == 0:
            standing += [engine.forecast("temp")] if wall > START else []
            dump = np.flatnonzero((SAMPLES.time > lost) & (SAMPLES.time < wall))
            inputs.append(replace(SAMPLES.take(dump), playback=True))
            lost = wall + CONTACT
        alerts += [alert for each in (*inputs, Tick(wall)) for alert in engine.feed(each).alerts]
    standing.append(engine.forecast("temp"))
    last = replace(SAMPLES.take(np.flatnonzero(SAMPLES.time > lost)), playback=True)
    return alerts + engine.feed(last).alerts + engine.feed(Finish()).alerts, standing


def test_it_gives_the_live_systems_alerts_and_scores_its_forecasts_at_loss_of_signal(result):
    alerts, standing = live_system()
    assert result.alerts == alerts
    assert {"predicted_crossing", "limit"} <= {alert.kind for alert in alerts}
    outcome = dict(zip(SAMPLES.time[~HEARD], SAMPLES.value[~HEARD], strict=True))
    errors = [
        value - outcome[time]
        for forecast in filter(None, standing)
        for time, value in zip(forecast.time, forecast.value, strict=True)
        if time in outcome
    ]
    silences = result.summary.loss_of_signal
    assert (silences.samples, silences.scored) == (len(outcome), len(errors))
    assert silences.rmse == pytest.approx(np.sqrt(np.mean(np.square(errors))))


def test_crossings_count_whether_or_not_they_are_heard(result):
    deaf = forewarn.backtest(FRAME, MISSION, contacts=PLAN[:5], dumps=False).summary
    assert (deaf.order, deaf.samples["used"], deaf.samples["late"]) == (
        "contacts_without_dumps",
        105,
        0,
    )
    assert deaf.extent.samples == len(SAMPLES)
    assert deaf.warnings.crossings == result.summary.warnings.crossings > deaf.warnings.warned == 0
    assert result.summary.warnings.warned > 0


def test_a_warning_that_stands_when_the_signal_is_lost_for_good_is_still_open():
    ramp = pl.DataFrame(
        {
            "time": START + 30.0 * np.arange(700),
            "temp": 20 + np.arange(700) / 100 + noise(700, 0.003),
        }
    )
    mission, plan = forewarn.parse_mission(KEYS + "horizon = 36"), [(START, START + 30 * 590)]
    found = forewarn.backtest(ramp, mission, contacts=plan).summary.warnings
    assert (found.crossings, found.warned, found.true) == (1, 1, 1)


def test_only_a_contact_that_is_missed_alarms(result):
    assert "stale" not in result.summary.events
    missed = FRAME.filter(~pl.col("time").is_between(*PLAN[6]))
    assert forewarn.backtest(missed, MISSION, contacts=PLAN).summary.events["stale"] == 1


def test_a_missed_contact_is_one_alert_for_all_its_channels(tmp_path):
    names = [f"c{number:02}" for number in range(12)]
    missed = FRAME.filter(~pl.col("time").is_between(*PLAN[2]), pl.col("time") < PLAN[4][1])
    wide = missed.select("time", **dict.fromkeys(names, "temp"))
    mission = forewarn.parse_mission('[defaults]\ncadence = "30s"')
    alerts = forewarn.backtest(wide, mission, contacts=PLAN, out=tmp_path).alerts
    assert [(a.state, a.channel, a.evidence["channels"]) for a in alerts if a.kind == "stale"] == [
        ("raised", "*", names),
        ("cleared", "*", names),
    ]


def test_a_horizon_that_falls_short_of_the_next_contact_is_pointed_out():
    summary = forewarn.backtest(FRAME, forewarn.parse_mission(KEYS), contacts=PLAN).summary
    assert ("short_horizon", "horizon") in [(each.problem, each.key) for each in summary.advice]


@pytest.mark.parametrize("seed", range(5))
def test_each_sample_comes_once_and_never_before_it_was_taken(seed, monkeypatch):
    monkeypatch.setattr(arrival, "PLANNED_AHEAD", 2)
    edges = (
        START + np.sort(np.random.default_rng(seed).choice(8000, 20, replace=False)) * 15.0 - 9000
    )
    plan, archive = [tuple(pair) for pair in edges.reshape(-1, 2)], archive_of(FRAME)
    wall, times, known = -np.inf, [], set()
    for given in arrival.in_contacts(archive, archive, MISSION, plan, dumps=True):
        if isinstance(given, Contacts):
            known.update(given.windows)
        elif isinstance(given, Tick):
            assert given.wall >= wall
            wall = given.wall
        elif isinstance(given, Batch):
            heard = [any(start <= time <= end for start, end in known) for time in given.time]
            assert set(heard) == {not given.playback}
            assert given.playback or given.time[0] >= wall
            times += given.time.tolist()
    assert sorted(times) == SAMPLES.time[SAMPLES.time <= plan[-1][1]].tolist()


@pytest.mark.parametrize(("delay", "warned"), [(2, 1), (900, 0)])
def test_in_order_of_reception_a_warning_counts_from_when_the_ground_had_it(delay, warned):
    times = at(range(700))
    received = times + delay + 3000 * np.isin(np.arange(700), range(200, 210))
    values = 20 + np.arange(700) / 100 + noise(700, 0.003)
    frame = pl.DataFrame({"time": times, "ert": received, "temp": values})
    mission = forewarn.parse_mission("[defaults]\nhorizon = 36\nlimits = { warning_high = 26 }")
    summary = forewarn.backtest(frame, mission, received_column="ert").summary
    assert (summary.order, summary.samples["late"]) == ("reception", 10)
    assert (summary.events["predicted_crossing"], summary.warnings.warned) == (1, warned)


@pytest.mark.parametrize(
    "text",
    [
        "start,end\n2026-01-01T00:00:00Z,2026-01-01T00:10:00Z\n",
        "station;AOS (UTC);LOS (UTC)\nSvalbard;2026:001:00:00:00;2026:001:00:07:00\n"
        "Kiruna;2026:001:00:05:00;2026:001:00:10:00\n",
        "end_time,start_time\n1767226200000,1767225600000\n",
        "2026-01-01 01:00+01:00,2026-01-01 01:10+01:00\n",
        '[{"start": "1 Jan 2026 00:00", "stop": "1 Jan 2026 00:10"}]',
    ],
)
def test_contacts_in_any_spelling(text, tmp_path):
    (tmp_path / "contacts").write_text(text)
    assert read_contacts(tmp_path / "contacts", ReadOptions()) == PLAN[:1]


def test_contacts_on_the_telemetrys_own_clock(tmp_path):
    (tmp_path / "c.csv").write_text("start,end\n0,10\n95,105\n")
    options = ReadOptions(epoch="2026-01-01T00:00:00Z", time_unit="min")
    assert read_contacts(tmp_path / "c.csv", options) == PLAN[:2]


def test_contacts_as_a_frame_or_pairs(result):
    start, end = zip(*PLAN, strict=True)
    dates = pl.DataFrame({"end": end, "start": [datetime.fromtimestamp(t, UTC) for t in start]})
    assert forewarn.backtest(FRAME, MISSION, contacts=dates).alerts == result.alerts
    with pytest.raises(forewarn.ForewarnError, match=r"contact 1 is .*soon"):
        forewarn.backtest(FRAME, MISSION, contacts=[("2026-01-01", "soon")])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,end\n", "lists no contacts"),
        ("start\n2026-01-01T00:00Z\n", "needs two columns of times, start and end"),
        (
            "start,end\n2026-01-01T00:00Z,2026-01-01T00:10Z\n2026-01-01T02:00Z,\n",
            "contact 2 has no time",
        ),
        (
            "start,end\n2026-01-01T00:10Z,2026-01-01T00:00Z\n",
            "contact 1 starts at .* cannot end at",
        ),
        ("start,end\n2025-01-01T00:00Z,2025-01-01T00:10Z\n", "no contact falls within the archive"),
    ],
)
def test_a_bad_list_of_contacts(text, message, tmp_path):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(forewarn.ForewarnError, match=message):
        forewarn.backtest(FRAME, MISSION, contacts=tmp_path / "c.csv")


def test_a_frame_of_contacts_that_lacks_a_time_is_refused():
    start, end = pd.to_datetime(["2024-01-01", "2024-01-02"]), pd.to_datetime(["2024-01-03", None])
    with pytest.raises(forewarn.ForewarnError, match=r"contact 2 is .*NaT.*give its start and end"):
        forewarn.backtest(pl.DataFrame(), contacts=pd.DataFrame({"start": start, "end": end}))
