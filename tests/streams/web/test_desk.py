"""The page as an operator runs a shift on it. FOREWARN_SCREENSHOTS names a folder for pictures."""

import csv
import itertools
import os
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.local_run import frames, run, warming
from tests.support.outages import names
from tests.support.services.processes import wait_for

NUMBERS = itertools.count(1)
PROCEDURE = "https://wiki.example/thermal?a=1"
MISSION = f"""
[defaults]
cadence = "10s"
stale_after = "1d"
unit = "degC"
limits = {{ warning_high = 30.0, critical_high = 30.5 }}

[channels.temp]
description = "Battery <b>pack</b> temperature"
procedure = "{PROCEDURE}"

[channels.heater]
procedure = "javascript:alert(1)"
"""
COUNT_TONES = """
window.tones = 0;
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (when) { window.tones += 1; start.call(this, when); };
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with run(tmp_path_factory.mktemp("server"), mission=MISSION) as started:
        yield started
        assert "Traceback" not in started.log.read_text()


@pytest.fixture
def sat(server):
    """A source of the test's own, which is retired afterwards."""
    name = f"sat-{next(NUMBERS)}"
    yield name
    server.send([{"source": name, "control": "retire"}])
    wait_for(lambda: not server.get("alerts"), "the retirement")


def picture(page, name, **options):
    if folder := os.environ.get("FOREWARN_SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", **options)


def open_source(page, server, source):
    page.goto(server.url)
    page.locator("#source").select_option(source)


def test_one_event_is_one_card_and_its_row_shows_the_worst_level(page, server, sat):
    server.send(frames(sat, range(695), temp=warming, heater=20.0))
    server.alert(sat, "predicted_crossing", level="critical")
    row = server.row(sat, "temp", 695)
    assert (row["state"], row["level"]) == ("predicted", "critical")
    open_source(page, server, sat)
    card = page.locator("#alerts .alert")
    expect(card.locator(".kind")).to_have_text(["Predicted crossing · critical"])
    expect(page.locator("#channels .critical")).to_contain_text("Critical high in")

    server.send(frames(sat, range(695, 720), temp=warming, heater=20.0))
    expect(card.locator(".kind")).to_have_text(["Out of limits · critical"])
    assert len([a for a in server.get("alerts", source=sat) if a["level"] != "info"]) == 4
    raised = server.alert(sat, "limit", level="critical")["raised"]
    expect(card.locator("time")).to_contain_text(raised[11:19])
    expect(page.locator("#channels .critical")).to_contain_text("Past critical high")
    expect(page.locator("#tally")).to_have_text("1 critical")
    for place in (card, page.locator("#heading")):
        expect(place).to_contain_text("Battery <b>pack</b> temperature")
        expect(place.get_by_role("link", name="Procedure")).to_have_attribute("href", PROCEDURE)
    picture(page, "one-card")
    page.get_by_label("Your name").fill("Ana")
    card.get_by_role("button", name="Acknowledge").click()
    expect(card).to_contain_text("Acknowledged by Ana")
    expect(card).to_contain_text("Warning came true")
    expect(card.locator(".message")).to_have_count(1)
    assert {alert["acknowledged_by"] for alert in server.get("alerts", source=sat)} == {"Ana"}

    page.get_by_role("link", name="Shift").click()
    expect(page.locator("[data-key=acknowledged] td").first).to_have_text("Ana")
    expect(page.locator("[data-key=warnings]")).to_contain_text("2 of 2")
    expect(page.locator("[data-key=noisiest] .name")).to_have_text(["temp"])
    expect(page.locator("[data-key=alarms] tbody tr").first).to_contain_text("critical")
    picture(page, "shift")
    page.get_by_label("Ending").fill("2001-01-01T00:00")
    expect(page.locator("[data-key=alarms]")).to_contain_text("Nothing.")


def test_shelving_and_acknowledging_many(page, server, sat):
    server.send(frames(sat, [0], heater=30.2, wheel_1=30.2, wheel_2=35.0))
    open_source(page, server, sat)
    heater = page.locator("#alerts .alert").filter(has_text="heater")
    expect(heater).to_contain_text("Procedure: javascript:alert(1)")
    expect(heater.get_by_role("link")).to_have_text(["heater"])
    heater.get_by_role("button", name="Shelve").click()
    form = page.get_by_role("dialog")
    for label, text in {"For": "a while", "Shelved by": "Ana", "Reason": "<i>bake-out</i>"}.items():
        form.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")
    expect(form).to_contain_text("is not a duration")
    picture(page, "shelving")
    form.get_by_label("For", exact=True).fill("2h")
    form.get_by_role("button", name="Shelve").click()
    expect(page.locator("#shelves")).to_contain_text("by Ana: <i>bake-out</i>")
    expect(page.locator("#alerts .alert").last).to_contain_text("Shelved")
    expect(page.locator("#tally .mark")).to_have_text(["1 critical", "1 warning", "1 shelved"])
    picture(page, "shelved")

    page.get_by_role("button", name="Acknowledge all").click()
    expect(page.locator("#alerts .acknowledged")).to_have_count(2)
    expect(page).to_have_title("Forewarn")
    page.get_by_role("button", name="End the shelf").click()
    expect(page).to_have_title("(1) Forewarn")
    assert server.get("shelves") == []


