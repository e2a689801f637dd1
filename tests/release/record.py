"""How tests/fixtures/release-1 was made. A released fixture is never made again.

`python -m tests.release.record` ran with commit 6840b04 installed. That release trained the models
and watched the simulated spacecraft twice: as `run --data`, and as a worker with the models. Each
was stopped so that it took a checkpoint, started again, given a little more, and killed while its
webhook was refusing events. The release then opened its own stores, to list its surface.
"""

import json
import lzma
import tarfile
import time
from functools import partial
from pathlib import Path
from tempfile import mkdtemp

from tests.release import spacecraft, stores, surface, topics
from tests.release.spacecraft import CHECKPOINT, KILLED, MISSION, RELEASE, SAFE_MODE, frames
from tests.support.services.kafka import Broker
from tests.support.services.processes import forewarn, wait_for
from tests.support.services.prometheus import Receiver


def record_models(folder):
    spacecraft.write_archive(folder, range(SAFE_MODE))
    common = ["--mission", MISSION, "--models", folder / "models", "--context", folder / "plan.csv"]
    trained = forewarn("train", folder / "telemetry.csv", *common)
    assert trained.returncode == 0, trained.stderr
    spacecraft.write_archive(folder, range(SAFE_MODE, CHECKPOINT))
    forewarn("predict", *common, "--out", RELEASE / "predict.csv").check_returncode()
    for report in folder.glob("models/*.html"):
        report.unlink()
    _pack(folder / "models")


def record_store(name, start):
    with Receiver() as receiver:
        with start(receiver) as client:
            client.send([spacecraft.predict(), *frames(range(SAFE_MODE + 5))])
            _acknowledge(client, "heater_current", "night shift")
            label = {"time": spacecraft.time_of(500), "label": "eclipse"}
            client.api("labels", stores.PANEL | label)
            wait_for(lambda: any(b"night shift" in c.body for c in receiver.accepted), "delivery")
            time.sleep(3)  # for the position to be saved
            receiver.status = 503
            client.send(frames(range(SAFE_MODE + 5, CHECKPOINT)))
            client.has_used(CHECKPOINT)
            events = client.api("events")
            client.process.terminate()
            assert client.process.wait() == 0
        with start(receiver) as client:
            client.send(frames(range(CHECKPOINT, KILLED), ["bus_voltage"]))
            _acknowledge(client, "bus_voltage", "power desk")
            client.has_used(CHECKPOINT, bus_voltage=KILLED)
            time.sleep(3)
            shown = client.look()
            client.process.kill()
        delivered = {json.loads(call.body)["data"]["id"] for call in receiver.accepted}
    undelivered = {event["id"] for event in events + shown["events"]} - delivered
    del shown["metrics"]
    shown |= {"delivered": sorted(delivered), "undelivered": sorted(undelivered)}
    (RELEASE / f"{name}-shown.json.xz").write_bytes(lzma.compress(json.dumps(shown).encode()))


def record_surface(broker, scratch):
    parts = {
        "commands": surface.of_commands(),
        "python": surface.of_python(scratch()),
        "files": surface.of_files(scratch()),
    }
    with stores.reopened_data(scratch()) as store:
        parts["run"] = surface.of_run(store)
    with stores.reopened_topics(scratch(), broker.new_cluster()) as store:
        parts["worker"] = surface.of_worker(store)
    (RELEASE / "surface").mkdir()
    for name, part in parts.items():
        (RELEASE / "surface" / f"{name}.txt").write_text(part.as_text())


def _acknowledge(client, channel, by):
    def limit_alerts():
        return [a for a in client.api("alerts", channel=channel) if a["kind"] == "limit"]

    client.api(f"alerts/{wait_for(limit_alerts, channel)[0]['alert']}/acknowledge", {"by": by})


def _pack(folder):
    def anonymous(member):
        return member.replace(uid=0, gid=0, uname="", gname="", deep=False)

    with tarfile.open(RELEASE / f"{folder.name}.tar.xz", "x:xz") as archive:
        archive.add(folder, folder.name, filter=anonymous)


def main():
    assert not any(RELEASE.glob("*.xz")), f"{RELEASE} is already recorded"
    folder = Path(mkdtemp())
    record_models(folder)
    record_store("data", partial(stores.running, folder))
    _pack(folder / "data")
    with Broker(folder / "kafka") as broker:
        cluster = broker.new_cluster()
        record_store("topics", partial(stores.working, folder, cluster=cluster))
        topics.dump(cluster, RELEASE / "topics.msgpack.xz")
        record_surface(broker, lambda: Path(mkdtemp(dir=folder)))


if __name__ == "__main__":
    main()
