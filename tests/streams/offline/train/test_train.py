"""`forewarn train`, as a user runs it."""

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from monitor.analysers.ensemble.history import RESIDUAL, VALUE
from monitor.analysers.ensemble.model import EnsembleModel
from monitor.core.errors import ForewarnError
from streams.cli.main import build_app
from streams.storage.models import load_models
from tests.support.ensemble_rig import orbits
from tests.support.services.processes import forewarn

ENSEMBLE = """
[defaults]
cadence = "10s"
[groups."[red]power/a"]
channels = ["volts", "amps"]
ensemble = { members = 2, hidden = 8 }
"""
KEY = "ensemble/[red]power/a"
CYCLES = '[channels.temp]\ncadence = "10s"\nperiod = "300s"\n'


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    amps, temp, volts = orbits(1500, 3, period=30).T
    time = 1.7e9 + 10 * np.arange(1500)
    table = pl.DataFrame({"time": time, "amps": amps, "temp": temp, "volts": volts + 28})
    table.write_csv("telemetry.csv")
    table.head(100).write_csv("short.csv")
    table.select("time", volts=28.0).write_csv("predict.csv")
    return tmp_path


def arguments(folder, mission, *more, telemetry="telemetry.csv"):
    (folder / "mission.toml").write_text(mission)
    return ["train", telemetry, "--mission", "mission.toml", "--models", "models", *more]


def train(*given, **options):
    result = CliRunner().invoke(build_app(), arguments(*given, **options), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def members(folder):
    return EnsembleModel.from_bytes(load_models(folder / "models")[KEY]).members


def test_a_backtest_starts_warm_from_the_trained_ensemble(folder):
    done = forewarn(*arguments(folder, ENSEMBLE))
    assert done.returncode == 0, done.stderr
    assert f"{KEY} is saved" in done.stderr
    assert "100%" in done.stderr
    assert members(folder).centre[0] == pytest.approx([28, 0], abs=0.5)  # in the group's order

    command = "backtest short.csv --mission mission.toml --models models --out out"
    CliRunner().invoke(
        build_app(), f"{command} --method ensemble --steps 12", catch_exceptions=False
    )
    forecasts = pl.read_csv("out/forecasts.csv").filter(channel="amps")["value"].to_numpy()
    assert np.abs(forecasts[-40:] - orbits(1500, 3, period=30)[72:112, 0]).max() < 0.3


def test_the_search_keeps_the_size_that_does_best(folder):
    output = train(folder, ENSEMBLE, "--search-hidden", "1:9:8")
    assert "1 hidden units give" in output
    assert members(folder).hidden_bias.shape == (2, 9)


def test_a_channel_with_a_predict_is_trained_on_its_residual(folder):
    train(folder, ENSEMBLE, "--predict", "predict.csv")
    assert members(folder).series[0].tolist() == [RESIDUAL, VALUE]


def test_every_kind_that_the_mission_asks_for_is_trained(folder):
    train(folder, ENSEMBLE + CYCLES + "outliers = true")
    assert set(load_models(folder / "models")) == {KEY, "outliers/temp", "patterns/temp"}


def test_one_failure_does_not_lose_the_other_models(folder):
    with pytest.raises(ForewarnError, match="power/a was not trained: the files hold 100 steps"):
        train(folder, ENSEMBLE + CYCLES, telemetry="short.csv")
    assert set(load_models(folder / "models")) == {"patterns/temp"}


def test_channels_that_the_files_lack_are_named(folder, caplog):
    train(folder, ENSEMBLE.replace('"amps"', '"watts"') + CYCLES.replace("temp", "gyro"))
    assert "no data for" in caplog.text
    assert "patterns/gyro" in caplog.text
    assert "too little data for watts" in caplog.text
    assert members(folder).covers[0].tolist() == [True, False]


@pytest.mark.parametrize(
    ("mission", "flags", "complaint"),
    [
        ("", [], "nothing to train"),
        (CYCLES, ["--search-hidden", "8"], "needs a group with `ensemble = true`"),
        (ENSEMBLE, ["--models", "telemetry.csv"], "cannot write models"),
        *(
            (ENSEMBLE, ["--search-hidden", sizes], "is not a list or a range")
            for sizes in ("", "0", "9:3", "1:2:3:4", "8:16:0", "many", "9999")
        ),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(folder, mission, flags, complaint):
    with pytest.raises(ForewarnError, match=complaint):
        train(folder, mission, *flags)


def test_a_channel_that_the_files_lack_is_reported_once(folder, caplog):
    train(folder, CYCLES + '[channels.absent]\ncadence = "10s"\n')
    assert caplog.text.count("no samples of the mission's 'absent'") == 1