def test_the_history_is_filtered_paged_and_exported(page, server, sat):
    server.send(frames(sat, [0], **dict.fromkeys(names(120), 30.2)))
    server.send(frames(sat, [360], **{"=bus": 35.0}))
    open_source(page, server, sat)
    page.get_by_role("link", name="History").click()
    count, rows = page.locator("#history-count"), page.locator("#history-events tbody tr")
    expect(count).to_have_text("1 to 100 of 122 events")
    picture(page, "history")
    page.get_by_role("button", name="Older").click()
    expect(count).to_have_text("101 to 122 of 122 events")
    expect(page.get_by_role("button", name="Older")).to_be_disabled()
    page.get_by_label("From, UTC").fill("2017-07-14T03:00")  # between the two, if read as UTC
    expect(rows).to_have_count(2)
    page.locator("#history").get_by_label("Level").select_option("critical")
    expect(rows).to_have_count(1)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    [row] = csv.DictReader(download.value.path().read_text().splitlines())
    assert (row["channel"], row["level"]) == ("'=bus", "critical")
    page.get_by_label("To, UTC").fill("2016-01-01T00:00")
    expect(page.locator("#history-problem")).to_contain_text("from is later than to")
    expect(rows).to_have_count(0)  # they answered another question
    page.get_by_label("To, UTC").fill("2017-07-14T03:40")  # the minute in which it lies
    rows.get_by_role("link").click()
    expect(page.locator("#heading h2")).to_have_text("=bus")


def test_it_sounds_if_asked_until_a_critical_alarm_is_acknowledged(page, server, sat):
    def tones_in(milliseconds):
        before = page.evaluate("tones")
        page.wait_for_timeout(milliseconds)
        return page.evaluate("tones") - before

    page.add_init_script(COUNT_TONES)
    server.send(frames(sat, [0], temp=30.2))
    page.goto(server.url)
    page.get_by_role("button", name="Sound off").click()
    expect(page.locator("#tally")).to_have_text("1 warning")
    expect(page.locator("#sound")).to_have_text("Sound on")
    wait_for(lambda: page.evaluate("tones") == 1, "the trial tone")
    assert tones_in(4500) == 0
    server.send(frames(sat, [1], temp=35.0))
    wait_for(lambda: page.evaluate("tones") > 4, "the alarm, twice")
    page.get_by_role("button", name="Acknowledge").click()
    expect(page).to_have_title("Forewarn")
    assert tones_in(4500) == 0
    page.reload()
    expect(page.locator("#sound")).to_have_attribute("aria-pressed", "true")


def test_it_works_by_keyboard_alone(page, server, sat):
    server.send(frames(sat, [0], first=35.0, second=30.2, third=20.0))
    page.goto(server.url)
    expect(page.locator("#alerts .alert")).to_have_count(2)
    press = page.keyboard.press
    for key in ("a", "Enter"):
        press(key)
    expect(page.locator("#alerts .alert").first).to_contain_text("Acknowledged")
    expect(page.locator("#alerts .alert").first).to_be_focused()
    for key in ("ArrowDown", "Enter"):
        press(key)
    expect(page.locator("#alerts .acknowledged")).to_have_count(2)
    press("/")
    page.keyboard.type("thi")
    expect(page.locator("#channels .name")).to_have_text(["third"])
    for key in ("ArrowDown", "Enter"):
        press(key)
    expect(page.locator("#heading h2")).to_have_text("third")
    press("2")
    expect(page.locator("#history")).to_be_visible()
    press("1")
    expect(page.locator("#heading h2")).to_be_visible()
    expect(page.locator("#heading h2")).to_have_text("third")
    press("?")
    expect(page.get_by_role("dialog")).to_contain_text("Go to the alerts")


def test_a_loss_of_signal_is_one_card_and_every_view_fits_a_phone(page, tmp_path):
    page.set_viewport_size({"width": 375, "height": 740})
    with run(tmp_path, mission=MISSION.replace('"1d"', '"2s"')) as server:
        values = dict.fromkeys([*names(40), "heater", "a_very_long_name_" * 6], 20.0)
        server.send(frames("sat", range(3), temp=35.0, **values))
        page.goto(server.url)
        silence = page.locator("#alerts .alert").filter(has_text="43 channels")
        silence.get_by_text("Which channels").click()
        page.wait_for_timeout(1500)  # a refresh must leave it open
        picture(page, "phone-alerts")
        silence.get_by_role("link", name="ch007").click()
        expect(page.locator("#heading h2")).to_have_text("ch007")
        expect(page.locator("#heading")).to_be_in_viewport()
        for view, part in {
            "Live": "#chart",
            "History": "#history tr",
            "Shift": "#shift tr",
        }.items():
            page.locator("#views").get_by_role("link", name=view).click()
            expect(page.locator(part).last).to_be_visible()
            picture(page, f"phone-{view.lower()}", full_page=True)
            assert page.evaluate("document.documentElement.scrollWidth") <= 375
        box = silence.get_by_role("button", name="Acknowledge").bounding_box()
        assert box["height"] >= 40
