"""Line protocol from InfluxDB's own client, and telemetry posted to a worker."""

import json

import pytest
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from streams.messages import Frame, decode
from tests.support.bridges import Inbox
from tests.support.local_run import MISSION, START, WARNED, predict, warming
from tests.support.services.kafka import read_topic
from tests.support.workers import Workers


def write(url, records, token="any", precision="ns", **options):
    with InfluxDBClient(url, token, org="any", timeout=120_000, **options) as client:
        client.write_api(SYNCHRONOUS).write("sat-1", record=records, write_precision=precision)


def test_the_client_gets_a_first_warning(server):
    points = [
        Point("eps").tag("host", "gs1").field("temp", warming(n)).time(START + 10 * n, "s")
        for n in range(WARNED)
    ]
    server.send(predict("sat-1", "/eps/host=gs1/temp"))
    write(server.url, points, enable_gzip=True)
    assert server.alert("sat-1", "predicted_crossing")["channel"] == "/eps/host=gs1/temp"


def test_the_token_is_checked_and_a_bad_line_spares_the_others():
    with Inbox(token="secret") as inbox:
        with pytest.raises(ApiException) as refusal:
            write(inbox.url, "eps v=1", token="wrong")
        assert refusal.value.status == 401
        with pytest.raises(ApiException) as refusal:
            write(inbox.url, ["eps v=1 1000", "eps v=one 2000", "eps v=3 3000"], "secret", "ms")
    assert (refusal.value.status, json.loads(refusal.value.body)["accepted"]) == (400, 2)
    assert refusal.value.message.startswith("line 2: the field 'v' is 'one'")
    assert inbox.messages == [Frame("sat-1", n, {"/eps/v": n}) for n in (1.0, 3.0)]


def test_a_worker_puts_both_on_kafka_and_counts_each_message_once(cluster, redis_url, tmp_path):
    with Workers(tmp_path, redis_url, "--partitions", "1") as workers:
        worker = workers.start(cluster, MISSION).ready()
        worker.post("/api/v1/telemetry", {"source": "a", "time": START, "values": {"x": 1}})
        with pytest.raises(ApiException):
            write(worker.url, [f"x value=2 {START}", "bad"], precision="s")
        worker.until(lambda: len(worker.get("/api/v1/sources")) == 2, "both sources", 60)
        worker.until(lambda: sum(worker.metric("forewarn_messages_total")) >= 3, "the count", 60)
        assert worker.metric("forewarn_messages_total") == [3]
        assert sum(worker.metric("forewarn_rejected_total")) == 1
    records = read_topic(cluster, cluster.topics.telemetry)
    assert [(record.key, decode(record.value)) for record in records] == [
        (b"a", Frame("a", START, {"x": 1})),
        (b"sat-1", Frame("sat-1", START, {"x": 2})),
    ]
