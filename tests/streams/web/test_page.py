import os

import pytest
from playwright.sync_api import expect

from monitor.core.times import iso
from tests.support.local_run import (
    CROSSED,
    HOSTILE,
    MISSION,
    START,
    WARNED,
    frames,
    predict,
    run,
    warming,
)
from tests.support.services.processes import wait_for


def open_channel(page, server, source, channel):
    page.goto(server.url)
    page.locator("#source").select_option(source)
    expect(page.locator("#channels .origin")).to_have_count(0)  # only this source is listed
    page.locator("#channels .name").get_by_text(channel, exact=True).click()
    expect(page.locator("#heading h2")).to_have_text(channel)


def drawn(page):
    """The chart's traces by name."""
    page.wait_for_selector("#chart .scatterlayer .trace", state="attached")
    traces = page.evaluate("document.getElementById('chart').data.map(t => [t.name, t.x, t.y])")
    return {name: dict(zip(x, y, strict=True)) for name, x, y in traces}


def test_before_any_telemetry_the_page_says_so(page, server):
    page.goto(server.url)
    expect(page.get_by_text("No telemetry yet")).to_be_visible()
    expect(page.get_by_text("No open alerts")).to_be_visible()


def test_a_warning_is_drawn_acknowledged_and_comes_true(page, server):
    server.send([predict("sat"), *frames("sat", range(WARNED), temp=warming, calm=20.0)])
    row = server.row("sat", "temp", WARNED)
    open_channel(page, server, "sat", "temp")
    expect(page.locator("#channels .name")).to_have_text(["temp", "calm"])
    expect(page.locator("#verdict strong")).to_contain_text("Crossing in 2 min")
    expect(page.locator("#verdict")).to_contain_text("Warning high (30 °C)")
    expect(page.locator("#verdict")).to_contain_text(row["crossing_time"][11:19])
    expect(page.locator("#chart")).to_contain_text("warning high 30")
    chart = drawn(page)
    assert chart["Telemetry"][iso(START + 6800)[:-1]] == warming(680)
    assert chart["Predict"][iso(START + 7000)[:-1]] == pytest.approx(warming(700) - 2)
    assert len(chart["Forecast"]) == len(chart["Band low"]) == len(chart["Band high"]) == 1 + 36
    assert chart["Crossing"] == {row["crossing_time"][:23]: 30}

    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#alerts")).to_contain_text("Acknowledged")
    assert server.alert("sat", "predicted_crossing")["acknowledged"]
    server.send(frames("sat", range(WARNED, CROSSED), temp=warming))
    expect(page.locator("#verdict strong")).to_contain_text("Past its warning limit")
    expect(page.locator("#verdict")).to_contain_text("Crosses critical high (40 °C) in 14 min")
    expect(page.locator("#events")).to_contain_text("Predicted crossing: confirmed")


def test_a_long_series_keeps_its_one_sample_spike_and_can_be_zoomed(page, server):
    server.send(frames("long", range(9000), temp=lambda step: 29.0 if step == 4321 else 20.0))
    server.row("long", "temp", 9000)
    open_channel(page, server, "long", "temp")
    page.get_by_role("button", name="All").click()
    wait_for(lambda: 29 in drawn(page)["Telemetry"].values(), "the spike to be drawn")
    assert len(drawn(page)["Telemetry"]) <= 1500
    box = page.locator("#chart").bounding_box()
    page.mouse.move(box["x"] + 0.45 * box["width"], box["y"] + 150)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.55 * box["width"], box["y"] + 150, steps=5)
    page.mouse.up()
    neighbour = iso(START + 43220)[:-1]
    wait_for(lambda: neighbour in drawn(page)["Telemetry"], "the zoom to bring every sample")


def test_stale_warming_up_and_replay_are_marked(page, tmp_path):
    with run(tmp_path, mission=MISSION + '[channels.silent]\nstale_after = "1s"') as server:
        server.send(frames("marks", range(3), silent=20.0, young=20.0))
        server.send([{"source": "old", "control": "start_replay"}, *frames("old", [0], past=20.0)])
        page.goto(server.url)
        for channel, mark in {"silent": "Stale", "young": "Warming up", "past": "Replay"}.items():
            item = page.locator("#channels a").filter(has=page.get_by_text(channel, exact=True))
            expect(item).to_contain_text(mark)
            item.click()
            expect(page.locator("#heading")).to_contain_text(mark)


def test_a_state_and_a_bad_sensor_are_not_called_within_limits(page, tmp_path):
    mission = MISSION + '[channels.frozen]\nstuck_after = "1min"\n'
    mission += '[channels.mode]\nstates = { critical = ["SAFE"] }\n'
    channels = {
        "mode": "SAFE",
        "frozen": lambda step: warming(min(step, 250)),
        "broken": lambda step: warming(step) if step < 250 else "OPEN",
    }
    with run(tmp_path, mission=mission) as server:
        server.send(frames("sat", range(300), **channels))
        for channel, words in {
            "mode": ["In a critical state", "It is SAFE."],
            "frozen": ["Stuck", "has stopped changing"],
            "broken": ["Invalid", "It sends OPEN"],
        }.items():
            page.goto(f"{server.url}/#source=sat&channel={channel}")
            expect(page.locator("#verdict :is(strong, p)")).to_contain_text(words)


def test_the_header_tells_of_live_alerts_while_a_busy_replay_is_on_show(page, tmp_path):
    replayed = frames("old", range(2), **{f"past_{n}": 45.0 for n in range(120)})
    with run(tmp_path) as server:
        server.send([{"source": "old", "control": "start_replay"}, *replayed])
        server.send(frames("live", range(2), temp=35.0))
        page.goto(server.url)
        expect(page.locator("#alerts a").first).to_have_text("temp")
        page.locator("#source").select_option("old")
        expect(page.locator("#alert-count")).to_have_text("100 of 240")
        expect(page.locator("#tally")).to_have_text("1 warning")
        expect(page).to_have_title("(1) Forewarn")


def test_hostile_names_stay_text(page, server):
    source = HOSTILE[0]
    server.send(frames(source, range(3), **dict.fromkeys(HOSTILE, 35.0)))
    for name in HOSTILE:
        open_channel(page, server, source, name)
        expect(page.locator("#alerts a").get_by_text(name, exact=True)).to_be_visible()
    assert page.locator("img").count() == 1  # the logo
    page.reload()
    expect(page.locator("#heading h2")).to_have_text(HOSTILE[-1])


def test_search_among_ten_thousand_channels(page, server):
    server.send(frames("big", [0], **{f"heater_{n:05}": 20.0 for n in range(10_000)}))
    page.goto(server.url)
    page.locator("#source").select_option("big")
    expect(page.locator("#channel-count")).to_contain_text("100 of 10,000 channels")
    page.get_by_label("Search channels").fill("HEAT 9876")
    expect(page.locator("#channels .name")).to_have_text(["heater_09876"])
    page.get_by_label("Search channels").fill("cooler")
    expect(page.locator("#channel-count")).to_have_text("No channel matches.")


def test_the_page_works_behind_a_token_and_says_when_it_is_cut_off(page, tmp_path):
    with run(tmp_path, env=os.environ | {"FOREWARN_TOKEN": "s3cret"}) as server:
        page.goto(server.url.replace("//", "//operator:s3cret@"))
        expect(page.get_by_text("No telemetry yet")).to_be_visible()
    expect(page.get_by_role("alert")).to_contain_text("Not updated since")
