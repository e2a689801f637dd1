"""One simulated fleet, as an export and in a running monitor."""

import csv
import json

import polars as pl
import pytest
from playwright.sync_api import expect

from tests.support import local_run
from tests.support.services.processes import forewarn, wait_for
from tests.support.sisters import MISSION, START, as_export, fleet

ODD = "=<img src=x onerror=alert(1)>"
TIGHT = MISSION.replace("warning_low = 7.2", "warning_low = 7.42")
BY_SATELLITE = "--source-column", "satellite"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, frames = tmp_path_factory.mktemp("fleet"), fleet(1, failing=[3])
    frames[ODD] = frames.pop("sat-03")
    as_export(frames).write_csv(folder / "fleet.csv")
    (folder / "mission.toml").write_text(TIGHT)
    succeeds(
        folder, "report", "fleet.csv", "--mission", "mission.toml", *BY_SATELLITE, "--out", "out"
    )
    return folder


@pytest.fixture(scope="module")
def server(folder):
    history = "--history", folder / "fleet.csv", *BY_SATELLITE
    with local_run.run(folder, *history, mission=TIGHT) as running:
        yield running


def succeeds(folder, *arguments):
    done = forewarn(*arguments, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stdout


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_margins_are_those_of_the_last_weeks_samples_least_first(folder):
    rows, export = table(folder / "out" / "margins.csv"), pl.read_csv(folder / "fleet.csv")
    assert list(rows[0])[:7] == ["source", "channel", "level", "side", "limit", "worst", "margin"]
    assert (margins := [float(row["margin"]) for row in rows]) == sorted(margins)
    week = export.filter(pl.col("time") > pl.max("time") - 7 * 86400)
    lowest = dict(week.group_by("satellite").agg(pl.min("battery_v")).iter_rows())
    lowest["'" + ODD] = lowest.pop(ODD)
    assert {r["source"]: float(r["worst"]) for r in rows if r["side"] == "low"} == lowest


def test_the_odd_sister_and_the_weeks_alarms_are_listed(folder):
    rows = table(folder / "out" / "fleet.csv")
    assert [row["unlike_fleet"] for row in rows] == ["true"] + ["false"] * 35
    assert (rows[0]["source"], rows[0]["channel"]) == ("'" + ODD, "battery_v")
    passed = {r["source"] for r in table(folder / "out" / "margins.csv") if float(r["margin"]) < 0}
    alarms = table(folder / "out" / "alarms.csv")
    assert {row["source"] for row in alarms if row["kind"] == "limit"} == passed != set()


@pytest.mark.parametrize("width", [390, 1100])
def test_the_report_can_be_read(folder, page, width):
    page.set_viewport_size({"width": width, "height": 900})
    page.goto((folder / "out" / "report.html").as_uri())
    expect(page.locator("li", has_text="Unlike their sisters")).to_contain_text(ODD)
    expect(page.locator("figure polyline")).to_have_count(12)
    expect(page.locator("li", has_text="Warnings that came true")).to_have_count(1)
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_a_running_monitor_gives_the_same_margins_and_names_the_same_sister(folder, server):
    succeeds(folder, "report", "--to", server.url, "--last", "7d", "--out", "live")
    live, archived = (table(folder / name / "margins.csv") for name in ("live", "out"))
    assert [list(row.values())[:7] for row in live] == [list(row.values())[:7] for row in archived]
    assert [row["margin"] for row in server.get("margins")] == [float(r["margin"]) for r in live]
    assert [row["source"] for row in server.get("fleet", unlike="true")] == [ODD]
    alert = server.alert(ODD, "unlike_fleet")
    assert (alert["channel"], alert["level"]) == ("battery_v", "info")


@pytest.mark.parametrize(
    ("asked", "status"), [({"last": "soon"}, 400), ({"last": "9y"}, 400), ({"source": "x"}, 404)]
)
def test_bad_questions_are_refused(server, asked, status):
    assert server.ask("margins", **asked).status == status


def test_the_page_shows_them_at_a_phones_width(server, page):
    page.set_viewport_size({"width": 390, "height": 900})
    page.goto(f"{server.url}/#view=fleet")
    expect(page.locator("#board tbody tr")).to_have_count(12)
    expect(page.locator("#margins figcaption b")).to_have_text(ODD)
    least = server.get("margins", limit=1)[0]
    expect(page.locator("#margins tbody tr").first).to_contain_text(f"{least['margin']:.3f}")
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_backtest_gives_each_source_its_own_report(folder, page):
    options = "--mission", "mission.toml", *BY_SATELLITE, "--no-forecasts"
    assert (
        len(succeeds(folder, "backtest", "fleet.csv", *options, "--out", "all").splitlines()) == 14
    )
    succeeds(folder, "backtest", "fleet.csv", *options, "--source", "sat-05", "--out", "one")
    alone = (folder / "one" / "alerts.jsonl").read_text().splitlines()
    together = (folder / "all" / "alerts.jsonl").read_text().splitlines()
    assert sorted(x for x in together if json.loads(x)["source"] == "sat-05") == sorted(alone) != []
    page.goto((folder / "all" / "report.html").as_uri())
    page.get_by_role("link", name=ODD).click()
    expect(page.locator("#inputs")).to_have_text(f"Of {ODD}, from fleet.csv, mission.toml.")


def test_the_board_has_what_crosses_before_the_next_contact(tmp_path):
    def rising(source, contact):
        frames = (
            {"source": source, "time": START + 10 * n, "values": {"temp": 10 + n / 10.5}}
            for n in range(200)
        )
        return [
            {
                "source": source,
                "contacts": [{"start": START + contact, "end": START + contact + 60}],
            },
            *frames,
        ]

    with local_run.run(tmp_path) as server:
        server.send([*rising("soon", 2020), *rising("late", 2200)])
        wait_for(lambda: sum(row["alerts"] > 0 for row in server.get("board")) == 2, "warnings")
        late, soon = server.get("board")
    assert (late["source"], [each["limit"] for each in late["crossings"]]) == ("late", [30])
    assert (soon["next_contact"], soon["crossings"]) == ("2026-01-01T00:33:40.000Z", [])
    assert soon["later"] >= 1


def test_a_new_live_source_starts_from_her_sister(tmp_path):
    mission = local_run.MISSION + '[sources.new]\nstart_from = "old"'
    with local_run.run(tmp_path, mission=mission) as server:
        server.send(local_run.frames("old", range(600), temp=local_run.warming))
        server.send(local_run.frames("new", range(3), temp=20))
        wait_for(lambda: server.row("new", "temp", 3)["started_from"] == "old", "her models")
        assert server.row("new", "temp", 3)["counts"]["used"] == 3
        assert server.get("alerts", source="new") == []
