"""Line protocol from InfluxDB's own client, and telemetry posted to a worker."""

import gzip
import http.client
import json
import os
import zlib
from contextlib import closing

import pytest
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from streams.messages import Frame, decode
from tests.support.bridges import Inbox
from tests.support.local_run import MISSION, START, WARNED, predict, run, warming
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


@pytest.mark.parametrize("pack", [gzip.compress, zlib.compress])
def test_a_packed_body_is_unpacked_no_further_than_a_body_may_go(server, pack):
    def post(body):
        coding = "gzip" if pack is gzip.compress else "deflate"
        return server.request("POST", "/api/v1/telemetry", body, {"Content-Encoding": coding})

    sound = pack(b'{"source": "packed", "time": 1, "values": {"a": 1}}')
    assert [post(body).status for body in (sound, sound[:-9], pack(bytes(2**24)))] == [
        202,
        400,
        413,
    ]


def test_the_server_unpacks_nothing_that_it_refuses(tmp_path):
    """aiohttp fails a request whose body it cannot unpack, even before a guard has seen it."""
    with (
        run(tmp_path, env=os.environ | {"FOREWARN_TOKEN": "secret"}) as guarded,
        closing(http.client.HTTPConnection("127.0.0.1", guarded.port)) as connection,
    ):
        for _ in range(2):
            connection.request(
                "POST", "/api/v1/telemetry", b"\x1f\x8bno", {"Content-Encoding": "gzip"}
            )
            reply = connection.getresponse()
            assert (reply.status, reply.read()[:1], reply.will_close) == (401, b"{", False)


def test_a_sound_message_among_much_junk_is_taken(server):
    sound = b'{"\\u0073ource": "amid", "time": 1, "values": {"a": 1}}'
    reply = server.post("telemetry", b"junk\n" * 5000 + sound + b"\n{}" * 5000).json
    assert (reply["accepted"], reply["rejected"]) == (1, 10_000)
    assert all(each["reason"] for each in reply["rejections"])


def test_influxdb_1s_routes_and_a_host_that_is_new(server):
    assert server.request("GET", "/ping").status == 204
    assert server.request("GET", "/health").json["status"] == "pass"
    for step, (host, value) in enumerate([("a", 20), ("b", 45)]):
        line = f"eps,host={host} temp={value} {START + 10 * step}"
        assert server.request("POST", "/write?db=old&precision=s", line).status == 204
        assert (
            server.request("POST", "/write?db=one&precision=s&drop_tags=host", line).status == 204
        )
    assert server.alert("old", "limit")["channel"] == "/eps/host=b/temp"
    assert server.row("one", "/eps/temp", 2)["value"] == 45
