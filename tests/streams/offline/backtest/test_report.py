"""The report in a browser, on simulated telemetry heard in passes."""

import json
import signal
import subprocess

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect

from tests.support.services.processes import FOREWARN, forewarn, wait_for

START, ORBIT = 1_767_225_600.0, 5700
TIMES = START + np.arange(0, 6 * 86400, 30.0)


def backtest(folder, file, out, *options):
    done = forewarn(
        "backtest", file, "--mission", "mission.toml", "--out", out, *options, cwd=folder
    )
    assert done.returncode == 0, done.stderr
    return json.loads((folder / out / "summary.json").read_text())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, turns = tmp_path_factory.mktemp("report"), 2 * np.pi * (TIMES - START)
    values = 20 + 8 * np.sin(turns / ORBIT) + 3 * np.sin(turns / 112_000)
    values += np.random.default_rng(0).normal(0, 0.1, len(TIMES))
    dropped = np.where(np.arange(len(TIMES)) == 300, -1076, values)
    pl.DataFrame({"time": TIMES, "temp [degC]": dropped}).write_csv(folder / "whole.csv")
    stretches = np.arange(900) // 300 * 90 * 86400
    apart = {"time": TIMES[:900] + stretches, "temp": values[:900], "other": -values[:900]}
    pl.DataFrame(apart).write_csv(folder / "gaps.csv")
    starts = START + np.arange(0, 6 * 86400, ORBIT + 37)
    pl.DataFrame({"start": starts, "end": starts + 600}).write_csv(folder / "contacts.csv")
    (folder / "mission.toml").write_text("[channels.temp]\nlimits.warning_high = 29")
    backtest(folder, "whole.csv", "passes", "--contacts", "contacts.csv")
    backtest(folder, "gaps.csv", "gaps")
    return folder


def opened(page, folder, width=390):
    page.set_viewport_size({"width": width, "height": 900})
    page.goto((folder / "report.html").as_uri())
    return json.loads((folder / "summary.json").read_text())


def axis(page, name):
    return page.evaluate(f"find('#timeline').layout.{name}axis")


def test_every_counted_mistake_is_labelled_and_a_key_zooms_both_axes_to_it(folder, page):
    warnings = opened(page, folder / "passes")["warnings"]
    missed, false = (
        warnings["crossings"] - warnings["warned"],
        warnings["warnings"] - warnings["true"],
    )
    assert min(missed, false) > 0
    page.get_by_label("only mistakes").check()
    expect(page.locator("#outcomes tbody tr")).to_have_count(missed + false)
    for name, count in {"Missed crossing": missed, "False warning": false}.items():
        expect(page.locator("#outcomes").get_by_role("button", name=name)).to_have_count(count)
        marked = f"find('#timeline').data.find(({{ name }}) => name === '{name}').x.length"
        assert page.evaluate(marked) == count
    assert axis(page, "y")["range"][0] < -1076
    page.get_by_role("button", name="Missed crossing").last.press("Enter")
    low, high = axis(page, "y")["range"]
    assert 0 < low < 29 < high < 40
    page.get_by_role("button", name="Show it all").click()
    assert axis(page, "y")["range"][0] < -1076
    expect(page.locator("#about")).to_contain_text("degC")


def test_each_pass_has_the_forecast_that_stood_at_its_end(folder, page):
    opened(page, folder / "passes")
    expect(page.locator("#passes tbody tr")).to_have_count(91)
    row = page.locator("#passes tbody tr").nth(60)
    ended, _, samples, rmse, _ = row.locator("td").all_inner_texts()
    assert (int(samples) > 150, float(rmse) < 1) == (True, True)
    row.click()
    start, end = axis(page, "x")["range"]
    assert start < ended.replace(" ", "T") < end
    assert np.datetime64(end) - np.datetime64(start) < np.timedelta64(3, "h")


def test_a_dumped_crossing_is_dated_by_its_contact_and_counted_once(folder, page):
    summary = opened(page, folder / "passes")
    known, sampled, *_ = (
        page.locator("#alerts tbody tr", has=page.get_by_text("limit", exact=True))
        .first.locator("td")
        .all_inner_texts()
    )
    assert (known, sampled) == ("2026-01-01 03:11", "2026-01-01 01:56")  # the third contact
    assert summary["events"]["limit"] <= summary["warnings"]["crossings"]
    assert "deadband" not in json.dumps(summary["advice"])


def test_long_gaps_are_closed_up_and_the_axis_keeps_to_telemetry_and_limits(folder, page):
    opened(page, folder / "gaps")
    page.locator("#ranking").get_by_role("button", name="temp").click()
    low, high = axis(page, "y")["range"]
    assert 5 < low < 29 < high < 35
    assert len(axis(page, "x")["rangebreaks"]) == 2
    expect(page.locator("#passes tbody tr")).to_have_count(2)


@pytest.mark.parametrize("width", [390, 768])
def test_the_ranking_can_be_read_and_searched(folder, page, width):
    opened(page, folder / "gaps", width)
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.evaluate("find('#ranking .scroll').scrollWidth") <= width
    assert page.locator("#ranking td button").first.bounding_box()["height"] < 30
    page.get_by_label("Find a channel").fill("OTH")
    expect(page.locator("#ranking td button")).to_have_text(["other"])


def test_the_straight_line_warns_in_passes_of_a_few_samples(folder):
    starts = START + np.arange(0, 6 * 86400, ORBIT + 37)
    pl.DataFrame({"start": starts, "end": starts + 200}).write_csv(folder / "short.csv")
    summary = backtest(folder, "whole.csv", "short", "--contacts", "short.csv")
    assert max(point["warned"] for point in summary["curves"]["straight_line"]) > 0


def test_an_interrupted_rerun_leaves_the_earlier_result_whole(folder):
    backtest(folder, "gaps.csv", out := folder / "again")
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    command = [FOREWARN, "backtest", "whole.csv", "--baselines", "arima", "--out", out]
    with subprocess.Popen(command, cwd=folder) as process:
        wait_for((out / ".partial" / "forecasts.csv").exists, "the rerun to begin")
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    assert {path.name: path.read_bytes() for path in out.iterdir() if path.is_file()} == before
