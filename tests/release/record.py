"""How the newest of tests/fixtures/release-* was made. A released fixture is never made again.

`python -m tests.release.record` ran with that release installed: commit 6840b04 for the first, and
292ce1e for the second. It trained the models and watched the simulated spacecraft twice: as
`run --data`, and as a worker with the models. Each was stopped so that it took a checkpoint,
started again, given a little more, and killed while its webhook was refusing events. The release
then opened its own stores, to list its surface. The first one's have no outages and no shelf.
"""

import json
import lzma
import tarfile
import time
from functools import partial
from pathlib import Path
from tempfile import mkdtemp

from tests.release import spacecraft, stores, surface, topics
from tests.release.spacecraft import CHECKPOINT, KILLED, RELEASES, SAFE_MODE, SILENT, cells, frames
from tests.support.services.kafka import Broker
from tests.support.services.processes import forewarn, wait_for
from tests.support.services.prometheus import Receiver

RELEASE = RELEASES[-1]
SHELF = {"source": "sat-9", "control": "shelve", "id": "spare", "channel": "*"}
SHELF |= {"until": "2200-01-01T00:00:00Z", "by": "day shift", "reason": "not launched"}


def record_models(folder):
    spacecraft.write_archive(folder, range(SAFE_MODE))
    common = [
        "--mission",
        RELEASE.mission,
        "--models",
        folder / "models",
        "--context",
        folder / "plan.csv",
    ]
    trained = forewarn("train", folder / "telemetry.csv", *common)
    assert trained.returncode == 0, trained.stderr
    spacecraft.write_archive(folder, range(SAFE_MODE, CHECKPOINT))
    forewarn("predict", *common, "--out", RELEASE.folder / "predict.csv").check_returncode()
    for report in folder.glob("models/*.html"):
        report.unlink()
    _pack(folder / "models")


def record_store(name, start):
    with Receiver() as receiver:
        with start(receiver) as client:
            client.send([SHELF, spacecraft.predict(), *frames(range(SAFE_MODE + 5))])
            _fall_silent(client, SILENT[0])
            _acknowledge(client, "heater_current", "night shift")
            label = {"time": spacecraft.time_of(500), "label": "eclipse"}
            client.api("labels", stores.PANEL | label)
            wait_for(lambda: any(b"night shift" in c.body for c in receiver.accepted), "delivery")
            time.sleep(3)  # for the position to be saved
            receiver.status = 503
            client.send(frames(range(SAFE_MODE + 5, CHECKPOINT)))
            client.has_used(CHECKPOINT)
            client.process.terminate()
            assert client.process.wait() == 0
        with start(receiver) as client:
            client.send(frames(range(CHECKPOINT, KILLED), ["bus_voltage"]))
            _acknowledge(client, "bus_voltage", "power desk")
            _fall_silent(client, SILENT[1])
            client.has_used(CHECKPOINT, bus_voltage=KILLED)
            time.sleep(3)
            shown, events = client.look(), client.api("events")
            client.process.kill()
        delivered = {json.loads(call.body)["data"]["id"] for call in receiver.accepted}
    undelivered = {event["id"] for event in events} - delivered
    del shown["metrics"]
    shown |= {"delivered": sorted(delivered), "undelivered": sorted(undelivered)}
    (RELEASE.folder / f"{name}-shown.json.xz").write_bytes(
        lzma.compress(json.dumps(shown).encode())
    )


def record_surface(broker, scratch):
    parts = {
        "commands": surface.of_commands(),
        "python": surface.of_python(scratch()),
        "files": surface.of_files(RELEASE, scratch()),
    }
    with stores.reopened_data(RELEASE, scratch()) as store:
        parts["run"] = surface.of_run(store)
    with stores.reopened_topics(RELEASE, scratch(), broker.new_cluster()) as store:
        parts["worker"] = surface.of_worker(store)
    (RELEASE.folder / "surface").mkdir()
    for name, part in parts.items():
        (RELEASE.folder / "surface" / f"{name}.txt").write_text(part.as_text())


def _fall_silent(client, source):
    """One channel stops alone, and later all the others together."""
    client.send([cells(source, 0, "beacon")])
    for step in range(1, 20):
        client.send([cells(source, step)])
        time.sleep(0.5)
    for channel in ("beacon", "*"):
        _acknowledge(client, channel, "comms desk", "stale", source)


def _acknowledge(client, channel, by, kind="limit", source=spacecraft.SOURCE):
    def found():
        alerts = client.api("alerts", source=source)
        return [a for a in alerts if (a["channel"], a["kind"]) == (channel, kind)]

    client.api(f"alerts/{wait_for(found, channel)[0]['alert']}/acknowledge", {"by": by})


def _pack(folder):
    def anonymous(member):
        return member.replace(uid=0, gid=0, uname="", gname="", deep=False)

    with tarfile.open(RELEASE.folder / f"{folder.name}.tar.xz", "x:xz") as archive:
        archive.add(folder, folder.name, filter=anonymous)


def main():
    assert not any(RELEASE.folder.glob("*.xz")), f"{RELEASE.name} is already recorded"
    folder = Path(mkdtemp())
    record_models(folder)
    record_store("data", partial(stores.running, RELEASE, folder))
    _pack(folder / "data")
    with Broker(folder / "kafka") as broker:
        cluster = broker.new_cluster()
        record_store("topics", partial(stores.working, RELEASE, folder, cluster=cluster))
        topics.dump(cluster, RELEASE.folder / "topics.msgpack.xz")
        record_surface(broker, lambda: Path(mkdtemp(dir=folder)))


if __name__ == "__main__":
    main()
