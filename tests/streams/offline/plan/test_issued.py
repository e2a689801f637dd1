"""A backtest takes plans and predicts when they were issued."""

import json

import polars as pl
import pytest

import forewarn
from monitor.core.times import iso, seconds_of
from tests.support import planned
from tests.support.planned import FLOWN, TIMES, level, measured
from tests.support.plant import write_csv
from tests.support.services import processes

MISSION = forewarn.parse_mission(planned.MISSION)
TELEMETRY = pl.DataFrame({"time": TIMES, "temp": measured(level(100))})
LATE = TIMES[FLOWN + 105]  # when the lamp is already hot


def first_notice(result):
    notices = (a for a in result.alerts if a.kind in ("trend", "predicted_crossing"))
    return seconds_of(next(notices).time)


@pytest.mark.parametrize("kind", ["predict", "plan"])
def test_nothing_is_seen_before_it_was_issued_and_hindsight_is_cautioned(kind, tmp_path):
    def backtest(given):
        models = planned.write_models(tmp_path / "models")
        return forewarn.backtest(TELEMETRY, MISSION, models=models, **{kind: given})

    calm, flown = (
        pl.DataFrame(
            {"time": TIMES} | ({"lamp": each} if kind == "plan" else {"temp": measured(each)})
        )
        for each in (level(), level(100))
    )
    hindsight, dated = backtest(flown), backtest({"start": calm, iso(LATE): flown})
    assert first_notice(hindsight) < TIMES[FLOWN] < LATE - 601 < first_notice(dated) <= LATE
    assert f"The {kind} came with no time of issue" in hindsight.summary.cautions[0]
    assert dated.summary.cautions == []
    early = dated.forecasts.filter(pl.col("issued").dt.epoch("s") < TIMES[FLOWN + 99])
    assert early["value"].max() < 25


def test_the_command_takes_times_of_issue_and_names_a_bad_one(tmp_path):
    (tmp_path / "mission.toml").write_text(planned.MISSION)
    planned.write_models(tmp_path / "models")
    TELEMETRY.write_csv(tmp_path / "flown.csv")
    write_csv(tmp_path / "a@1.csv", TIMES, lamp=level())
    write_csv(tmp_path / "b.csv", TIMES, lamp=level(100))

    def backtest(*plans):
        options = "--mission", "mission.toml", "--models", "models", "--out", "out"
        given = (word for each in plans for word in ("--plan", each))
        return processes.forewarn("backtest", "flown.csv", *options, *given, cwd=tmp_path)

    assert "Caution: The plan came" in backtest("a@1.csv").stdout
    assert "no time of issue" in (tmp_path / "out" / "report.html").read_text()
    assert "Caution" not in backtest("a@1.csv@start", f"b.csv@{iso(TIMES[FLOWN])}").stdout
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["warnings"]["warned"] == 1
    assert "the time of issue of b.csv" in backtest("b.csv@noon").stderr
    assert "the plan that starts at" in backtest("flown.csv").stderr
