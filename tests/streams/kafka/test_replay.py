"""`forewarn replay`, and flight data from end to end."""

import json
import math
import signal
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby

import pytest

from monitor.core.errors import ForewarnError
from monitor.core.inputs import Batch
from streams.archive.options import ReadOptions
from streams.archive.reader import open_archive
from streams.kafka import topics
from streams.kafka.cluster import Cluster
from streams.kafka.replay import Pacer
from streams.messages import Curve, Frame, ReplayFinish, ReplayStart, decode
from tests.support.scenario import MISSION_TEXT, await_alerts, by_channel, without_repeats
from tests.support.services.kafka import make_topics, read_topic
from tests.support.services.processes import FOREWARN, forewarn, free_port, running, wait_for
from tests.support.workers import Workers


def replay(cluster, *arguments):
    done = forewarn("replay", *arguments, "--kafka", cluster.address, "--prefix", cluster.prefix)
    assert done.returncode == 0, done.stderr
    return done


def sent(cluster):
    return [decode(record.value) for record in read_topic(cluster, cluster.topics.telemetry)]


@pytest.fixture
def archive(tmp_path):
    path = tmp_path / "telemetry.csv"
    path.write_text("time,temp\n" + "".join(f"{1_700_000_000 + 10 * n},9\n" for n in range(30)))
    return path


def test_chandra_through_kafka_with_kills_gives_the_alerts_of_a_backtest(
    flight_data, cluster, redis_url, tmp_path
):
    chandra = flight_data / "chandra"
    files = [chandra / "telemetry.csv.gz", "--predict", chandra / "predict.csv.gz"]
    files += ["--source", "chandra"]
    done = forewarn("backtest", *files, "--mission", chandra / "mission.toml", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    expected = [json.loads(line) for line in (tmp_path / "alerts.jsonl").read_text().splitlines()]
    assert {"predicted_crossing", "limit"} <= {event["kind"] for event in expected}

    samples, mission = open_archive(files[:1], ReadOptions()).samples, chandra / "mission.toml"
    options = "--session-timeout", "6s", "--checkpoint-every", "1s"
    with Workers(tmp_path, redis_url, *options) as workers, ThreadPoolExecutor(1) as thread:
        worker = workers.start(cluster, mission.read_text()).ready()
        replaying = thread.submit(replay, cluster, *files)
        for share in (0.2, 0.6):
            worker.has_taken(share * samples)
            assert sum(worker.metric("forewarn_samples_ever")) < samples
            worker.kill()
            worker = workers.start(cluster, mission.read_text())
        replaying.result()
        worker.has_taken(samples)
        assert by_channel(without_repeats(await_alerts(cluster, expected))) == by_channel(expected)

        series = "/api/v1/series?source=chandra&channel=1dpamzt"
        last = [message for message in sent(cluster) if isinstance(message, Frame)][-1]
        value = last.values["1dpamzt"]
        worker.until(lambda: worker.metric("forewarn_value", channel="1dpamzt") == [value], "it")
        worker.until(lambda: worker.get(series)["history"][-1]["value"] == value, "the history")
        assert [s["low"] < s["value"] < s["high"] for s in worker.get(series)["forecast"]] == [
            True
        ] * 36
        for name in ("crossing_probability", "fit_scale", "fit_shift_seconds"):
            assert worker.metric(f"forewarn_{name}", source="chandra", channel="1dpamzt")


@pytest.mark.long
@pytest.mark.parametrize(
    ("files", "reading"),
    [("lightsail2/*.gz", {}), ("iss/*.gz", {"time_unit": "h", "epoch": "2019-01-01"})],
)
def test_every_sample_of_a_dirty_archive_is_accounted_for(
    flight_data, cluster, workers, files, reading
):
    paths = sorted(flight_data.glob(files))
    samples = open_archive(paths, ReadOptions(**reading)).samples
    worker = workers.start(cluster, "")
    replay(cluster, *paths, *(f"--{k.replace('_', '-')}={v}" for k, v in reading.items()))
    worker.has_taken(samples)
    assert sum(worker.metric("forewarn_samples_total")) == samples
    assert not read_topic(cluster, cluster.topics.rejected)


def test_a_replay_is_marked_and_quiet_unless_told_and_then_expires(cluster, workers, archive):
    worker = workers.start(cluster, MISSION_TEXT, "--keep-replays", "3s")
    quiet = replay(cluster, archive).stdout.split()[-1]
    replay(cluster, archive, "--source", "drill", "--notify")
    worker.ready().until(lambda: len(read_topic(cluster, cluster.topics.alerts)) == 4, "the alerts")
    marks = {
        (json.loads(r.value)["source"], *sorted(dict(r.headers).keys() & {"replay", "quiet"}))
        for r in read_topic(cluster, cluster.topics.alerts)
    }
    assert marks == {(quiet, "quiet", "replay"), ("drill", "replay")}
    assert quiet.startswith("replay-")

    def is_forgotten():
        shown = worker.get("/api/v1/channels") + worker.get("/api/v1/sources")
        return worker.metric("forewarn_alert_events_total") and not shown + worker.metric(
            "forewarn_channels"
        )

    worker.until(is_forgotten, "the replays to expire")


def test_a_paced_replay_sends_its_predict_first_and_keeps_time(cluster, archive):
    replay(cluster, archive, "--predict", archive, "--speed", "100")
    kinds = [kind for kind, _ in groupby(map(type, sent(cluster)))]
    assert kinds == [ReplayStart, Curve, Frame, ReplayFinish]
    records = read_topic(cluster, cluster.topics.telemetry)
    assert records[-1].timestamp - records[0].timestamp >= 2900


def test_an_interrupted_replay_is_still_finished(cluster, archive, tmp_path):
    make_topics(cluster)
    command = [FOREWARN, "replay", archive, "--speed", "0.1", "--source", "slow"]
    command += ["--kafka", cluster.address, "--prefix", cluster.prefix]
    with running(command, tmp_path / "replay.log") as process:
        wait_for(lambda: len(sent(cluster)) == 2, "the first frame")
        process.send_signal(signal.SIGINT)
        process.wait(60)
    assert sent(cluster)[-1] == ReplayFinish("slow", "replay")
    assert "Traceback" not in (tmp_path / "replay.log").read_text()


def test_the_pace_follows_sample_time_but_cuts_a_long_gap():
    times = [0, 0, 60, 120, 1e9, 1e9 + 60]
    pieces = list(Pacer(60).pieces(Batch.of(("temp", time, 0) for time in times)))
    assert [(due, len(piece)) for due, piece in pieces] == [
        (0, 2),
        (1, 1),
        (2, 1),
        (22, 1),
        (23, 1),
    ]
    ((due, whole),) = Pacer(math.inf).pieces(Batch.of(("temp", time, 0) for time in times))
    assert (due, len(whole)) == (0, 6)


@pytest.mark.parametrize(
    ("option", "value"),
    [("--speed", "fast"), ("--speed", "0"), ("--kafka", "localhost"), ("--source", "")],
)
def test_a_bad_option_is_named_in_one_line(archive, option, value):
    done = forewarn("replay", archive, "--kafka", f"127.0.0.1:{free_port()}", option, value)
    assert done.returncode == 1
    assert done.stderr.startswith(f"forewarn: {option}")
    assert done.stderr.count("\n") == 1


def test_an_absent_broker_is_named(monkeypatch):
    monkeypatch.setattr(topics, "TIMEOUT", 1.0)
    address = f"127.0.0.1:{free_port()}"
    with pytest.raises(ForewarnError, match=f"cannot connect to Kafka at {address}"):
        make_topics(Cluster(address))
