"""Shelves, acknowledgements and reloads among workers, one of which is killed."""

import json
import signal
from urllib.error import HTTPError

import pytest

from tests.support.orders import ALARMS, MISSION, alarms, heard, troubled
from tests.support.scenario import published, without_repeats
from tests.support.services.kafka import produce

SHELF = {"source": "sat-2", "channel": "*", "for": "1h", "by": "ana", "reason": "commissioning"}
RELAXED = MISSION.replace("warning_high = 30", "warning_high = 35", 1)
REROUTED = MISSION + '[notify.webhooks.other]\nurl = "http://127.0.0.1:1"'


def test_orders_reach_every_partition_and_outlive_a_kill(cluster, workers, receiver):
    def send(source, steps):
        produce(cluster, [json.dumps(frame).encode() for frame in troubled(source, steps)])

    def open_alarms(worker, source):
        return alarms(worker.get(f"/api/v1/alerts?source={source}"))

    first, second = (workers.start(cluster, MISSION, "--webhook", receiver.url) for _ in range(2))
    for worker in (first, second):
        worker.ready()
    first.post("/api/v1/shelves", SHELF)
    send("sat-1", range(20))
    first.until(lambda: heard(receiver, "sat-1").keys() == ALARMS, "the pages")

    first.mission_file.write_text(REROUTED)
    with pytest.raises(HTTPError, match="409") as refusal:
        first.post("/api/v1/reload", {})
    refusal.value.close()
    first.mission_file.write_text(RELAXED)
    first.process.send_signal(signal.SIGHUP)
    first.until(lambda: "reloaded" in first.log, "the reload")
    first.kill()

    send("sat-2", range(20))
    second.until(lambda: open_alarms(second, "sat-2").keys() == ALARMS - {"temp"}, "the takeover")
    second.until(lambda: heard(receiver, "sat-1")["temp"] == ["raised", "cleared"], "its clear")
    assert all(alert["shelved"] for alert in open_alarms(second, "sat-2").values())
    assert [shelf["reason"] for shelf in second.get("/api/v1/shelves")] == ["commissioning"]
    second.post("/api/v1/alerts/acknowledge", {"source": "sat-1", "by": "bo"})
    second.until(
        lambda: all(a["acknowledged"] for a in open_alarms(second, "sat-1").values()), "it"
    )
    second.kill()

    third = workers.start(cluster, RELAXED.replace('"SAFE"', '"OFF"'), "--webhook", receiver.url)
    third.until(lambda: heard(receiver, "sat-1")["mode"][-1] == "cleared", "the changed file")
    third.until(lambda: "mode" not in open_alarms(third, "sat-2"), "the same on the shelf")
    assert heard(receiver, "sat-2") == {}
    (shelf,) = third.get("/api/v1/shelves")
    third.post(f"/api/v1/shelves/{shelf['id']}", {}, method="DELETE")
    still_open = {name: ["raised"] for name in ALARMS - {"temp", "mode"}}
    third.until(lambda: heard(receiver, "sat-2") == still_open, "the end of the shelf")
    messages = [e["message"] for e in without_repeats(published(cluster)) if e["channel"] == "temp"]
    assert len(messages) == 2
    assert "limit changed from 30 to 35" in messages[1]
