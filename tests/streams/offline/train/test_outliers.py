import json
import subprocess
import sys
from pathlib import Path

from monitor.core.times import iso, seconds_of
from tests.support.orbits import NO_LSTM, batch, bumped, mission_text, orbits, time_of


def write_archive(path, values):
    samples = batch(values)
    rows = (f"{iso(time)},{value}" for time, value in zip(samples.time, samples.value, strict=True))
    path.write_text("\n".join(["time,heater", *rows]))


def test_train_then_backtest(tmp_path):
    def forewarn(*arguments):
        command = [Path(sys.executable).with_name("forewarn"), *arguments]
        subprocess.run([*command, "--mission=m.toml", "--models=models"], cwd=tmp_path, check=True)

    (tmp_path / "m.toml").write_text(mission_text(NO_LSTM))
    write_archive(tmp_path / "train.csv", orbits(40, seed=0))
    write_archive(tmp_path / "test.csv", bumped(orbits(16), 10))
    forewarn("train", "train.csv")
    forewarn("backtest", "test.csv", "--out=out")

    alerts = list(map(json.loads, (tmp_path / "out" / "alerts.jsonl").read_text().splitlines()))
    assert {(alert["kind"], alert["channel"]) for alert in alerts} == {("outlier", "heater")}
    assert (alerts[0]["state"], alerts[-1]["state"]) == ("raised", "cleared")
    assert time_of(10) < seconds_of(alerts[0]["time"]) < time_of(10.5)
    assert "oddest" in (tmp_path / "out" / "report.html").read_text()
