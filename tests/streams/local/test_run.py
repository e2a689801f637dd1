import json
import os
import shutil
import signal
import socket
import sqlite3
import threading
from contextlib import closing, suppress
from http.client import HTTPException
from pathlib import Path

import psutil
import pytest

from tests.support.data import FIXTURES
from tests.support.local_run import CROSSED, MISSION, WARNED, frames, predict, run, warming
from tests.support.services.processes import forewarn, wait_for

FIXTURE = FIXTURES / "standalone" / "state-v1.sqlite"


def events_of(server, source):
    return sorted(server.get("events", source=source), key=lambda event: event["id"])


def without_source(value):
    """Ids, names and the time of a click differ between two sources that were sent the same."""
    text = json.dumps(value)
    own = dict.fromkeys({"source", "id", "alert", "acknowledged_at"})
    return json.loads(text, object_hook=lambda o: o | own)


def refusal(tmp_path, *arguments, mission=MISSION):
    (tmp_path / "mission.toml").write_text(mission)
    environment = {k: v for k, v in os.environ.items() if k != "FOREWARN_TOKEN"}
    done = forewarn(
        "run", "--mission", tmp_path / "mission.toml", *arguments, env=environment, timeout=300
    )
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    return done.stderr.splitlines()[-1]


def test_restarts_and_kills_change_nothing(tmp_path, receiver):
    arguments = ("--data", tmp_path / "data", "--webhook", receiver.url)
    secret = {"FOREWARN_WEBHOOK_SECRET": "whsec_" + "A" * 32}
    options = {"env": os.environ | secret}
    with run(tmp_path, *arguments, **options) as server:  # ends in a checkpoint
        server.send([predict("broken"), *frames("broken", range(650), temp=warming)])
    with run(tmp_path, *arguments, **options) as server:  # ends with entries after it
        receiver.status = 503
        server.send(frames("broken", range(650, WARNED), temp=warming))
        warning = server.alert("broken", "predicted_crossing", level="warning")
        assert server.post(f"alerts/{warning['alert']}/acknowledge", {}).status == 202
        server.process.kill()
    receiver.status = 204
    with run(tmp_path, *arguments, **options) as server:
        kept = {alert["alert"]: alert for alert in server.get("alerts")}
        assert kept[warning["alert"]]["acknowledged"]
        server.send(frames("broken", range(WARNED, CROSSED), temp=warming))

        server.send([predict("whole"), *frames("whole", range(WARNED), temp=warming)])
        twin = server.alert("whole", "predicted_crossing", level="warning")
        server.post(f"alerts/{twin['alert']}/acknowledge", {})
        server.send(frames("whole", range(WARNED, CROSSED), temp=warming))

        for source in ("broken", "whole"):
            server.row(source, "temp", CROSSED)
        broken, whole = (
            server.get("series", source=s, channel="temp") for s in ("broken", "whole")
        )
        assert len(broken["history"]) == CROSSED
        assert without_source(broken) == without_source(whole)
        lives = [without_source(events_of(server, source)) for source in ("broken", "whole")]
        assert sorted(map(str, lives[0])) == sorted(map(str, lives[1]))

        ids = {event["id"] for event in events_of(server, "broken")}
        assert len(ids) >= 4

        def delivered():
            return {call.json["data"]["id"] for call in receiver.calls if call.status == 204} >= ids

        wait_for(delivered, "every event to reach the webhook")


@pytest.mark.long
def test_a_kill_under_load_keeps_all_that_was_accepted_and_leaves_no_process(tmp_path):
    accepted = []

    def post_until_refused(server):
        with suppress(OSError, HTTPException):
            for step in range(10**6):
                server.send(frames("sat", [step], temp=20.0))
                accepted.append(step)

    with run(tmp_path, "--data", tmp_path / "data") as server:
        assert "another process is using" in refusal(
            tmp_path, "--data", tmp_path / "data", "--port", 0
        )
        children = psutil.Process(server.process.pid).children(recursive=True)
        scratch = Path(children[-1].cwd())
        poster = threading.Thread(target=post_until_refused, args=[server])
        poster.start()
        wait_for(lambda: len(accepted) > 50, "some messages to be accepted")
        server.process.kill()
        poster.join()
    wait_for(lambda: not children[-1].is_running() and not scratch.exists(), "Valkey to go")
    with run(tmp_path, "--data", tmp_path / "data") as server:
        history = server.get("series", channel="temp", points=20_000)["history"]
        assert len(history) - len(accepted) in (0, 1)  # the last may not have been answered


