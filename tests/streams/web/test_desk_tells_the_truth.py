"""What could hide an alarm from an operator, or mislead one, on the desk."""

import csv
import signal
import time

import pytest
from playwright.sync_api import expect

from monitor.core.times import iso, seconds_of
from tests.streams.web.test_desk import COUNT_TONES, picture, sat
from tests.support.local_run import frames, run
from tests.support.outages import names
from tests.support.services.processes import wait_for

__all__ = ["sat"]


def send(server, source, ago=0.0, **values):
    server.send([{"source": source, "time": time.time() - ago, "values": values}])


def cards(page):
    return page.locator("#alerts .alert")


def acknowledged(server, source):
    return {
        (a["channel"], a["level"]) for a in server.get("alerts", source=source) if a["acknowledged"]
    }


def test_a_flood_of_warnings_hides_no_critical_and_the_rest_can_be_reached(page, server, sat):
    send(server, sat, bus=45.0, pack=45.0)
    wait_for(lambda: len(server.get("alerts", source=sat)) == 4, "the alarms")
    server.post("alerts/acknowledge", {"source": sat})
    send(server, sat, **dict.fromkeys(names(110), 35.0))
    page.goto(server.url)
    expect(page.locator("#tally .mark")).to_have_text(["2 critical", "110 warnings"])
    expect(cards(page).nth(1)).to_contain_text("critical")
    expect(cards(page)).to_have_count(98)
    picture(page, "flood")
    page.get_by_role("button", name="Show more").click()
    expect(cards(page)).to_have_count(112)


@pytest.mark.parametrize("channel", ["other", "read"])
def test_a_click_does_not_acknowledge_a_critical_that_has_just_come(page, server, sat, channel):
    send(server, sat, read=35.0)
    page.goto(server.url)
    page.get_by_role("button", name="Acknowledge", exact=True).hover()
    send(server, sat, **{channel: 45.0})
    expect(page.locator("#alerts .critical")).to_have_count(1)
    page.mouse.down()
    page.mouse.up()
    assert wait_for(lambda: acknowledged(server, sat), "the click") == {("read", "warning")}
    page.mouse.move(0, 0)
    expect(cards(page).first).to_contain_text("critical")


def test_a_card_that_clears_under_the_pointer_leaves_the_others_where_they_are(page, server, sat):
    send(server, sat, first=45.0, second=35.0)
    page.goto(server.url)
    button = cards(page).last.get_by_role("button", name="Acknowledge")
    expect(cards(page)).to_have_count(2)
    button.hover()
    before = button.bounding_box()
    server.send(
        [
            {"source": sat, "time": time.time() + 10 * n, "values": {"first": 20.0}}
            for n in range(1, 16)
        ]
    )
    expect(cards(page)).to_have_count(1)
    assert button.bounding_box() == before


def test_it_sounds_when_contact_is_lost_and_says_so_wherever_a_phone_is_scrolled(page, tmp_path):
    page.add_init_script(COUNT_TONES)
    page.set_viewport_size({"width": 390, "height": 700})
    with run(tmp_path) as server:
        send(server, "sat", temp=20.0)
        page.goto(server.url)
        page.get_by_role("button", name="Sound off").click()
        expect(page.locator("#cards")).to_be_visible()
        server.process.send_signal(signal.SIGSTOP)
        try:
            wait_for(lambda: page.evaluate("tones") > 4, "the tone, twice", 30)
            page.evaluate("scrollTo(0, 5000)")
            expect(page.locator("#trouble")).to_be_in_viewport()
        finally:
            server.process.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("typed", ["wheel_* ", "Wheel_*", "WHEEL *"])
def test_a_shelf_is_matched_as_names_are_and_must_match_something(page, server, sat, typed):
    send(server, sat, wheel_1=35.0, wheel_2=35.0, heater=35.0)
    server.row(sat, "wheel_2", 0)
    page.goto(server.url)
    page.get_by_role("button", name="New shelf").click()
    form = page.get_by_role("dialog")
    for label, text in {"Channel": "weel_*", "Shelved by": "Ana", "Reason": "test"}.items():
        form.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")
    expect(form).to_contain_text("No channel matches")
    assert server.get("shelves") == []
    form.get_by_label("Channel").fill(typed)
    page.keyboard.press("Enter")
    expect(page.locator("#toast")).to_have_text("Shelved for 8h: 2 channels.")
    expect(page.locator("#tally .mark")).to_have_text(["1 warning", "2 shelved"])
    server.request("DELETE", f"/api/v1/shelves/{server.get('shelves')[0]['id']}")


