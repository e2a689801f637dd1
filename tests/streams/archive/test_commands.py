import os
import subprocess

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from monitor.mission import parse_mission
from streams.cli.main import build_app
from streams.storage.cells import cell_text, text_cell
from tests.support.archives import CLEAN, T0, samples_of
from tests.support.services.processes import FOREWARN


def forewarn(*arguments, **environment):
    result = CliRunner().invoke(build_app(), list(map(str, arguments)), env=environment)
    assert result.exit_code == 0, result.exception
    return result.stdout


def test_inspect_says_what_it_understood(save):
    content = "Title\n" + CLEAN.replace(",", ";").replace(".", ",").replace("temp", "temp [K]")
    output = forewarn("inspect", save(content))
    assert output.startswith("6 samples of 2 channels, from 2017-03-05T23:39:10.816Z to 2017-03")
    assert output.splitlines()[3].split()[:6] == ["temp", "K", "3", "328s", "24.9", "1250.5"]
    for note in ("semicolons", "decimal commas", "skipped 1 title", "time: 'time'"):
        assert note in output


def test_inspect_csv_is_safe_in_a_spreadsheet_and_reads_back(save, read):
    content = f'time,=1+1,"a,b"\n{T0},-1.5,@SUM(A1)\n1488757151.000123,1e-30,-x\n'
    output = forewarn("inspect", save(content), "--csv")
    assert output.splitlines() == [
        "time,channel,value",
        "2017-03-05T23:39:10.816Z,'=1+1,-1.5",
        '2017-03-05T23:39:10.816Z,"a,b",\'@SUM(A1)',
        "2017-03-05T23:39:11.000123Z,'=1+1,1e-30",
        '2017-03-05T23:39:11.000123Z,"a,b",\'-x',
    ]
    assert samples_of(read(output)) == samples_of(read(content))


@given(st.text("'=+-@\t 1a."))
def test_guarded_text_comes_back_as_it_was(text):
    assert cell_text(text_cell(text)) == text


def test_reading_flags_also_come_from_the_environment(save):
    path = save("1.5 20\n", "temp.txt")
    output = forewarn("inspect", path, "--csv", "--time-unit", "h", FOREWARN_EPOCH="2020-01-01")
    assert output.splitlines()[1] == "2020-01-01T01:30:00.000Z,temp,20.0"


def test_a_pipe_is_read_and_the_machines_zone_is_ignored():
    output = subprocess.check_output(
        [FOREWARN, "inspect", "-", "--csv"],
        input="time,température\n2017-07-05 12:00:00,1\n".encode(),
        env=os.environ | {"TZ": "America/New_York", "LC_ALL": "C", "PYTHONUTF8": "0"},
    )
    assert output.decode().splitlines()[1] == "2017-07-05T12:00:00.000Z,température,1.0"


def test_init_writes_a_mission_that_loads(save):
    steps, odd = np.arange(1200), 'a "b".c\\ #\x7f'
    noise = np.random.default_rng(0).normal(size=len(steps))
    columns = {
        "time": T0 + 30.0 * steps,
        "panel [degC]": np.sin(2 * np.pi * steps / 93.5) + 0.05 * noise,
        "packets": np.cumsum(noise > 0),
        "mode": ["SAFE"] * len(steps),
        odd: noise,
    }
    limits = save("ITEM PANEL 0 8 UINT\n  LIMITS DEFAULT 1 ENABLED -3 -2 2 3\n", "tlm.txt")
    text = forewarn("init", save(pl.DataFrame(columns).write_csv()), "--limits", limits)
    channels = parse_mission(text).channels
    assert list(channels) == ["panel", "packets", "mode", odd]
    panel = channels["panel"]
    assert (panel.unit, panel.cadence, panel.limits.bounds) == ("degC", 30, (-3, -2, 2, 3))
    assert panel.period == pytest.approx(93.5 * 30, rel=0.002)
    assert [channel.counter for channel in channels.values()] == [False, True, False, False]
    assert (channels[odd].period, channels[odd].ar_order) == (None, 1)


def test_init_copes_with_one_sample(save):
    assert parse_mission(forewarn("init", save(f"time,a\n{T0},1\n"))).channel("a").cadence is None
