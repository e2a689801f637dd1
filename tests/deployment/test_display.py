"""What a user would see: every panel's real answers, put through `@grafana/data`."""

import json
import re
import subprocess
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest

from tests.deployment.compose import compose_services
from tests.deployment.dashboards import DASHBOARDS
from tests.deployment.flights import (
    CREEPING,
    VIEWED,
    WARNED,
    give_every_panel_something,
    unfilled_fields,
)
from tests.deployment.viewer import Viewer

pytestmark = [pytest.mark.long, pytest.mark.timeout(900)]

DISPLAY = Path(__file__).with_name("display")
PANELS = {
    (name, panel["title"]): panel
    for name, dashboard in DASHBOARDS.items()
    for panel in dashboard["panels"]
    if panel["type"] != "row"
}
FLEET_TABLE = ("fleet", "Channels, most urgent first")
CROSSINGS = ("fleet", "Coming crossings, soonest first")
CURVES = ("channel", "Telemetry, forecast with its 90% band, and limits")
ENVELOPE = ("outlook", "Envelope, far forecast with its 90% band, and limits")
LIMITS = dict.fromkeys(["critical_low", "critical_high"], "red")
LIMITS |= dict.fromkeys(["warning_low", "warning_high"], "orange")


def displayed(viewer, panels):
    """By the keys of `panels`: each one's fields in order, with their names and cells as shown."""
    given = [
        {"panel": panel, "frames": [f for query in panel["targets"] for f in viewer.frames(query)]}
        for panel in panels.values()
    ]
    command = ["node", DISPLAY / "display.js"]
    node = subprocess.run(
        command, input=json.dumps(given), capture_output=True, text=True, check=False
    )
    assert node.returncode == 0, f"{node.stderr}\n`make test-long` installs the library."
    return dict(zip(panels, json.loads(node.stdout), strict=True))


def headings(fields):
    return [field["name"] for field in fields]


def series(fields):
    return [field for field in fields if field["type"] == "number"]


def row_of(fields, **texts):
    """The first with these texts, as cells by heading."""
    cells = zip(*(field["cells"] for field in fields), strict=True)
    rows = (dict(zip(headings(fields), row, strict=True)) for row in cells)
    return next(row for row in rows if all(row[key]["text"] == texts[key] for key in texts))


@pytest.fixture(scope="module")
def screens(stack):
    """Every panel, for each choice of source and channel."""
    give_every_panel_something(stack)
    assert unfilled_fields(stack) == []
    chosen = {key: panel for key, panel in PANELS.items() if "templating" in DASHBOARDS[key[0]]}
    fixed = displayed(Viewer(stack, "", ""), {k: PANELS[k] for k in PANELS.keys() - chosen.keys()})
    return {names: fixed | displayed(Viewer(stack, *names), chosen) for names in VIEWED}


def panels_of(kind):
    return [key for key, panel in PANELS.items() if panel["type"] == kind]


def test_the_library_is_the_images():
    version = json.loads((DISPLAY / "package.json").read_text())["dependencies"]["@grafana/data"]
    assert compose_services()["grafana"]["image"] == f"grafana/grafana:{version}"


@pytest.mark.parametrize("key", panels_of("table"), ids=": ".join)
def test_a_table_has_its_querys_headings_in_their_order(screens, key):
    [query] = PANELS[key]["targets"]
    assert headings(screens[WARNED][key]) == [column["text"] for column in query["columns"]]


def test_a_column_named_value_would_be_headed_a_and_come_last(stack, screens):
    as_released = json.loads(json.dumps(PANELS[FLEET_TABLE]).replace('"Latest"', '"Value"'))
    shown = headings(displayed(Viewer(stack, *WARNED), {"table": as_released})["table"])
    assert ("Value" in shown, shown[-1]) == (False, "A")


@pytest.mark.parametrize("key", panels_of("timeseries"), ids=": ".join)
def test_a_graph_has_series_with_names_of_their_own_and_every_override_finds_one(screens, key):
    drawn = [names for screen in screens.values() if (names := headings(series(screen[key])))]
    assert drawn
    overridden = {each["matcher"]["options"] for each in PANELS[key]["fieldConfig"]["overrides"]}
    for names in drawn:
        assert len(set(names)) == len(names)
        assert overridden <= set(names)
        assert [name for name in names if re.search(r"^(A|Value|$)|^ | $|[{}]", name)] == []


