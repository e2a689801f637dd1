import json
import random
import re
import time
from contextlib import suppress

import pytest
from standardwebhooks import Webhook

from monitor.core.times import iso, seconds_of
from tests.deployment.dashboards import QUERIES
from tests.deployment.stack import running_stack
from tests.deployment.viewer import Viewer, fields_of
from tests.support.alert_events import HOSTILE_NAMES, SECRET
from tests.support.services.kafka import produce
from tests.support.services.processes import forewarn, wait_for
from tests.support.services.prometheus import check_metrics

pytestmark = pytest.mark.timeout(900)  # the first start compiles the kernels

# battery_temp rests at 20, then climbs past its warning limit of 30 and returns, a step a second.
PLAN = [20.0] * 600 + [32 - abs(step) * 0.3 for step in range(-40, 40)] + [20.0] * 120
WARNED_AT = 620
MARCH_2017 = 1488757150.0


def measured(step):
    return PLAN[step] + random.Random(step).gauss(0, 0.03)


def fly(stack, source, start, steps, channels=("battery_temp",)):
    predict = {"times": [start + step for step in range(len(PLAN))], "values": PLAN}
    messages = [{"channel": channel, "predict": predict} for channel in channels]
    messages += [{"time": start + s, "values": dict.fromkeys(channels, measured(s))} for s in steps]
    encoded = [json.dumps({"source": source} | message).encode() for message in messages]
    produce(stack.cluster, encoded, key=source.encode())


def replay(stack, folder, source, *flags):
    """The plan, stopping while the limit is passed."""
    rows = [f"{iso(MARCH_2017 + step)},{measured(step)}" for step in range(642)]
    archive = folder / f"{source}.csv"
    archive.write_text("\n".join(["time,battery_temp", *rows]))
    where = ["--kafka", stack.cluster.address, "--prefix", stack.cluster.prefix]
    result = forewarn("replay", archive, "--source", source, *where, *flags)
    assert result.returncode == 0, result.stderr


def query_of(dashboard, title):
    return next(q for name, t, q in QUERIES if name == dashboard and t.startswith(title))


@pytest.fixture(scope="module")
def stack(tmp_path_factory, broker):
    with running_stack(tmp_path_factory.mktemp("stack"), broker.new_cluster()) as stack:
        produce(stack.cluster, [b"not a message"])
        wait_for(lambda: stack.prometheus.query("forewarn_rejected_total"), "a scrape")
        yield stack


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
    fly(stack, "sat-2", time.time() - WARNED_AT, range(WARNED_AT))
    # No one channel has a warning, all four limits, a period and an ensemble.
    simulated = ("bus_voltage", "array_current", "wheel_temp")
    viewed = [("sat-2", "battery_temp"), *(("demo-sat", channel) for channel in simulated)]
    missing = [(f"{name}: {title}", query, fields_of(query)) for name, title, query in QUERIES]

    def all_have_come():
        for _, query, fields in missing:
            for source, channel in viewed:
                if fields:
                    fields -= Viewer(stack, source, channel).filled_fields(query)
        return not any(fields for _, _, fields in missing)

    with suppress(TimeoutError):
        wait_for(all_have_come, "every field", timeout=180)
    assert [(title, fields) for title, _, fields in missing if fields] == []


def test_promtool_passes_the_metrics_and_the_rules_name_only_metrics_that_exist(stack):
    wait_for(lambda: stack.prometheus.query("forewarn_ensemble_weight"), "the analysers")
    metrics = stack.get("/metrics").decode()
    check_metrics(metrics)

    def evaluated_rules():
        rules = stack.prometheus.api("rules")["groups"][0]["rules"]
        return all(rule["health"] == "ok" for rule in rules) and rules

    rules = wait_for(evaluated_rules, "every rule to evaluate")
    named = {name for rule in rules for name in re.findall(r"forewarn_\w+", rule["query"])}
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
