import lzma
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from monitor.core.inputs import Batch, Finish
from monitor.core.times import DAY, HOUR, seconds_of
from monitor.engine import Engine
from monitor.fleet.margins import least_first, margins_of
from monitor.fleet.trend import trend_of
from monitor.mission import parse_mission
from tests.support.data import FIXTURES

START = 1_767_225_600.0
MISSION = parse_mission("""
[channels.x]
limits = { warning_low = 10, warning_high = 100, critical_high = 120 }
[channels.never]
limits = { warning_high = 1 }
""")


def fed(times, values, mission=MISSION, **flags):
    engine = Engine(mission, "sat", method="last")
    engine.feed(Batch(["x"], np.zeros(len(times), int), START + times, values, **flags))
    return engine


def rows(engine, period=7 * DAY):
    found = margins_of(engine.aggregated(), period)
    return {(row.channel, row.level, row.side): row for row in found}


def hours(days):
    return np.arange(1, 24 * days + 1) * HOUR


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("period", [6 * HOUR, DAY, 7 * DAY, 30 * DAY])
def test_the_worst_of_each_period_is_that_of_its_raw_samples(seed, period):
    random = np.random.default_rng(seed)
    times = np.sort(random.uniform(0, 70 * DAY, 3000))
    values = 50 + 9 * random.standard_t(3, len(times))
    engine = Engine(parse_mission("[channels.x]\nlimits.warning_high = 100\nmax_gap = 1"), "sat")
    engine.end_bins_at(START + times[-1])
    engine.feed(Batch(["x"], np.zeros(len(times), int), START + times, values))
    engine.feed(Finish())
    row, ages = rows(engine, period)["x", "warning", "high"], times[-1] - times
    now, before = values[ages < period].max(), values[(period <= ages) & (ages < 2 * period)].max()
    assert (row.worst, row.margin, row.margin_before) == (now, 100 - now, 100 - before)
    assert row.change == pytest.approx(before - now)


def test_least_first_and_a_limit_with_no_samples_last():
    values = np.r_[np.full(47, 50.0), 105]
    ordered = least_first(rows(fed(hours(2), values)).values())
    assert [row.margin for row in ordered] == [-5, 15, 40, None]
    assert 0 <= START + 2 * DAY - seconds_of(ordered[0].runs_out) <= 4 * HOUR


def test_a_margin_that_runs_out_in_years_has_a_date_within_its_range():
    times = hours(60)
    noise = np.random.default_rng(0).normal(0, 0.02, len(times))
    values = 50 + 5 * np.sin(2 * np.pi * times / DAY) + 0.04 * times / DAY + noise
    found = rows(fed(times, values))
    row, due = found["x", "warning", "high"], START + 45 / 0.04 * DAY
    assert seconds_of(row.runs_out_earliest) < due < seconds_of(row.runs_out_latest)
    assert seconds_of(row.runs_out) == pytest.approx(due, abs=30 * DAY)
    assert row.trend_per_day == pytest.approx(-0.04, rel=0.03)
    assert found["x", "warning", "low"].runs_out is None


def test_scatter_seldom_gets_a_date_and_a_range_mostly_holds():
    random, days = np.random.default_rng(0), np.arange(40.0) * DAY
    calm = [trend_of(days, 10 + random.normal(0, 1, 40)).wait < np.inf for _ in range(300)]
    falls = [trend_of(days, 100 - days / DAY / 4 + random.normal(0, 1, 40)) for _ in range(300)]
    assert sum(calm) <= 3
    assert np.mean([each.earliest < 361 * DAY < each.latest for each in falls]) > 0.85


BY_MODE = parse_mission("""
[channels.x]
fill = [999]
limits.warning_high = 30
limit_sets = [{ name = "hot", when = { mode = "BAKE" }, warning_high = 80 }]
""")


def test_history_is_held_to_the_limits_of_its_modes_which_end_with_it():
    engine, modes = Engine(BY_MODE, "sat"), ["IDLE", "BAKE"] * 200
    rows_of_each = (
        [("mode", START + 10 * n, mode), ("x", START + 10 * n, 77 if mode == "BAKE" else 20)]
        for n, mode in enumerate(modes)
    )
    past = Batch.of(row for each in rows_of_each for row in each)
    assert engine.feed(replace(past, history=True)).alerts == []
    assert rows(engine)["x", "warning", "high"].margin == 3
    live = engine.feed(Batch.of([("x", START + 4010, 77)])).alerts
    assert [(alert.kind, alert.limit) for alert in live] == [("limit", 30)]


def test_each_sample_is_held_to_the_limit_of_its_mode_and_a_fill_value_to_none():
    engine = Engine(BY_MODE, "sat")
    for step, (mode, value) in enumerate([("IDLE", 20), ("BAKE", 77), ("IDLE", 999), ("IDLE", 24)]):
        engine.feed(Batch.of([("mode", START + step, mode), ("x", START + step, value)]))
    row = rows(engine)["x", "warning", "high"]
    assert (row.limit_set, row.limit, row.worst, row.margin) == ("hot", 80, 77, 3)


def test_a_dump_counts():
    engine = fed(hours(3), np.full(72, 50.0))
    engine.feed(Batch.of([("x", START + DAY + 5, 90.0)], playback=True))
    assert rows(engine)["x", "warning", "high"].worst == 90


def test_stored_aggregates_open():
    """The fixture was fed 20 + hour / 24 for 20 days."""
    stored = lzma.decompress((FIXTURES / "engine" / "aggregates-v1.msgpack.xz").read_bytes())
    row = rows(Engine.restore(MISSION, msgspec.msgpack.decode(stored), "sat"))[
        "x", "warning", "high"
    ]
    assert (row.worst, row.margin_before, row.trend_per_day) == (40, 67, pytest.approx(-1))
