import asyncio
import sqlite3
import time
from contextlib import closing

import pytest
import yaml

from monitor.core.times import seconds_of
from tests.support.alert_events import HOSTILE_NAMES, event, notifying, until
from tests.support.local_run import frames, run
from tests.support.services.processes import wait_for
from tests.support.services.prometheus import PROJECT, Alertmanager


def table_for(url, resend="30s"):
    return (
        '[notify]\npage_url = "http://127.0.0.1:8080"\n[notify.alertmanagers.main]\n'
        f'url = "{url}"\nresend = "{resend}"\nmax_backoff = "200ms"'
    )


def firing_ids(alertmanager):
    return {alert["labels"]["alert_id"] for alert in alertmanager.firing()}


async def test_an_alert_of_2017_fires_now_is_updated_in_place_and_resolves(alertmanager):
    before = time.time()
    async with notifying(table_for(alertmanager.url)) as (outbox, _):
        await outbox.add([event(1)])
        [fired] = await until(alertmanager.firing, "the alert")
        assert before - 0.01 <= seconds_of(fired["startsAt"]) <= time.time()
        assert seconds_of(fired["endsAt"]) > before + 299
        assert fired["labels"] == {
            "alertname": "ForewarnPredictedCrossing",
            "alert_id": "a1",
            "kind": "predicted_crossing",
            "severity": "warning",
            "side": "high",
            "source": "sat-1",
            "channel": "battery_temp",
        }
        assert fired["annotations"]["crossing_time"] == "2017-03-06T00:20:00.000Z"
        assert fired["generatorURL"] == "http://127.0.0.1:8080/#source=sat-1&channel=battery_temp"

        await outbox.add([event(1, "updated", probability=0.99)])
        await until(
            lambda: [a["annotations"]["probability"] for a in alertmanager.firing()] == ["0.99"],
            "the update",
        )
        await outbox.add([event(1, "cleared"), event(2)])
        await until(lambda: firing_ids(alertmanager) == {"a2"}, "the next alert alone")


async def test_hostile_names_arrive_as_they_were_written(alertmanager):
    async with notifying(table_for(alertmanager.url)) as (outbox, _):
        await outbox.add([event(n, channel=name) for n, name in enumerate(HOSTILE_NAMES)])
        fired = await until(alertmanager.firing, "the alerts")
    assert {alert["labels"]["channel"] for alert in fired} == set(HOSTILE_NAMES)


async def test_resends_go_on_across_restarts_of_either_side(tmp_path):
    alertmanager = Alertmanager(tmp_path)
    table = table_for(alertmanager.url, resend="1s")
    async with notifying(table, tmp_path) as (outbox, metric):
        await outbox.add([event(1), event(2), event(3), event(2, "cleared")])
        await until(lambda: metric("notification_failing", endpoint="main"), "a failure")
        with alertmanager.running():
            await until(lambda: firing_ids(alertmanager) == {"a1", "a3"}, "what is open")
        with alertmanager.running():
            [first] = await until(lambda: alertmanager.firing(alert_id="a1"), "a re-send")
        await outbox.add([event(3, "cleared")])
    with alertmanager.running():
        async with notifying(table, tmp_path):
            [again] = await until(alertmanager.firing, "a re-send after our restart")
    assert (again["fingerprint"], again["startsAt"]) == (first["fingerprint"], first["startsAt"])
    assert seconds_of(again["endsAt"]) > seconds_of(first["endsAt"])


async def test_a_long_history_fires_nothing_that_has_cleared(receiver, tmp_path):
    async with notifying("", tmp_path) as (outbox, _):
        await outbox.add([event(n) for n in range(500)])
        await outbox.add([event(n, "cleared") for n in range(1, 500)])
    async with notifying(table_for(receiver.url), tmp_path):
        await until(lambda: sum(len(call.json) for call in receiver.calls) >= 500, "all of them")
    posted = [alert for call in receiver.calls for alert in call.json]
    firing = [alert for alert in posted if seconds_of(alert["endsAt"]) > time.time()]
    assert [alert["labels"]["alert_id"] for alert in firing] == ["a0"]


@pytest.fixture
def paging_alertmanager(tmp_path, receiver):
    """With the configuration that we ship, and a receiver added as a user would."""
    config = yaml.safe_load((PROJECT / "prometheus/alertmanager.yml").read_text())
    config["receivers"][0]["webhook_configs"] = [{"url": receiver.url}]
    config["route"]["group_interval"] = "1s"
    (tmp_path / "paging.yml").write_text(yaml.safe_dump(config))
    with Alertmanager(tmp_path).running(tmp_path / "paging.yml") as alertmanager:
        yield alertmanager


async def test_alertmanager_pages_and_then_tells_of_the_resolution(paging_alertmanager, receiver):
    async with notifying(table_for(paging_alertmanager.url)) as (outbox, _):
        await outbox.add([event(1)])
        await until(lambda: receiver.calls, "the page")
        await outbox.add([event(1, "cleared")])
        await until(lambda: len(receiver.calls) > 1, "the resolution")
    assert [call.json["status"] for call in receiver.calls] == ["firing", "resolved"]


async def test_a_critical_violation_inhibits_warnings_about_that_side_only(alertmanager):
    async with notifying(table_for(alertmanager.url)) as (outbox, _):
        await outbox.add([event(1, kind="limit", level="critical"), event(2), event(3, side="low")])

        def inhibited():
            return [a["labels"] for a in alertmanager.firing() if a["status"]["inhibitedBy"]]

        assert [labels["alert_id"] for labels in await until(inhibited, "inhibition")] == ["a2"]


def violation(number):
    return [
        event(number, state, kind="limit", channel=f"c{number}") for state in ("raised", "cleared")
    ]


async def test_a_violation_that_is_over_pages_and_is_then_resolved(
    paging_alertmanager, receiver, tmp_path
):
    def pages():
        return [
            (a["labels"]["alert_id"], a["status"]) for c in receiver.calls for a in c.json["alerts"]
        ]

    table = table_for(paging_alertmanager.url, resend="500ms") + '\nfire_at_least = "4s"'
    async with notifying(table, tmp_path) as (outbox, _):
        await asyncio.sleep(0.1)
        await outbox.add(violation(1))  # as from a dump
        await until(lambda: ("a1", "resolved") in pages(), "the resolution")
    async with notifying("", tmp_path) as (outbox, _):
        await outbox.add(violation(2))  # while it is not being served
    async with notifying(table, tmp_path):
        await until(lambda: ("a2", "resolved") in pages(), "the backlog")
    assert pages() == [(f"a{n}", status) for n in (1, 2) for status in ("firing", "resolved")]


def test_one_that_is_added_later_hears_of_an_old_open_alarm_and_of_no_other(
    alertmanager, receiver, tmp_path
):
    options = ("--data", tmp_path / "data", "--webhook", receiver.url)
    with run(tmp_path, *options) as server:
        server.send(frames("sat", range(40), old=35.0, over=lambda step: 35.0 if step < 3 else 9.0))
        wait_for(lambda: len(receiver.calls) == 3, "the webhook's events")
    with closing(sqlite3.connect(tmp_path / "data/outbox.sqlite")) as outbox, outbox:
        outbox.execute("DELETE FROM events")  # as a day's pruning does
    with run(tmp_path, *options, "--alertmanager", alertmanager.url):
        [fired] = wait_for(alertmanager.firing, "the open alarm")
    assert (fired["labels"]["channel"], len(receiver.calls)) == ("old", 3)
