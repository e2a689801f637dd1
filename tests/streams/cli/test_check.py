import json
import re

import polars as pl
import pytest

from tests.support.channels import at, noise
from tests.support.services.processes import forewarn

MISSION = """
[defaults]
cadence = "10s"
[channels]
good = { limits = { warning_high = 1 } }
far = { limits = { warning_high = 1 }, horizon = 600 }
text = { limits = { warning_high = 1 } }
absent = { limits = { warning_high = 1 } }
bare = {}
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mission.toml").write_text(MISSION)
    numbers = dict.fromkeys(("good", "far", "bare"), noise(400))
    frame = pl.DataFrame({"time": at(range(400)), "text": ["ON", "OFF"] * 200, **numbers})
    frame.write_csv(tmp_path / "data.csv")
    return tmp_path


def test_from_the_mission_alone(folder):
    done = forewarn("check", "mission.toml", cwd=folder)
    assert done.returncode == 0
    assert "Channels that can warn: 4 of 5." in done.stdout
    assert "'bare' cannot warn. It has no limits. Give it `limits`" in done.stdout
    assert "with a horizon of 100 min" in done.stdout


def test_with_files_it_gives_the_backtests_reasons(folder):
    checked = forewarn("check", "mission.toml", "data.csv", cwd=folder)
    assert checked.returncode == 0
    assert "Channels that can warn: 1 of 5." in checked.stdout
    options = ["--mission", "mission.toml", "--out", "out"]
    printed = forewarn("backtest", "data.csv", *options, cwd=folder).stdout
    found = json.loads((folder / "out" / "summary.json").read_text())["cannot_warn"]
    assert {name: each["cause"] for name, each in found.items()} == {
        "far": "warming_up",
        "text": "no_numbers",
        "absent": "never_received",
        "bare": "no_limits",
    }
    for name, each in found.items():
        sentence = f"'{name}' cannot warn. {each['reason']} {each['remedy']}"
        assert sentence in checked.stdout
        assert sentence in printed
        assert sentence in re.sub("</?code>", "`", (folder / "out" / "report.html").read_text())


def test_an_invalid_mission_fails(folder):
    (folder / "mission.toml").write_text("[channels.x]\nlimit = 3")
    done = forewarn("check", "mission.toml", cwd=folder)
    assert (done.returncode, done.stdout) == (1, "")
    assert "channels.x" in done.stderr
