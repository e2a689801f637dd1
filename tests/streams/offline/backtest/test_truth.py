"""The backtest must find the very samples past a limit that the engine does."""

import numpy as np
import polars as pl
import pytest

import forewarn
from monitor.core.times import iso
from streams.archive.archive import Archive
from streams.archive.reader import archive_of
from streams.archive.replay_inputs import replay_inputs
from streams.offline.backtest.episodes import notices_in
from streams.offline.backtest.truth import Truth
from tests.support.channels import at

MISSION = forewarn.parse_mission(f"""
[defaults]
cadence = "10s"
[channels.x]
limits = {{ warning_low = -3, warning_high = 3, critical_high = 4, conformance = 1, inclusive = {{ warning_high = false }} }}
limit_sets = [
  {{ when = {{ mode = ["safe", "Boot"], load = {{ above = 1 }} }}, warning_high = 1, conformance = 1 }},
  {{ when = {{ mode = {{ other_than = "science" }} }}, from = {iso(at(300))}, critical_low = -2, conformance = 1 }},
  {{ until = {iso(at(50))}, warning_low = 0, conformance = 1 }},
]
[channels.angle]
wrap = 360
fill = [0]
valid = {{ max = 700 }}
limits = {{ warning_low = -90, warning_high = 45, conformance = 1 }}
[channels.pace]
rate = {{ of = "x", per = "10s" }}
limits = {{ warning_low = -4, conformance = 1 }}
[channels.total]
sum = {{ x = 1, load = 2 }}
limits = {{ warning_high = 6, conformance = 1 }}
""")  # noqa: E501


def archive_with(seed):
    random = np.random.default_rng(seed)
    values = random.integers(-5, 6, 600).astype(float)
    values[random.random(600) < 0.05] = np.nan
    modes = random.choice(["SAFE", "BOOT", "SCIENCE", "IDLE"], 600).tolist()
    columns = {
        "x": values,
        "mode": [mode if step % 7 == 5 else None for step, mode in enumerate(modes)],
        "angle": 45 * random.integers(-8, 20, 600),
        "load": random.integers(0, 4, 600),
    }
    return archive_of(pl.DataFrame({"time": at(range(600)), **columns}))


@pytest.mark.parametrize("seed", range(5))
def test_runs_begin_where_the_engine_alarms(seed, monkeypatch):
    archive, engine = archive_with(seed), forewarn.Engine(MISSION)
    alerts = [a for each in replay_inputs(archive, None, MISSION) for a in engine.feed(each).alerts]
    alarms = {limit: spans.start.tolist() for limit, spans in notices_in(alerts, "limit").items()}
    assert len(alarms) == 8

    [whole] = archive.batches()
    instants = np.array_split(np.unique(whole.time), 1 + 40 * seed)
    pieces = [whole.take(np.flatnonzero(np.isin(whole.time, each))) for each in instants]
    monkeypatch.setattr(Archive, "batches", lambda _: iter(pieces))
    truth = Truth(archive, MISSION)
    assert {limit: runs.start.tolist() for limit, runs in truth.runs.items()} == alarms
    is_x = (whole.channel == whole.names.index("x")) & ~np.isnan(whole.value)
    assert np.array_equal(truth.series("x"), [whole.time[is_x], whole.value[is_x]])
