"""The list of channels, the verdict and the chart, where they could mislead."""

import math
import time

import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.core.times import seconds_of
from tests.streams.web.test_desk import picture, sat
from tests.support.local_run import MISSION, START, frames, run
from tests.support.services.processes import wait_for

__all__ = ["sat"]

ORBIT = 60  # steps
CYCLIC = """
[channels.panel]
period = "600s"
outliers = { detectors = ["kmeans"] }
limits = {}
[channels.free]
limits = {}
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with run(tmp_path_factory.mktemp("server"), mission=MISSION + CYCLIC) as started:
        yield started


def ramp(server, source, channel, heard_ago, crosses_in):
    """A slow climb to 30, with its times in minutes from now."""
    times = time.time() - 60 * heard_ago - 10.0 * np.arange(3000)[::-1]
    crossing = time.time() + 60 * crosses_in
    server.send(
        [
            {"source": source, "time": t, "values": {channel: 30 + (t - crossing) / 4000}}
            for t in times.tolist()
        ]
    )


def open_channel(page, server, source, channel):
    page.goto(f"{server.url}/#source={source}&channel={channel}")
    expect(page.locator("#heading h2")).to_have_text(channel)


def test_the_time_to_go_counts_from_now_and_orders_the_list(page, server, sat):
    ramp(server, sat, "unheard", heard_ago=60, crosses_in=9.5)
    ramp(server, sat, "heard", heard_ago=0, crosses_in=40)
    server.row(sat, "heard", 3000)
    open_channel(page, server, sat, "unheard")
    expect(page.locator("#verdict strong")).to_contain_text("in 9 min")
    expect(page.locator("#channels .name")).to_have_text(["unheard", "heard"])
    expect(page.locator("#channels .state").first).to_contain_text("in 9 min")


def test_a_critical_limit_that_is_warned_of_shows_beside_the_warning(page, server, sat):
    def climb(step):
        return 20 + 0.1 * max(step - 600, 0)

    curve = {"times": [START + 10 * n for n in range(900)], "values": list(map(climb, range(900)))}
    server.send(
        [{"source": sat, "channel": "temp", "predict": curve}, *frames(sat, range(690), temp=climb)]
    )
    open_channel(page, server, sat, "temp")
    expect(page.locator("#verdict .verdict.critical")).to_contain_text("Warning high (30 °C)")
    expect(page.locator("#verdict")).to_contain_text("Critical high (40 °C) in 18 min")
    expect(page.locator("#channels a.critical")).to_contain_text("Critical high in 18 min")
    page.get_by_role("button", name="Outlook").click()
    expect(page.locator("#chart .annotation-text", has_text=":")).to_have_count(2)
    picture(page, "both-limits")


def test_an_outlier_is_marked_in_its_own_cycle_and_a_name_leaves_the_mark(page, server, sat):
    def panel(step, odd=(60, 64, 68, 72, 90)):
        orbit, phase = divmod(step, ORBIT)
        bump = (orbit in odd and 50 <= phase < 56) * (9 if orbit < 90 else -2)
        return 20 + math.sin(math.tau * phase / ORBIT) + noise[step] + bump

    def outliers():
        return server.row(sat, "panel", 0)["analysers"]["outliers"]

    def windows():
        return outliers()["oddest"]

    def label(step, name):
        server.post(
            "labels", {"source": sat, "channel": "panel", "time": START + 10 * step, "label": name}
        )

    def send(first, last):
        server.send(frames(sat, range(first * ORBIT, last * ORBIT), panel=panel))
        server.row(sat, "panel", last * ORBIT)

    def is_trained():
        time.sleep(1.2)  # for the count to be renewed
        return b"forewarn_trainings_awaited 0.0" in server.request("GET", "/metrics").body

    noise = np.random.default_rng(0).normal(0, 0.02, 100 * ORBIT)
    for first, last in (0, 35), (35, 50), (50, 80):
        send(first, last)
        wait_for(is_trained, "the models", 60)
    wait_for(lambda: sum(each["score"] > 1 for each in windows()) >= 4, "four outliers", 30)
    for orbit in (60, 64, 68, 72):
        label(orbit * ORBIT + 53, "normal")
    send(80, 95)
    label(91 * ORBIT + 30, "next")
    open_channel(page, server, sat, "panel")
    page.locator("[data-key=outliers]").get_by_role("button", name="Mark as normal").first.click()

    def late_marks():
        late = START + 10 * 90 * ORBIT
        return {each["normal"] for each in windows() if each["score"] > 1 and each["end"] > late}

    def name_of(orbit):
        moment = START + 10 * (orbit * ORBIT + 30)
        return server.get("patterns/nearest", source=sat, channel="panel", time=moment)["cycle"][
            "label"
        ]

    wait_for(lambda: name_of(90) == "normal", "the mark", 30)
    assert name_of(91) == "next"
    wait_for(lambda: late_marks() == {True}, "the mark in the row", 30)
    label(90 * ORBIT + 53, "burn")
    wait_for(lambda: name_of(90) == "burn", "the name", 30)

    send(95, 96)  # so the row is newer than the name
    assert late_marks() == {True}

    page.set_viewport_size({"width": 390, "height": 700})
    field = page.get_by_placeholder("Name this cycle")
    field.click()
    page.keyboard.type("bu", delay=800)
    expect(field).to_be_in_viewport()
    picture(page, "phone-cycle")


def test_a_channel_that_was_found_and_clicked_stays(page, server, sat):
    server.send(frames(sat, [0], calm=20.0, alarming=35.0))
    page.goto(server.url)
    search = page.get_by_label("Search channels")
    search.fill("calm")
    page.locator("#source").select_option(sat)
    page.locator("#channels a", has_text="calm").click()
    search.fill("")
    expect(page.locator("#channels li")).to_have_count(2)
    expect(page.locator("#heading h2")).to_have_text("calm")
    search.fill(f"{sat} alarm")
    search.press("Enter")
    expect(page.locator("#heading h2")).to_have_text("alarming")
    for _ in range(2):
        page.keyboard.press("Tab")
    expect(page.locator("#spans button").first).to_be_focused()
    search.fill("nothing of the kind")
    page.locator("#source").select_option("")
    expect(page.locator("#empty")).to_contain_text("No channel matches")


def test_a_phone_opens_on_the_verdict_and_a_swipe_does_not_zoom(page, server, sat):
    server.send(frames(sat, range(30), free=20.0, **{f"hot_{n}": 35.0 for n in range(8)}))
    page.set_viewport_size({"width": 390, "height": 700})
    open_channel(page, server, sat, "free")
    expect(page.locator("#verdict")).to_be_in_viewport()
    expect(page.locator("#verdict strong")).to_have_text("No limits set")
    expect(page.locator("#verdict")).not_to_contain_text("`")
    assert page.evaluate("document.getElementById('chart').layout.dragmode") is False
    picture(page, "phone-verdict")
    page.locator("#channels a", has_text="free").click()
    expect(page.locator("#verdict")).to_be_in_viewport()


def test_a_span_longer_than_the_samples_kept_is_filled_by_the_envelope(page, server, sat):
    server.send(frames(sat, [0], **{f"c{n}": 20.0 for n in range(2000)}))
    wait_for(lambda: server.get("channels", source=sat, q="c1999"), "the channels")
    server.send(frames(sat, range(8640), temp=lambda step: 20 + math.sin(step / 99)))
    server.row(sat, "temp", 8640)
    open_channel(page, server, sat, "temp")
    page.get_by_role("button", name="All", exact=True).click()
    expect(page.locator("#chart-note")).to_contain_text("before that, only the highest and lowest")
    drawn = "document.getElementById('chart').data.find(each => each.name === 'Envelope')?.x[0]"
    first = wait_for(lambda: page.evaluate(drawn), "the envelope", 30)
    assert seconds_of(first + "Z") < START + 3600
    picture(page, "all")