def test_a_card_shows_the_newest_value_and_who_acknowledged_its_worst(page, server, sat):
    server.send(frames(sat, [0], temp=35.5))
    server.post(
        "alerts/acknowledge", {"alerts": [server.alert(sat, "limit")["alert"]], "by": "Ana"}
    )
    server.send(frames(sat, range(1, 4), temp=lambda step: (0, 40.5, 48.0, 62.0)[step]))
    page.goto(server.url)
    expect(cards(page).locator(".message")).to_have_text(
        ["temp is above its critical high limit of 40 °C, at 62 °C"]
    )
    page.get_by_role("button", name="Acknowledge").dblclick()
    expect(cards(page).locator(".mark").first).to_have_text("Acknowledged")
    expect(page.locator("#toast")).not_to_contain_text("0 alerts")


def test_an_acknowledgement_has_the_time_of_the_click_and_counts_in_one_shift(page, server, sat):
    send(server, sat, ago=3600, temp=35.0)
    alert, clicked = server.alert(sat, "limit")["alert"], time.time()
    server.post(f"alerts/{alert}/acknowledge", {"by": "Ana"})
    [event] = wait_for(lambda: server.get("events", source=sat, state="acknowledged"), "the event")
    assert seconds_of(event["time"]) == pytest.approx(clicked, abs=10)
    shifts = [{"to": iso(clicked - 600)}, {"from": iso(clicked - 600)}]
    earlier, later = (server.get("summary", source=sat, **shift) for shift in shifts)
    assert (earlier["acknowledged"], later["acknowledged"]) == ([], [{"by": "Ana", "alerts": 1}])
    assert [shift["alarms"][0]["late"] for shift in (earlier, later)] == [False, True]


def test_a_later_shift_lists_what_is_still_open_and_counts_a_shelved_alarm_once(page, server, sat):
    shelf = server.post(
        "shelves", {"source": sat, "channel": "quiet", "for": "1h", "by": "a", "reason": "b"}
    )
    send(server, sat, quiet=35.0, a=45.0, b=45.0, c=45.0)
    server.alert(sat, "limit", channel="quiet")
    time.sleep(0.1)
    handover = time.time()
    server.request("DELETE", f"/api/v1/shelves/{shelf.json['id']}")
    server.alert(sat, "limit", channel="quiet", shelved=False)
    first, second = (
        server.get("summary", source=sat, **{end: iso(handover)}) for end in ("to", "from")
    )
    assert [(shift["raised"], shift["shelved"]) for shift in (first, second)] == [(7, 1), (0, 0)]
    page.goto(f"{server.url}/#view=shift&hours=8&to={iso(handover + 9 * 3600)[:16]}")
    rows = page.locator("[data-key=alarms] tbody tr")
    expect(rows.filter(has_text="critical").filter(has_text="Still open")).to_have_count(3)
    picture(page, "carried-over")


def test_a_trend_and_its_warning_are_one_row_of_a_shift(page, server, sat):
    server.send(frames(sat, range(4050), slow=lambda step: 20 + step / 400))
    server.alert(sat, "limit")
    assert server.get("events", source=sat, kind="trend", state="confirmed")
    page.goto(f"{server.url}/#view=shift")
    page.locator("#source").select_option(sat)
    card = page.locator("[data-key=warnings]")
    expect(card).to_contain_text("1 of 1 came true")
    expect(card.locator("tbody .mark")).to_have_text(["warning"])


def test_the_history_filter_takes_patterns_is_in_the_address_and_is_what_is_downloaded(
    page, server, sat
):
    send(server, sat, Pump_1=35.0, pump_2=35.0, valve=35.0)
    server.alert(sat, "limit", channel="valve")
    page.goto(f"{server.url}/#view=history&channel=VALVE")
    expect(page.locator("#history-events tbody .name")).to_have_text(["valve"])
    page.locator("#history").get_by_label("Channel").fill("pump *")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    rows = csv.DictReader(download.value.path().read_text().splitlines())
    assert {row["channel"] for row in rows} == {"Pump_1", "pump_2"}
    page.reload()
    expect(page.locator("#history-events tbody tr")).to_have_count(2)


def test_the_keyboard_acknowledges_one_card_after_another(page, server, sat):
    server.send(frames(sat, [0], first=35.0, second=35.0, third=35.0))
    page.goto(server.url)
    expect(cards(page)).to_have_count(3)
    for count, key in enumerate(("a", "ArrowDown"), 1):
        page.keyboard.press(key)
        page.keyboard.press("Enter")
        expect(page.locator("#alerts .acknowledged")).to_have_count(count)


def test_a_long_source_leaves_room_for_the_channel(page, server):
    source = "a_very_long_name_of_a_source_" * 4
    send(server, source, battery_temp=35.0)
    page.goto(server.url)
    name = cards(page).get_by_role("link", name="battery_temp")
    assert name.evaluate("link => link.scrollWidth <= link.clientWidth && link.offsetHeight < 25")
    server.send([{"source": source, "control": "retire"}])
    [cleared] = wait_for(lambda: server.get("events", source=source, state="cleared"), "the clear")
    assert "an operator has retired its source" in cleared["message"]
    assert any(
        "operator:" in line and '"retire"' in line and source in line
        for line in server.log.read_text().splitlines()
    )
