import lzma

import msgspec
import numpy as np
import polars as pl
import pytest

from monitor.core.inputs import Batch, Trained
from monitor.engine import Engine
from monitor.engine.sisters import MODELS, VERDICT
from monitor.fleet.daily import Daily
from monitor.fleet.sisters import compare
from monitor.mission import parse_mission
from tests.support.data import FIXTURES
from tests.support.sisters import MISSION, START, dailies, fleet, named

WAVE = parse_mission('[channels.x]\ncadence = "10s"\nlimits.warning_high = 29')


@pytest.mark.parametrize("seed", range(3))
def test_a_fading_battery_is_named_and_a_healthy_fleet_names_nobody(seed):
    assert named(fleet(seed, failing=[3])) == {("sat-03", "battery_v")}
    assert named(fleet(100 + seed)) == set()


def test_two_that_fade_alike_do_not_hide_each_other():
    assert {source for source, _ in named(fleet(0, failing=[3, 7], loss=0.3))} == {
        "sat-03",
        "sat-07",
    }


def test_one_that_has_always_run_hot_is_named_for_its_level_unless_ignored():
    frames = fleet(1)
    frames["sat-05"] = frames["sat-05"].with_columns(pl.col("battery_temp") + 9)
    [row] = [row for row in compare(dailies(frames)) if row.unlike_fleet]
    assert (row.source, row.channel, row.measure, row.way) == (
        "sat-05",
        "battery_temp",
        "mean",
        "level",
    )
    assert row.difference == pytest.approx(9, abs=3 * 0.7)  # they differ by 0.7 as built
    assert len(row.chart) == 12
    assert named(frames, MISSION + 'fleet = "ignore"') == set()


def test_two_sources_or_two_days_are_not_compared():
    assert list(compare(dailies(fleet(0, size=2, days=5)))) == []
    assert {row.strength for row in compare(dailies(fleet(0, size=4, days=2)))} == {None}


def test_a_summary_is_small_and_comes_back_whole():
    daily = dailies(fleet(0, size=1))["sat-00"]
    data = daily.to_bytes()
    assert len(data) < 5000
    np.testing.assert_equal(tuple(Daily.from_bytes(data)), tuple(daily))


def wave(first, count, seed):
    steps = np.arange(first, first + count)
    values = 20 + 10 * np.sin(steps / 25) + np.random.default_rng(seed).normal(0, 0.05, count)
    return Batch(["x"], np.zeros(count, int), START + 10.0 * steps, values)


def test_a_new_source_warns_sooner_on_her_sisters_models_and_says_so_for_a_while():
    sister, alone, helped = (Engine(WAVE, name) for name in ("old", "new", "new"))
    sister.feed(wave(0, 3000, 0))
    helped.start_from(sister)
    assert (helped.counts().used, helped.open_alerts()) == (0, [])
    first = [
        [a for a in engine.feed(wave(3110, 80, 1)).alerts if a.kind == "predicted_crossing"]
        for engine in (alone, helped)
    ]
    assert first[0] == []
    assert first[1][0].evidence["started_from"] == helped.status("x").started_from == "old"
    restored = Engine.restore(WAVE, helped.snapshot(), "new")
    assert restored.status("x").started_from == "old"
    assert restored.feed(wave(3190, 500, 2)).alerts == helped.feed(wave(3190, 500, 2)).alerts
    assert restored.status("x").started_from is None


def test_a_source_with_models_of_its_own_keeps_them():
    sister, own = Engine(WAVE, "old"), Engine(WAVE, "new")
    sister.feed(wave(0, 1000, 0))
    own.feed(wave(0, 1000, 1))
    before = own.forecast("x")
    own.start_from(sister)
    np.testing.assert_equal(own.forecast("x").high, before.high)
    assert own.status("x").started_from is None


def test_logged_models_and_verdicts_open():
    stored = lzma.decompress((FIXTURES / "engine" / "sisters-v1.msgpack.xz").read_bytes())
    inputs, engine = msgspec.msgpack.decode(stored), Engine(WAVE, "new")
    engine.feed(Trained(MODELS, b"", b"", 0, 1, inputs[MODELS]))
    engine.feed(wave(0, 5, 0))
    verdict = Trained(VERDICT, b"", b"", 0, 1, inputs[VERDICT])
    [alert] = engine.feed(verdict).alerts
    assert (alert.kind, alert.level, engine.status("x").started_from) == (
        "unlike_fleet",
        "info",
        "old",
    )
    assert engine.feed(verdict).alerts == []