@pytest.mark.parametrize("key", panels_of("stat"), ids=": ".join)
def test_a_stat_is_one_number(screens, key):
    [field] = series(screens[WARNED][key])
    [cell] = field["cells"]
    assert re.fullmatch(r"[\d.]+( \w+)?", cell["text"])


def test_stats_have_their_units_and_colours(screens):
    def shown(*key):
        [cell] = series(screens[WARNED][key])[0]["cells"]
        return cell["text"], cell["colour"]

    assert shown("pipeline", "Workers up")[0] == "1"
    assert shown("pipeline", "Workers down") == shown("fleet", "Missed contacts") == ("0", "green")
    assert shown("fleet", "Warnings")[1] == "orange"
    assert shown("fleet", "Next contact in")[0].endswith(" hours")


@pytest.mark.parametrize("key", [FLEET_TABLE, ("channel", "Now")], ids=": ".join)
def test_a_warned_channel_reads_as_one(screens, key):
    fields = screens[WARNED][key]
    assert headings(fields)[:6] == ["Source", "Channel", "State", "Latest", "Unit", "Limit"]
    row = row_of(fields, Source=WARNED[0], State="predicted", Unit="degC", Limit="30")
    assert row["State"]["colour"] == "yellow"
    assert float(row["Latest"]["text"]) == pytest.approx(25.7, abs=0.2)
    assert re.fullmatch(r"1\d(\.\d+)? s", row["Crossing in"]["text"])
    assert re.fullmatch(r"\d+%", row["Probability"]["text"])
    assert re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d", row["Crossing at"]["text"])


@pytest.mark.parametrize(("key", "dashboard"), [(FLEET_TABLE, "channel"), (CROSSINGS, "outlook")])
def test_a_channel_links_to_its_chart(screens, key, dashboard):
    source, channel = CREEPING
    link = urlsplit(
        row_of(screens[CREEPING][key], Source=source, Channel=channel)["Channel"]["link"]
    )
    assert link.path == f"/d/{DASHBOARDS[dashboard]['uid']}"
    assert parse_qs(link.query) == {"var-source": [source], "var-channel": [channel]}


def test_the_trend_the_contact_and_the_shelf_are_listed(screens):
    screen = screens[CREEPING]
    crossing = row_of(screen[CROSSINGS], Source=CREEPING[0], Limit="45", Basis="trend")
    assert crossing["Level"]["colour"] == "orange"
    assert re.fullmatch(r"1[5-8](\.\d+)? mins", crossing["Crossing in"]["text"])
    contact = row_of(screen["outlook", "Planned contacts"], Source=CREEPING[0])
    assert contact["End"]["value"] - contact["Start"]["value"] == 600_000
    assert row_of(screen["fleet", "Shelves"], Channel="heater_*")["By"]["text"] == "ana"


@pytest.mark.parametrize(
    ("names", "key", "colours", "fills"),
    [
        (
            WARNED,
            CURVES,
            {"telemetry": "blue", "predict": "#808080"}
            | dict.fromkeys(["forecast", "low", "high"], "purple"),
            {"high": "low"},
        ),
        (
            CREEPING,
            ENVELOPE,
            dict.fromkeys(["low", "high"], "blue")
            | dict.fromkeys(["far_low", "far_high", "band_low", "band_high"], "purple"),
            {"high": "low", "far_high": "far_low", "band_high": "band_low"},
        ),
    ],
)
def test_curves_have_their_colours_and_bands(screens, names, key, colours, fills):
    curves = {field["name"]: field for field in series(screens[names][key])}
    assert {name: each["cells"][0]["colour"] for name, each in curves.items()} == colours | LIMITS
    below = {name: each["config"]["custom"].get("fillBelowTo") for name, each in curves.items()}
    assert {name: low for name, low in below.items() if low} == fills
    for name in (*colours, "warning_high"):
        assert any(cell["value"] is not None for cell in curves[name]["cells"]), name
