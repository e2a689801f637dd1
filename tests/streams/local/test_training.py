"""Training under `forewarn run`."""

import json
from concurrent.futures import ThreadPoolExecutor

import psutil

from streams.local.journal import Journal
from streams.messages import Frame, encode
from streams.runtime.backpressure import LoggedPool
from streams.runtime.pool import EnginePool
from tests.support.local_run import run
from tests.support.scenario import alerts_in
from tests.support.services.processes import wait_for
from tests.support.training import MISSION, MISSION_TEXT, frozen_trainer, learnable, replayed


def send(server, messages):
    server.send([json.loads(encode(message)) for message in messages])


def shows(server, line):
    return line.encode() in server.request("GET", "/metrics").body.splitlines()


def await_models(server, count):
    trained = f'forewarn_trainings_total{{outcome="trained"}} {count}.0'
    wait_for(lambda: shows(server, trained), "the trainings", 240)
    wait_for(lambda: shows(server, "forewarn_trainings_awaited 0.0"), "their models")


def ids(server, source):
    return sorted(event["id"] for event in server.get("events", source=source))


def test_a_stuck_training_holds_up_a_replay_and_no_alarm(tmp_path):
    frames = learnable("sat")
    with run(tmp_path, mission=MISSION_TEXT) as server, ThreadPoolExecutor(1) as thread:
        send(server, frames[:400])
        with frozen_trainer(server.process):
            replaying = thread.submit(send, server, replayed("old"))
            wait_for(lambda: shows(server, "forewarn_trainings_awaited 3.0"), "the replay's")
            send(server, [*frames[400:], Frame("sat", frames[-1].time, {"probe": 2.0})])
            server.alert("sat", "limit", level="critical")
            assert (server.request("GET", "/healthz").status, replaying.done()) == (200, False)
        replaying.result()
        expected = sorted(e["id"] for e in alerts_in(EnginePool(MISSION).feed(replayed("old"))))
        assert expected
        wait_for(lambda: ids(server, "old") == expected, "the alerts of a backtest")


def test_the_sender_of_a_held_frame_hears_that_it_was_refused(tmp_path):
    messages = replayed("old")[:400]
    room = len(messages[-1].values)
    messages[-1].values["surplus"] = 1.0
    with run(tmp_path, "--max-channels", room, mission=MISSION_TEXT) as server:
        reply = server.post("telemetry", [json.loads(encode(message)) for message in messages])
        assert not shows(server, 'forewarn_trainings_total{outcome="trained"} 0.0')
    told = [(each["message"], each["cause"]) for each in reply.json["rejections"]]
    assert (reply.status, told) == (400, [(400, "too_many_channels")])


def test_recovery_takes_models_from_the_journal_and_a_kill_leaves_no_trainer(tmp_path):
    frames, data = learnable("sat"), tmp_path / "data"
    with run(tmp_path, "--data", data, mission=MISSION_TEXT) as server:
        send(server, frames[:330])
        await_models(server, 2)
        send(server, frames[330:640])
        await_models(server, 3)
        with frozen_trainer(server.process) as trainer:
            send(server, frames[640:])
            before = wait_for(lambda: ids(server, "sat"), "alerts")
            server.process.kill()
        wait_for(lambda: has_ended(trainer), "the trainer to end")

    with Journal(data) as journal:
        pool = LoggedPool(MISSION)
        if parts := journal.checkpoint():
            pool.restore(parts)
        for entry in journal.entries():
            pool.feed(entry) if isinstance(entry, list) else pool.tick(entry)
    awaited = len(list(pool.fleet.awaited()))
    assert awaited

    with run(tmp_path, "--data", data, mission=MISSION_TEXT) as server:
        await_models(server, awaited)
        assert set(before) <= set(ids(server, "sat"))
        assert {a["id"] for a in server.get("alerts")} == {
            alert.id for alert in pool.fleet.engines["sat"].open_alerts()
        }


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
