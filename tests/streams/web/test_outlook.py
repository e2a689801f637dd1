"""The long outlook in the API, in the metrics and on the page."""

import pytest
from playwright.sync_api import expect

from monitor.core.times import iso, seconds_of
from tests.support.local_run import HOSTILE, START, frames
from tests.support.services.processes import wait_for

STEPS, CROSSING = 3000, START + 10 * 4000
NAME = HOSTILE[0]


@pytest.fixture(scope="module")
def creeping(server):
    contact = {"start": iso(START + 33_000), "end": iso(START + 33_600)}
    channels = {NAME: lambda step: 20 + step / 400, "calm": 20.0}
    server.send(frames("slow", range(STEPS), **channels))
    server.send([{"source": "slow", "contacts": [contact]}])
    server.alert("slow", "trend")
    wait_for(lambda: server.get("timeline", source="slow")["contacts"], "the contact")
    return server


def test_the_route_gives_the_envelope_the_far_forecast_and_the_crossing(creeping):
    outlook = creeping.get("outlook", source="slow", channel=NAME)
    (crossing,) = outlook["status"]["outlook"]["crossings"]
    assert (crossing["limit"], crossing["basis"], crossing["alert"]) == (30, "trend", "trend")
    assert seconds_of(crossing["crossing_time"]) == pytest.approx(CROSSING, abs=300)
    assert (outlook["envelope"][0]["low"], outlook["envelope"][-1]["high"]) == (20, 20 + 2999 / 400)
    last = outlook["forecast"][-1]
    assert last["band_low"] < last["low"] <= last["high"] < last["band_high"]
    assert last["high"] > 30

    since = {"from": iso(START + 20_000)}
    table = creeping.get("outlook", source="slow", channel=NAME, format="table", **since)
    assert [row["time"] for row in table] == sorted(row["time"] for row in table)
    assert len({tuple(row) for row in table}) == 1
    assert (table[0]["low"] > 24.5, table[0]["far_low"], table[-1]["low"]) == (True, None, None)
    assert creeping.ask("outlook", source="slow", channel="other").status == 404


def test_the_timeline_and_the_metrics_carry_it(creeping):
    timeline = creeping.get("timeline", source="slow")
    assert [(c["channel"], c["alert"]) for c in timeline["crossings"]] == [(NAME, "trend")]
    assert [contact["start"] for contact in timeline["contacts"]] == [iso(START + 33_000)]
    assert creeping.get("timeline", source="nobody") == {"crossings": [], "contacts": []}
    lines = creeping.request("GET", "/metrics").body.decode().splitlines()
    (wait,) = (line for line in lines if line.startswith("forewarn_outlook_seconds_to_crossing{"))
    assert float(wait.split()[-1]) == pytest.approx(10_000, abs=300)


def test_the_page_opens_on_the_long_view_and_zooms_back_in(page, creeping):
    page.goto(creeping.url)
    expect(page.locator("#heading h2")).to_have_text(NAME)
    expect(page.locator("#verdict strong")).to_contain_text("Heading for a limit in 2 h")
    expect(page.locator("#channels .state").first).to_contain_text("Trend: warning high in 2 h")
    expect(page.locator("#alerts .message")).to_contain_text(
        "May reach warning high (30 °C) between 2017-07-14 1"
    )
    expect(page.locator("#chart")).to_contain_text("last sample")  # which came years ago
    expect(page.get_by_role("button", name="Outlook")).to_have_attribute("aria-pressed", "true")
    traces = "document.getElementById('chart').data?.filter(t => t.x.length > 9).map(t => t.name)"
    wait_for(lambda: "Far band" in (page.evaluate(traces) or []), "the far band")
    assert {"Envelope", "Far forecast"} <= set(page.evaluate(traces))
    expect(page.locator("#timeline a.lane")).to_contain_text([NAME])
    expect(page.locator("#timeline .contact")).to_have_count(1)
    page.set_viewport_size({"width": 375, "height": 740})
    assert page.locator("#timeline a.lane .axis").bounding_box()["width"] > 280
    page.locator("#spans button").first.click()
    wait_for(lambda: "Envelope" not in page.evaluate(traces), "the near view")


def test_the_forecast_is_given_for_any_times_to_come(creeping):
    times = [iso(START + 10 * step) for step in (STEPS - 100, STEPS + 5, STEPS + 200)]
    answer = creeping.get("forecast", source="slow", channel=NAME, at=",".join(times))
    past, near, far = answer["forecast"]
    assert (answer["issued"], past["value"]) == (iso(START + 10 * (STEPS - 1)), None)
    assert [row["time"] for row in answer["forecast"]] == times
    assert near["value"] == pytest.approx(20 + (STEPS + 5) / 400, abs=0.01)
    assert far["low"] <= far["value"] == pytest.approx(20 + (STEPS + 200) / 400, abs=0.1)
    for wrong, status in ({}, 400), ({"at": "soon"}, 400), ({"at": times[1], "channel": "x"}, 404):
        asked = {"source": "slow", "channel": NAME} | wrong
        assert creeping.ask("forecast", **asked).status == status
