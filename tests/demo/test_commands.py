import time

from playwright.sync_api import expect

from monitor.mission import parse_mission
from streams.demo.flight import HISTORY
from streams.messages import Curve, Frame, decode
from tests.services.kafka import read_topic
from tests.services.processes import FOREWARN, forewarn, running, wait_for
from tests.services.prometheus import check_metrics
from tests.standalone.station import started


def test_the_demo_warns_then_crosses_and_shows_every_analyser(page, tmp_path):
    with started(tmp_path, "demo") as demo:
        began = time.time()
        page.goto(demo.url)
        expect(page.locator("#heading h2")).to_have_text("battery_temp")

        page.locator("#channels").get_by_text("wheel_current").click()
        expect(page.locator("#cards")).to_contain_text("Ensemble of wheel")
        assert page.locator(".members .bar").count() >= 3

        page.locator("#channels").get_by_text("array_current").click()
        outliers, patterns = (page.locator(f"[data-key={key}]") for key in ("outliers", "patterns"))
        expect(outliers).to_contain_text("Isolation forest")
        outliers.get_by_role("button", name="Mark as normal").first.click()
        expect(outliers.locator(".mark").first).to_have_text("Normal")
        expect(patterns.locator("svg").first.locator("polyline")).to_have_count(6)
        patterns.get_by_label("Label").fill("<b>sunny</b>")
        patterns.get_by_role("button", name="Label", exact=True).click()
        expect(patterns.locator(".mark")).to_have_text("<b>sunny</b>")
        patterns.get_by_role("button", name="Remove label").click()
        expect(patterns.locator(".mark")).to_have_count(0)

        def story():
            events = demo.get("events", channel="battery_temp", **{"from": began})
            told = [(e["kind"], e["state"]) for e in reversed(events)]
            return ("predicted_crossing", "confirmed") in told and told

        assert wait_for(story, "the crossing")[0] == ("predicted_crossing", "raised")
        metrics = demo.request("GET", "/metrics").body.decode()
        check_metrics(metrics)
        for name in ("ensemble_members", "ensemble_weight", "outlier_score", "pattern_oddness"):
            assert f'forewarn_{name}{{source="demo-sat",' in metrics


def test_the_simulator_feeds_kafka_what_its_mission_file_describes(cluster, tmp_path):
    options = ["--kafka", cluster.address, "--prefix", cluster.prefix, "--source", "sim"]
    log = tmp_path / "simulate.log"
    with running([FOREWARN, "simulate", *options], log):
        wait_for(lambda: "Sending" in log.read_text(), "the history to be sent")

        def live():
            messages = [decode(r.value) for r in read_topic(cluster, cluster.topics.telemetry)]
            return sum(isinstance(m, Frame) for m in messages) > HISTORY + 1 and messages

        messages = wait_for(live, "live frames")
    assert log.read_text().endswith("forewarn: stopped\n")
    assert isinstance(messages[0], Curve)
    mission = parse_mission(forewarn("simulate", "--print-mission").stdout)
    frames = [message for message in messages if isinstance(message, Frame)]
    assert {(frame.source, *frame.values) for frame in frames} == {("sim", *mission.channels)}