def test_a_write_that_fails_is_answered_and_loses_nothing_accepted(tmp_path):
    with run(tmp_path, "--data", tmp_path / "data") as server:
        server.send(frames("sat", range(10), temp=20.0))
        psutil.Process(server.process.pid).rlimit(psutil.RLIMIT_FSIZE, (400_000, 400_000))
        reply = server.post("telemetry", frames("sat", range(10, 20_000), temp=20.0))
        assert reply.status == 503
        assert server.process.wait(60) == 1
        assert server.log.read_text().endswith(f"forewarn: {reply.json['error']}\n")
    with run(tmp_path, "--data", tmp_path / "data") as server:
        assert server.row("sat", "temp", 10)["counts"]["used"] == 10


def test_the_embedded_server_is_brought_back_and_ctrl_c_ends_in_one_line(tmp_path):
    with run(tmp_path) as server:
        server.send(frames("sat", range(30), temp=35.0))
        before = server.row("sat", "temp", 30)
        valkey = psutil.Process(server.process.pid).children(recursive=True)[-1]
        valkey.kill()
        wait_for(lambda: not valkey.is_running(), "the server to die")
        assert server.row("sat", "temp", 30) == before
        said = server.log.read_text()
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(60) == 0
        assert server.log.read_text() == said + "forewarn: stopped\n"


def test_a_mission_too_large_for_the_memory_is_refused_by_a_reload_and_by_a_start(tmp_path):
    options = "--data", tmp_path / "data", "--max-memory", "10MB"
    large = MISSION + "window = 100000"
    with run(tmp_path, *options) as server:
        server.send(frames("sat", [0], **{f"c{number}": 20.0 for number in range(20)}))
        (tmp_path / "mission.toml").write_text(large)
        reply = server.post("reload", {})
        assert reply.status == 400
        assert reply.json["error"].endswith("raise --max-memory; the mission in force stays")
    assert "20 channels would take" in refusal(tmp_path, *options, "--port", 0, mission=large)


def test_a_port_in_use_is_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        expected = f"forewarn: port {port} is in use; choose another with --port"
        assert refusal(tmp_path, "--port", port) == expected
        assert forewarn("demo", "--port", port).stderr == expected + "\n"


def test_it_is_unhealthy_once_nothing_can_bring_its_valkey_back(tmp_path):
    with run(tmp_path) as server:
        assert server.request("GET", "/healthz").status == 200
        children = psutil.Process(server.process.pid).children(recursive=True)
        scratch = children[-1].cwd()
        for child in children:
            child.kill()
        wait_for(lambda: server.request("GET", "/healthz").status == 503, "it to say so")
        assert b"Valkey" in server.request("GET", "/healthz").body
    assert Path(scratch).name.startswith("forewarn-")
    shutil.rmtree(scratch)


def test_listening_beyond_loopback_needs_a_token(tmp_path):
    assert "set FOREWARN_TOKEN" in refusal(tmp_path, "--host", "0.0.0.0", "--port", 0)


def test_a_data_folder_of_version_one_still_opens(tmp_path):
    """Its checkpoint says that the source is a replay, and its entries hold the samples."""
    (tmp_path / "data").mkdir()
    shutil.copy(FIXTURE, tmp_path / "data" / "state.sqlite")
    with run(tmp_path, "--data", tmp_path / "data") as server:
        history = server.get("series", source="sat", channel="temp")["history"]
        assert [point["value"] for point in history] == [20.0] * 30 + [35.0] * 10
        assert server.alert("sat", "limit")["limit"] == 30
        assert server.get("sources")[0]["replay"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("PRAGMA user_version = 7", "has format version 7"),
        ("UPDATE checkpoint SET part = x'00' WHERE key = 'fleet'", "damaged"),
        ("UPDATE entries SET entry = x'c1'", "damaged"),
    ],
)
def test_state_that_cannot_be_read_is_refused_and_left_alone(tmp_path, change, cause):
    path = Path(shutil.copy(FIXTURE, tmp_path / "state.sqlite"))
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(change)
    before = path.read_bytes()
    line = refusal(tmp_path, "--data", tmp_path, "--port", 0)
    assert cause in line
    assert str(path) in line
    assert path.read_bytes() == before
