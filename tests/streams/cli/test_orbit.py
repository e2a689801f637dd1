"""Element sets in files and in messages, through the commands."""

import io
import json

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import forewarn
from monitor.core.times import DAY, iso
from monitor.orbit.elements import Elements
from monitor.orbit.ephemeris import Ephemeris
from streams.cli.main import build_app
from streams.messages import MessageError, decode, encode
from streams.runtime.pool import EnginePool
from tests.support.elements import (
    BLUFFTON,
    EPOCH,
    ISS,
    ISS_OMM,
    ISS_TEXT,
    PASSES,
    altered,
    days_later,
    text_of,
)

APP = build_app()


def command(line):
    return CliRunner().invoke(APP, line.split(), catch_exceptions=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "iss.tle").write_text(ISS_TEXT, "utf-16")
    return tmp_path


def test_orbit_prints_sunlight_and_contacts(folder):
    (folder / "m.toml").write_text(BLUFFTON)
    start, end = PASSES[0][0] - 5, PASSES[0][1] + 3
    printed = command(f"orbit iss.tle --from {iso(start)} --to {end} --step 10s --mission m.toml")
    table = pl.read_csv(io.StringIO(printed.stdout))
    assert table.columns[:3] == ["time", "sunlit", "beta"]
    assert (table["time"][-1], table["sunlit"].max(), printed.stderr) == (iso(end), 0, "")
    assert table["contact"].to_list() == [0, *[1] * 16, 0]
    assert table["period"][0] == pytest.approx(DAY / 15.4981535)


def test_orbit_warns_of_a_stale_set_and_refuses_a_decayed_one(folder):
    assert "iss.tle is stale" in command("orbit iss.tle --from 2014-03-01 --step 1h").stderr
    (folder / "low.tle").write_text(text_of(altered("18200-3", "18200-0")))
    for line, cause in (
        ("low.tle --from 2014-02-01", "low.tle: .* as after a decay"),
        ("iss.tle --to 2014-01-01", "is before --from"),
        ("iss.tle --from soon", "--from is"),
        ("iss.tle --step 0s", "--step must"),
        ("none.tle", "cannot read the element sets"),
    ):
        with pytest.raises(forewarn.ForewarnError, match=cause):
            command(f"orbit {line}")


@pytest.mark.parametrize("body", [{"tle": [ISS.line1, ISS.line2]}, {"omm": ISS_OMM}])
def test_a_message_gives_its_source_the_channels(body):
    message = decode(json.dumps({"source": "iss"} | body).encode())
    assert decode(encode(message)) == message
    frame = decode(b'{"source": "iss", "time": "2014-01-23T12:55", "values": {"a": 1}, "tle": 7}')
    engine = EnginePool(forewarn.parse_mission("")).feed([message, frame])[-1].engine
    assert engine.status("sunlit").value == 1


@pytest.mark.parametrize("body", [{"tle": ISS_TEXT}, {"tle": [ISS.line2, ISS.line1]}, {"omm": []}])
def test_a_bad_message_is_refused(body):
    with pytest.raises(MessageError) as refused:
        decode(json.dumps({"source": "iss"} | body).encode())
    assert refused.value.cause == "bad_elements"


@pytest.mark.parametrize("arrival", ["time", "reception", "contacts"])
def test_a_backtest_uses_no_set_before_its_epoch(folder, arrival):
    later = days_later(1)  # out of step with the first, so that the wrong one would alarm
    (folder / "two.tle").write_text(text_of(ISS, later))
    times = EPOCH // 1 + 150 + 300.0 * np.arange(-10, 400)
    lit = [Ephemeris([Elements(each)]).channels(times)["sunlit"] for each in (ISS, later)]
    amps = np.where(times < EPOCH + DAY, *lit).round(3)
    amps[np.flatnonzero(amps == 1)[-9]] = 0
    table, options = pl.DataFrame({"time": times, "amps": amps}), {}
    if arrival == "reception":
        table, options = table.with_columns(got=times + 1), {"received_column": "got"}
    elif arrival == "contacts":
        options = {"contacts": [(times[0], times[20]), (times[60], times[-1])]}
    mission = "[channels.amps]\nlimit_sets = [{ when = { sunlit = 1 }, warning_low = 0.5 }]"
    result = forewarn.backtest(table, forewarn.parse_mission(mission), tle="two.tle", **options)
    assert (result.summary.events["limit"], result.summary.warnings.crossings) == (1, 1)
    assert list(result.summary.channels) == ["amps"]


def test_a_context_model_learns_from_sunlight_alone(folder):
    def temperature(times):
        return 5 + 10 * Ephemeris([Elements(ISS)]).channels(times)["sunlit"]

    times = EPOCH // 1 - 60.0 * np.arange(1500)[::-1]
    pl.DataFrame({"time": times, "temp": temperature(times)}).write_csv("a.csv")
    (folder / "m.toml").write_text(
        "[groups.g]\nchannels = ['temp']\ncontext = ['sunlit']\n"
        "[groups.g.context_model]\nmin_leaf = 20\nlag_model = false\n"
        "lags = []\nmethods = ['forest']\ntrees = 3"
    )
    command("train a.csv --mission m.toml --models models --tle iss.tle")
    command("predict --mission m.toml --models models --tle iss.tle --out p.csv")
    predict = pl.read_csv("p.csv", try_parse_dates=True)
    times = predict["time"].dt.epoch("ms").to_numpy() / 1000
    assert (times[[0, -1]] - EPOCH) / DAY == pytest.approx([0, 14], abs=0.01)
    assert np.abs(predict["temp"].to_numpy() - temperature(times)).mean() < 0.5
