import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from streams.demo import cubesat
from streams.demo.flight import Flight
from streams.messages import ReplayStart, encode
from tests.support.local_run import started
from tests.support.services.processes import wait_for
from tests.support.services.prometheus import check_metrics


@pytest.fixture(scope="module")
def demo(tmp_path_factory, browser):
    with started(tmp_path_factory.mktemp("demo"), "demo") as server:
        server.began = time.time() - 5
        yield server


def shadowed_flight():
    """The messages of a flight that ends just after a shadow has fallen on its array.

    It comes all at once, so as a replay: live samples would not wait for its model.
    """
    messages = [ReplayStart("shadowed")]

    async def keep(batch):
        messages.extend(batch)

    with ThreadPoolExecutor(1) as thread:  # Playwright holds this thread's event loop
        flight = Flight("shadowed", 1_700_000_100).advance(keep, 1_700_000_100 + 225)
        thread.submit(asyncio.run, flight).result()
    return b"\n".join(map(encode, messages))


def test_the_page_opens_on_the_battery_and_shows_the_ensemble(page, demo):
    page.goto(demo.url)
    expect(page.locator("#heading h2")).to_have_text("battery_temp")
    page.locator("#channels a", has_text="demo-sat").get_by_text("wheel_current").click()
    expect(page.locator("#cards")).to_contain_text("Ensemble of wheel")
    assert page.locator(".members .bar").count() >= 3


def test_a_cycle_is_overlaid_with_its_nearest_and_labelled(page, demo):
    page.goto(f"{demo.url}/#source=demo-sat&channel=panel_temp")
    patterns = page.locator("[data-key=patterns]")
    expect(patterns.locator("svg").first.locator("polyline")).to_have_count(1 + 5)
    patterns.get_by_label("Label").fill("<b>sunny</b>")
    patterns.get_by_role("button", name="Label", exact=True).click()
    expect(patterns.locator(".mark")).to_have_text("<b>sunny</b>")
    patterns.get_by_role("button", name="Remove label").click()
    expect(patterns.locator(".mark")).to_have_count(0)


def test_an_outlier_marked_as_normal_is_cleared(page, demo):
    demo.send(shadowed_flight())
    page.goto(f"{demo.url}/#source=shadowed&channel=array_current")
    outliers = page.locator("[data-key=outliers]")
    expect(outliers).to_contain_text("Isolation forest")
    alert = page.locator(".alert", has_text="Outlier").filter(has_text="shadowed")
    alert.get_by_role("button", name="Mark as normal").click()
    expect(alert).to_have_count(0)
    outliers.get_by_role("button", name="Undo").first.click()
    outliers.get_by_role("button", name="Mark as normal").first.click()
    expect(outliers.locator(".mark").first).to_have_text("Normal")


def test_every_analyser_is_in_the_metrics(demo):
    metrics = demo.request("GET", "/metrics").body.decode()
    check_metrics(metrics)
    for name in ("ensemble_members", "ensemble_weight", "outlier_score", "pattern_oddness"):
        assert f'forewarn_{name}{{source="demo-sat",' in metrics


def test_a_warning_appears_and_then_the_battery_crosses(demo):
    def story():
        since = {"source": "demo-sat", "channel": "battery_temp", "from": demo.began}
        told = [(e["kind"], e["state"]) for e in reversed(demo.get("events", **since))]
        return ("predicted_crossing", "confirmed") in told and told

    assert wait_for(story, "the crossing")[0] == ("predicted_crossing", "raised")


def test_the_cubesat_is_warned_of_and_drawn_as_far_as_its_next_pass(page, demo):
    assert demo.alert("cube-sat", "predicted_crossing")["channel"] == "cube_battery"
    page.goto(f"{demo.url}/#source=cube-sat&channel=cube_panel")
    expect(page.locator("#heading h2")).to_have_text("cube_panel")
    page.wait_for_function("() => document.getElementById('chart').data?.length")
    traces = page.evaluate("document.getElementById('chart').data.map((t) => [t.name, t.y])")
    heard = [frame.values["cube_panel"] for frame in cubesat.heard_until(0)[1:]]
    for name in ("Forecast", "Forecast before the gap"):
        drawn = dict(traces)[name]  # it swings with the orbit, at least about as far as was heard
        assert len(drawn) > 36 and max(drawn) - min(drawn) > 0.9 * (max(heard) - min(heard))
