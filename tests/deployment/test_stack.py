import re
import time

import pytest
from prometheus_client import generate_latest
from standardwebhooks import Webhook

from monitor.core.times import iso, seconds_of
from streams.bridges.status import Status
from tests.deployment.dashboards import query_of
from tests.deployment.flights import (
    PLAN,
    WARNED_AT,
    fly,
    give_every_panel_something,
    measured,
    unfilled_fields,
)
from tests.deployment.viewer import Viewer
from tests.support.alert_events import HOSTILE_NAMES, SECRET
from tests.support.services.processes import forewarn, wait_for
from tests.support.services.prometheus import check_metrics

pytestmark = pytest.mark.timeout(900)  # the first start compiles the kernels

MARCH_2017 = 1488757150.0


def replay(stack, folder, source, *flags):
    """The plan, stopping while the limit is passed."""
    rows = [f"{iso(MARCH_2017 + step)},{measured(step)}" for step in range(642)]
    archive = folder / f"{source}.csv"
    archive.write_text("\n".join(["time,battery_temp", *rows]))
    where = ["--kafka", stack.cluster.address, "--prefix", stack.cluster.prefix]
    result = forewarn("replay", archive, "--source", source, *where, *flags)
    assert result.returncode == 0, result.stderr


def test_a_predicted_crossing_is_scraped_reaches_alertmanager_and_resolves(stack):
    start = time.time() - len(PLAN)
    labels = '{source="sat-1", channel="battery_temp", level="warning", side="high"}'
    warning = {"source": "sat-1", "alertname": "ForewarnPredictedCrossing", "severity": "warning"}

    fly(stack, "sat-1", start, range(WARNED_AT))
    soon = f"forewarn_seconds_to_crossing{labels} > 10 < 20"
    likely = f"forewarn_crossing_probability{labels} > 0.7"
    wait_for(lambda: stack.prometheus.query(f"{soon} and {likely}"), "the crossing to be scraped")
    [fired] = wait_for(lambda: stack.alertmanager.firing(**warning), "the alert")
    assert seconds_of(fired["annotations"]["crossing_time"]) == pytest.approx(start + 634, abs=5)

    fly(stack, "sat-1", start, range(WARNED_AT, len(PLAN)))
    wait_for(lambda: not stack.alertmanager.firing(**warning), "the alert to resolve", timeout=100)
    unlikely = f"forewarn_crossing_probability{labels} < 0.2"
    wait_for(lambda: stack.prometheus.query(unlikely), "the all-clear to be scraped")

    def states():
        events = [Webhook(SECRET).verify(c.body, c.headers)["data"] for c in stack.receiver.calls]
        life = [e["state"] for e in events if e["alert"] == fired["labels"]["alert_id"]]
        return "cleared" in life and [state for state in life if state != "updated"]

    assert wait_for(states, "the webhooks") == ["raised", "confirmed", "cleared"]


def test_every_query_returns_the_fields_that_its_panel_names(stack):
    give_every_panel_something(stack)
    assert unfilled_fields(stack) == []


def test_promtool_passes_the_metrics_and_the_rules_name_only_metrics_that_exist(stack):
    wait_for(lambda: stack.prometheus.query("forewarn_ensemble_weight"), "the analysers")
    metrics = stack.get("/metrics").decode()
    check_metrics(metrics)

    def evaluated_rules():
        rules = [r for group in stack.prometheus.api("rules")["groups"] for r in group["rules"]]
        return all(rule["health"] == "ok" for rule in rules) and rules

    rules = wait_for(evaluated_rules, "every rule to evaluate")
    named = {name for rule in rules for name in re.findall(r"forewarn_\w+", rule["query"])}
    metrics += generate_latest(Status().registry).decode()  # a bridge's
    assert named - set(re.findall(r"^# TYPE (\w+)", metrics, re.MULTILINE)) == set()


def test_a_health_rule_reaches_alertmanager(stack):
    wait_for(lambda: stack.alertmanager.firing(alertname="ForewarnMessagesRejected"), "the alert")


def test_a_hostile_name_can_be_chosen_and_drawn(stack):
    fly(stack, HOSTILE_NAMES[-1], time.time() - 600, range(600), HOSTILE_NAMES)
    for name in HOSTILE_NAMES:
        viewer = Viewer(stack, HOSTILE_NAMES[-1], name)
        wait_for(lambda v=viewer: v.series(query_of("channel", "Offset")), "its fit")
        assert wait_for(lambda v=viewer: v.rows(query_of("channel", "Telemetry")), "its curves")
        assert {"channel": name} in viewer.rows(query_of("channel", "channel"))


def test_a_replay_is_viewable_and_pages_nobody_unless_asked_to(stack, tmp_path):
    replay(stack, tmp_path, "quiet")
    curves = query_of("channel", "Telemetry")

    def has_cleared():
        return [e for e in stack.api("events", source="quiet") if e["state"] == "cleared"]

    wait_for(has_cleared, "the replay's end")
    then = Viewer(stack, "quiet", "battery_temp", start=MARCH_2017, end=MARCH_2017 + 700)
    for viewer in (then, Viewer(stack, "quiet", "battery_temp", align="now")):
        wait_for(lambda v=viewer: v.filled_fields(curves) >= {"telemetry", "forecast"}, "curves")
    assert {"source": "quiet"} in then.rows(query_of("channel", "source"))

    replay(stack, tmp_path, "loud", "--notify")
    wait_for(lambda: [e for e in stack.receiver.events if e["source"] == "loud"], "a webhook")
    assert [event for event in stack.receiver.events if event["source"] == "quiet"] == []
