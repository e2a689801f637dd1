"""Whole missions: Chandra's flight data, and simulated Mars Express files."""

import numpy as np
import polars as pl
from msgspec.structs import replace

from monitor.mission.plan import ContextSettings
from tests.support import chandra_plan as chandra
from tests.support.mars_express_challenge import PAPER, challenge
from tests.support.mars_express_files import START, write_challenge
from tests.support.plant import rmse


def test_on_chandra_three_temperatures_come_near_the_physics_model(flight_data):
    times = chandra.read("telemetry")["1dpamzt"].between(chandra.JUNE, np.inf).times
    learned = chandra.learned(ContextSettings(holdout=0), chandra.JUNE, times)
    actual, physics = (chandra.values_at(name, times) for name in ("telemetry", "predict"))
    # Not fptemp, whose peaks the plan does not explain: see docs/benchmarks/context.md.
    for name in ("1dpamzt", "1deamzt", "tmp_bep_pcb"):
        assert rmse(learned[name] - actual[name]) < 1.2 * rmse(physics[name] - actual[name])


def test_the_challenge_runs_from_esas_layout_to_an_hourly_submission(tmp_path):
    write_challenge(tmp_path, [4, 4, 4], lines=2)
    settings = replace(PAPER, trees=15, depth=4, min_leaf=10)
    challenge(tmp_path, tmp_path / "submission.csv", settings)
    submitted = pl.read_csv(tmp_path / "submission.csv")
    assert submitted.columns == ["ut_ms", "NPWD2372", "NPWD2373"]
    assert submitted["ut_ms"].to_list() == [(START + 3600 * h) * 1000 for h in range(192, 288)]
    power = pl.read_csv(next(tmp_path.glob("test_set/power--*")))
    hourly = power.group_by(pl.col("ut_ms") // 3_600_000, maintain_order=True).mean().to_numpy()
    errors = submitted.to_numpy()[:, 1:] - hourly[:, 1:]
    assert rmse(errors) < 0.7 * rmse(hourly[:, 1:] - hourly[:, 1:].mean(axis=0))
