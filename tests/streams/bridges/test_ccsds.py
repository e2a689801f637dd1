import json
import socket

import pytest
from space_packet_parser import ccsds_generator

from monitor.core.times import iso
from streams.archive.options import ReadOptions
from streams.archive.reader import open_archive
from streams.messages import decode, messages_of
from tests.support.packets import CAMERA, JPSS_TIME, START, TIME, camera, flags, packet, power, xtce
from tests.support.scenario import await_alerts, by_channel
from tests.support.services.kafka import read_topic
from tests.support.services.processes import forewarn, free_port
from tests.support.workers import Workers

JPSS_MISSION = """
[defaults]
cadence = "1s"
stale_after = "1d"

[channels.ADGPSPOSZ]
limits = { warning_high = 6.5e6, critical_high = 7.0e6, warning_low = -6.5e6 }

[channels.ADGPSVELX]
limits = { warning_low = -5000, warning_high = 5000 }
"""


@pytest.fixture
def command(tmp_path, inbox):
    (tmp_path / "sat-1.xml").write_text(xtce())
    return ["ccsds", *flags(xtce=tmp_path / "sat-1.xml", to=inbox.url, **TIME)]


def stream(steps):
    return b"".join(map(power, steps))


def steps_of(frames):
    return [frame.time - START - 0.5 for frame in frames]


def test_jpss_over_udp_and_kafka_gives_the_samples_and_alerts_of_a_backtest(
    flight_data, bridges, cluster, redis_url, tmp_path
):
    data, database = flight_data / "packets/jpss1.pkts", flight_data / "packets/jpss1.xml"
    given = flags(xtce=database, source="jpss1", **JPSS_TIME)
    (tmp_path / "jpss1.toml").write_text(JPSS_MISSION)
    done = forewarn("backtest", data, *given, *flags(mission=tmp_path / "jpss1.toml", out=tmp_path))
    assert done.returncode == 0, done.stderr
    expected = [json.loads(line) for line in (tmp_path / "alerts.jsonl").read_text().splitlines()]
    assert {"predicted_crossing", "limit"} <= {event["kind"] for event in expected}
    archive = open_archive(data, ReadOptions(xtce=database, **JPSS_TIME))
    # A backtest ends by clearing what is open, and a live source does not end.
    ending = [e for e in expected if (e["state"], e["time"]) == ("cleared", iso(archive.end))]
    expected = [event for event in expected if event not in ending]

    port = free_port()
    with (
        Workers(tmp_path, redis_url, "--partitions", "2") as workers,
        socket.socket(type=socket.SOCK_DGRAM) as link,
    ):
        worker = workers.start(cluster, JPSS_MISSION)
        given += flags(udp=port, kafka=cluster.address, prefix=cluster.prefix)
        bridge = bridges.start("ccsds", *given).healthy()
        for sent, each in enumerate(ccsds_generator(data.read_bytes()), 1):
            link.sendto(each, ("127.0.0.1", port))
            if sent % 200 == 0:  # no more than the smallest socket buffer holds
                bridge.reaches("samples_read_total", sent * len(archive.names))
        worker.has_taken(archive.samples)
        frames = [decode(record.value) for record in read_topic(cluster, cluster.topics.telemetry)]
        assert frames == [m for batch in archive.batches() for m in messages_of("jpss1", batch)]
        assert sum(worker.metric("forewarn_samples_total")) == archive.samples == 7200 * 17
        assert by_channel(await_alerts(cluster, expected)) == by_channel(expected)
        still_open = {event["alert"] for event in ending}
        worker.until(
            lambda: {alert["alert"] for alert in worker.get("/api/v1/alerts")} == still_open, "them"
        )
        assert bridge.count("problems_total") == 0


def test_udp_holds_through_an_outage_and_counts_what_never_came(bridges, inbox, command):
    port = free_port()
    bridge = bridges.start(*command, "--udp", port, "--playback-apids", CAMERA).healthy()
    inbox.stop()
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        for datagram in (stream(range(3)), power(3)[:9], packet(7, 0, b"?"), power(6), camera(0)):
            link.sendto(datagram, ("127.0.0.1", port))
    bridge.loses("destination")
    inbox.start()
    *live, dumped = inbox.has(5)
    assert (steps_of(live), live[0].source) == ([0, 1, 2, 6], "sat-1")
    assert (live[0].playback, dumped.playback) == (False, True)
    reasons = ("short_packet", "unknown_apid", "sequence_gap", "missing_packet")
    assert list(map(bridge.problems, reasons)) == [1, 1, 1, 3]
    bridge.terminate()


def test_tcp_connects_again_after_its_server_restarts_and_after_a_kill(bridges, inbox, command):
    port = free_port()

    def serve(data):
        with socket.create_server(("127.0.0.1", port)) as server:
            server.settimeout(120)
            connection, _ = server.accept()
        with connection:
            connection.sendall(data)

    bridge = bridges.start(*command, "--tcp", f"127.0.0.1:{port}")
    serve(stream(range(500)) + power(500)[:10])
    inbox.has(500)
    bridge.loses("feed")
    serve(stream(range(501, 1000)))
    inbox.has(999)
    assert (bridge.problems("short_packet"), bridge.problems("missing_packet")) == (1, 1)
    bridge.kill()
    bridges.start(*command, "--tcp", port)
    serve(stream(range(1000, 1500)))
    assert steps_of(inbox.has(1499)) == [step for step in range(1500) if step != 500]


def test_senders_that_connect_at_once_do_not_mix(bridges, inbox, command):
    port = free_port()
    bridge = bridges.start(*command, "--tcp-listen", port).healthy()
    with (
        socket.create_connection(("127.0.0.1", port)) as first,
        socket.create_connection(("127.0.0.1", port)) as second,
    ):
        first.sendall(power(0) + power(1)[:8])
        inbox.has(1)
        second.sendall(camera(5))
        inbox.has(2)
        first.sendall(power(1)[8:])
        assert steps_of(inbox.has(3)) == [0, 5, 1]
        bridge.terminate()
