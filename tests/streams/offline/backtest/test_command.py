import csv
import json

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect

from monitor.core.times import seconds_of
from streams.local import journal
from streams.sinks.library.store import LIBRARY_FILE
from tests.support.channels import at, noise, plan
from tests.support.services.processes import forewarn

NAMES = ["<img src=x onerror=alert(1)>", "=1+1", 'a"b{c}', "</script><b>$data"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    values = {name: plan(np.arange(900) - 3) + noise(900, seed=n) for n, name in enumerate(NAMES)}
    pl.DataFrame({"time": at(range(900)), **values}).write_csv(folder / "telemetry.csv")
    pl.DataFrame({"time": at(range(950)), NAMES[0]: plan(range(950))}).write_csv(
        folder / "predict.csv"
    )
    (folder / "mission.toml").write_text(
        '[defaults]\ncadence = "10s"\nunit = "<i>V"\nlimits = { warning_high = 25.5 }\n'
        '[channels."=1+1"]\nperiod = "300s"'
    )
    options = ["--mission", "mission.toml", "--predict", "predict.csv", "--steps", "1,12"]
    done = forewarn("backtest", "telemetry.csv", "--out", "out", *options, cwd=folder)
    assert done.returncode == 0, done.stderr
    (folder / "stdout").write_text(done.stdout)
    return folder


def test_it_prints_a_short_table(folder):
    lines = (folder / "stdout").read_text().splitlines()
    assert lines[1].split() == ["Steps", "ahead", "1", "12"]
    assert lines[2].split()[0] == "Forewarn"
    assert "Channels: 4. Samples: 3,600 used." in lines
    assert any(line.startswith("Offset baseline at its nearest lead") for line in lines)
    assert len(lines) < 20


def test_forecasts_csv(folder):
    with (folder / "out" / "forecasts.csv").open(newline="") as file:
        heading, *rows = csv.reader(file)
    assert heading == ["channel", "issued", "step", "time", "value", "low", "high"]
    assert len(rows) == 4 * 2 * (900 - 24)
    assert {row[0] for row in rows} == {*NAMES, "'=1+1"} - {"=1+1"}
    assert rows[0][1:4] == ["2023-11-14T22:17:20.000Z", "1", "2023-11-14T22:17:30.000Z"]
    assert all(seconds_of(row[3]) - seconds_of(row[1]) == 10 * int(row[2]) for row in rows)


def test_every_alert_ends_cleared_and_the_summary_counts_them(folder):
    events = [
        json.loads(line) for line in (folder / "out" / "alerts.jsonl").read_text().splitlines()
    ]
    endings = {event["alert"]: event["state"] for event in events}
    summary = json.loads((folder / "out" / "summary.json").read_text())
    assert set(endings.values()) == {"cleared"}
    assert sum(summary["events"].values()) == len(endings)


def test_the_report_fits_a_phone(folder, page):
    page.set_viewport_size({"width": 375, "height": 800})
    page.goto((folder / "out" / "report.html").as_uri())
    expect(page.locator("#timeline .legend")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_the_report_draws_offline_zooms_and_keeps_names_as_text(folder, page):
    page.goto((folder / "out" / "report.html").as_uri())
    assert sorted(page.locator("#channel option").all_text_contents()) == sorted(NAMES)
    page.select_option("#channel", label=NAMES[0])
    for name in ("Telemetry", "Predict", "Forecast", "90% band", "Warning raised"):
        expect(page.locator("#timeline .legend")).to_contain_text(name)
    for chart in ("errors", "histogram", "autocorrelation", "leads", "reliability", "trade"):
        assert page.locator(f"#{chart} .point").count() > 0
    expect(page.locator("#patterns")).to_contain_text("=1+1")
    assert page.locator("img, i, b").count() == 0

    shown = "document.getElementById('timeline').layout.xaxis.range"
    whole = page.evaluate(shown)
    page.locator("#alerts td").last.click()
    assert page.evaluate(shown)[0] > whole[0]


def test_the_report_ranks_the_channels_and_leads_to_each(folder, page):
    page.goto((folder / "out" / "report.html").as_uri())
    for name in ("Forewarn", "Offset baseline", "Straight line", "As raised"):
        expect(page.locator("#warned-by-lead .legend")).to_contain_text(name)
    page.get_by_role("button", name="RMSE ratio").click()
    ratios = page.locator("#ranking td:nth-child(7)").all_text_contents()
    assert ratios == sorted(ratios, reverse=True)
    names = page.locator("#ranking td button")
    assert sorted(names.all_text_contents()) == sorted(NAMES)
    names.last.click()
    expect(page.locator("#channel")).to_have_value(NAMES[0])  # the one with a predict does best


def test_the_report_shows_a_crossing_that_is_expected_after_the_data_ends(tmp_path, page):
    steps = np.arange(8000)
    tank = pl.DataFrame({"time": at(steps), "tank": 210 - steps / 900 + noise(8000)})
    tank.write_csv(tmp_path / "tank.csv")
    (tmp_path / "m.toml").write_text("[defaults]\nlimits = { warning_low = 200 }")
    options = ["--mission", "m.toml", "--out", "out", "--no-forecasts"]
    forewarn("backtest", "tank.csv", *options, cwd=tmp_path).check_returncode()
    page.goto((tmp_path / "out" / "report.html").as_uri())
    name, limit, when, *_ = page.locator("#outlook td").all_inner_texts()
    assert (name, limit) == ("tank", "warning low, 200")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    [expected] = summary["channels"]["tank"]["outlook"]["crossings"]
    assert (
        at(8000) < seconds_of(when) == expected["time"] // 60 * 60 < at(9000)
    )  # noise comes first
    expect(page.locator("#timeline .legend")).to_contain_text("Outlook")


def test_forecasts_can_be_left_out(folder, tmp_path):
    (tmp_path / "forecasts.csv").write_text("from an earlier backtest")
    options = ["--out", tmp_path, "--no-forecasts"]
    forewarn("backtest", "telemetry.csv", *options, cwd=folder).check_returncode()
    assert {path.name for path in tmp_path.iterdir()} == {
        "alerts.jsonl",
        "report.html",
        "summary.json",
    }


def test_a_long_archive_is_charted_with_fewer_points_and_all_its_excursions(tmp_path, page):
    steps = np.r_[0:20_000, 5_000_000:5_020_000]  # the gap must not use up the chart's points
    values = plan(steps) + noise(len(steps))
    spikes = {777: 99.0, 12_001: -98.0, 31_313: -99.0, 39_000: 98.0}
    values[list(spikes)] = list(spikes.values())
    pl.DataFrame({"time": at(steps), "a": values}).write_csv(tmp_path / "long.csv")
    forewarn(
        "backtest", "long.csv", "--out", "out", "--steps", "1", cwd=tmp_path
    ).check_returncode()
    page.goto((tmp_path / "out" / "report.html").as_uri())
    drawn = page.evaluate("timeline.data.find((curve) => curve.name === 'Telemetry').y")
    assert 15_000 < len(drawn) <= 20_001
    assert drawn.count(None) == 1
    assert set(spikes.values()) <= set(drawn)


def test_without_a_mission_the_cadence_is_inferred_and_the_horizon_fits_the_steps(folder):
    done = forewarn("backtest", "telemetry.csv", "--out", "plain", "--steps", "50", cwd=folder)
    assert "No limits are set" in done.stdout
    first = (folder / "plain" / "forecasts.csv").read_text().splitlines()[1]
    assert "2023-11-14T22:17:20.000Z,50,2023-11-14T22:25:40.000Z" in first


def test_an_archive_too_short_to_forecast_still_gets_its_files(tmp_path, page):
    (tmp_path / "short.csv").write_text("time,x\n2024-01-01T00:00:00Z,1\n2024-01-01T00:01:00Z,2\n")
    done = forewarn("backtest", "short.csv", "--out", "out", cwd=tmp_path)
    assert "Nothing was scored" in done.stdout
    page.goto((tmp_path / "out" / "report.html").as_uri())
    expect(page.locator("#sentences")).to_contain_text("2 used")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--steps", "1,x"], "--steps '1,x': give whole numbers"),
        (["--steps", "99", "--mission", "mission.toml"], "longest horizon, 36"),
        (["--steps", "1000000"], "steps must be from 1 to 2,000"),
        (["--no-dumps"], "--no-dumps needs --contacts"),
        (["--contacts", "predict.csv"], "needs two columns of times, start and end"),
        (["--method", "ensemble"], "needs `ensemble = { ... }`"),
        (["--out", "telemetry.csv/out"], "cannot write to telemetry.csv/out"),
    ],
)
def test_a_mistake_ends_in_one_line(folder, options, message):
    done = forewarn("backtest", "telemetry.csv", "--out", "unused", *options, cwd=folder)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert message in done.stderr
    assert not (folder / "unused").exists()


def test_the_data_folder_of_a_run_is_refused_and_keeps_its_library(tmp_path):
    (tmp_path / "x.csv").write_text("time,x\n2024-01-01T00:00:00Z,1\n2024-01-01T00:00:10Z,2\n")
    for name in (journal.FILE_NAME, LIBRARY_FILE):
        (tmp_path / name).write_text("kept")
    done = forewarn("backtest", "x.csv", "--out", ".", cwd=tmp_path)
    assert (done.returncode, "is the data folder of `forewarn run`" in done.stderr) == (1, True)
    assert (tmp_path / LIBRARY_FILE).read_text() == "kept"
