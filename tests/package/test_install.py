"""What a user installs, in a new environment outside the checkout, without the extras."""

import filecmp
import json
import os
import subprocess
import sys
import urllib.request
from pathlib import Path

import polars as pl
import pytest

from tests.support.channels import at, noise, plan
from tests.support.services.processes import FOREWARN, free_port, running, wait_for
from tests.support.tutorial import follow_the_tutorial

ROOT = Path(__file__).parents[2]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


def wheel(folder):
    call(sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def git_url(_):
    return f"git+{ROOT.as_uri()}"


def forbid_writing_beside(code):
    """Files where the cache folders would go stop even root, which permissions do not."""
    for package in ("monitor", "streams"):
        for module in (code / package).rglob("__init__.py"):
            module.with_name("__pycache__").touch()


def test_the_tutorial_gives_the_output_that_it_shows(tmp_path):
    assert "forewarn: stopped" in follow_the_tutorial(FOREWARN, tmp_path, dict(os.environ))


@pytest.mark.long
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("python", [sys.executable, "python3.13"], ids=["this", "3.13"])
@pytest.mark.parametrize("source", [wheel, git_url])
def test_a_read_only_install_runs_backtest_the_tutorial_and_the_demo(tmp_path, source, python):
    home = tmp_path / "venv"
    call(python, "-m", "venv", home)
    pinned = ["--constraint", ROOT / "constraints.txt"]
    call(home / "bin" / "pip", "install", "--quiet", "--no-compile", *pinned, source(tmp_path))
    forbid_writing_beside(next(home.glob("lib/*/site-packages")))
    program = home / "bin" / "forewarn"
    environment = {"PATH": os.defpath, "HOME": str(tmp_path)}
    here = {"cwd": tmp_path, "env": environment}

    frame = pl.DataFrame({"time": at(range(700)), "x": plan(range(700)) + noise(700)})
    frame.write_csv(tmp_path / "x.csv")
    first, second = (call(program, "backtest", "x.csv", "--out", out, **here) for out in "ab")
    assert filecmp.cmp(tmp_path / "a" / "forecasts.csv", tmp_path / "b" / "forecasts.csv", False)
    assert "Compiling" in first.stderr
    assert "Compiling" not in second.stderr
    assert "700 used" in second.stdout
    assert "Plotly" in (tmp_path / "b" / "report.html").read_text()

    follow_the_tutorial(program, tmp_path, environment)

    port = free_port()

    def get(path):
        with urllib.request.urlopen(f"http://127.0.0.1:{port}{path}", timeout=30) as response:
            return response.read()

    def warnings():
        return [a for a in json.loads(get("/api/v1/alerts")) if a["kind"] == "predicted_crossing"]

    with running([program, "demo", "--port", port], tmp_path / "demo.log", **here):
        assert wait_for(warnings, "the demo's warning", timeout=400)
        assert b"<title>" in get("/")
        assert b"Plotly" in get("/static/plotly.min.js")
