"""Opens the released stores with the installed `forewarn`, and lets the spacecraft fly on."""

import asyncio
import json
import lzma
import os
import tarfile
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

from tests.release import topics
from tests.release.spacecraft import END, SILENT, SOURCE, Release, cells, future, values_at
from tests.support.local_run import started
from tests.support.services.processes import wait_for
from tests.support.services.prometheus import Receiver
from tests.support.services.redis import RedisServer
from tests.support.workers import Workers

CHANNELS = [*values_at(0), "total_current"]
TOKEN = "a-token-for-the-release-tests"
SECRETS = {"FOREWARN_TOKEN": TOKEN, "FOREWARN_WEBHOOK_SECRET": "whsec_" + "c2VjcmV0" * 4}
# The stored events grow older with the calendar, and must not lapse.
ENVIRONMENT = SECRETS | {"FOREWARN_KEEP_EVENTS": "36500d"}
PANEL = {"source": SOURCE, "channel": "panel_temp"}


class Client:
    """A `run` or a `worker`, seen over HTTP. Messages go to the cluster, if there is one."""

    def __init__(self, server, cluster=None):
        self.url, self.process, self.cluster = server.url, server.process, cluster

    def request(self, path, body=None, token=TOKEN, **query):
        """The status, headers and text of the reply. A body makes it a POST."""
        data = None if body is None else json.dumps(body).encode()
        headers = {"Authorization": f"Bearer {token}"}
        try:
            reply = urlopen(
                Request(f"{self.url}{path}?{urlencode(query)}", data, headers), None, 120
            )
        except HTTPError as error:
            reply = error
        with reply:
            return reply.status, reply.headers, reply.read().decode()

    def api(self, route, body=None, **query):
        status, _, text = self.request(f"/api/v1/{route}", body, **query)
        assert status in (200, 202), text
        return json.loads(text)

    def send(self, messages):
        if self.cluster:
            topics.send(self.cluster, messages)
        else:
            self.api("telemetry", list(messages))

    def rows(self, source=SOURCE):
        return {row["channel"]: row for row in self.api("channels", source=source)}

    def has_used(self, samples, **exceptions):
        """Wait until each channel shows this many samples."""
        wanted = dict.fromkeys(CHANNELS, samples) | exceptions

        def caught_up():
            used = {name: row["counts"]["used"] for name, row in self.rows().items()}
            return all(used.get(name, 0) >= count for name, count in wanted.items())

        wait_for(caught_up, f"{samples} samples of each channel")

    def look(self):
        """All that an operator can see of the spacecraft."""
        series = partial(self.api, "series", source=SOURCE, points=50)
        return {
            "alerts": self.api("alerts", source=SOURCE),
            "events": self.api("events", source=SOURCE),
            "outages": [a for name in SILENT for a in self.api("alerts", source=name)],
            "shelves": self.api("shelves"),
            "series": {name: series(channel=name) for name in CHANNELS},
            "classes": self.api("patterns/classes", **PANEL),
            "metrics": self.request("/metrics")[2],
        }


@contextmanager
def running(release, folder, receiver):
    """`forewarn run` on `folder`/data, with no trained models."""
    options = ["--mission", release.mission, "--data", folder / "data", "--webhook", receiver.url]
    with started(folder, "run", *options, env=os.environ | ENVIRONMENT) as server:
        yield Client(server)


@contextmanager
def working(release, folder, receiver, cluster):
    """`forewarn worker` with the models in `folder`/models, on an empty Redis."""
    options = ["--models", folder / "models", "--webhook", receiver.url]
    options += ["--partitions", release.partitions, "--checkpoint-every", "1h"]
    with RedisServer(folder) as redis, Workers(folder, redis.url, *options) as workers:
        worker = workers.start(cluster, release.mission.read_text(), environment=ENVIRONMENT)
        yield Client(worker.ready(), cluster)


def unpack(release, name, folder):
    with tarfile.open(release.folder / f"{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / name


def shown_by(release, store):
    return json.loads(lzma.decompress((release.folder / f"{store}-shown.json.xz").read_bytes()))


@dataclass
class Reopened:
    release: Release
    client: Client
    receiver: Receiver
    released: dict  # what the release showed just before it was killed
    opened: dict  # what is shown now, before any new sample
    later: dict  # and at the end of the spacecraft's future

    def end_outages(self):
        """Let the silent sources talk, and wait for each of their alerts to clear."""
        alerts = {alert["alert"] for alert in self.released.get("outages", [])}
        self.client.send([cells(source, 100, "beacon") for source in SILENT if alerts])

        def cleared():
            return {e["alert"] for e in self.client.api("events", kind="stale", state="cleared")}

        wait_for(lambda: alerts <= cleared(), "the outages to end")


@contextmanager
def reopened_data(release, folder):
    unpack(release, "data", folder)
    with Receiver() as receiver, running(release, folder, receiver) as client:
        yield fly_on(release, client, receiver, shown_by(release, "data"))


@contextmanager
def reopened_topics(release, folder, cluster):
    unpack(release, "models", folder)
    asyncio.run(topics.load(cluster, release.folder / "topics.msgpack.xz"))
    with Receiver() as receiver, working(release, folder, receiver, cluster) as client:
        yield fly_on(release, client, receiver, shown_by(release, "topics"))


def fly_on(release, client, receiver, released):
    used = {name: each["status"]["counts"]["used"] for name, each in released["series"].items()}
    client.has_used(0, **used)
    wait_for(lambda: client.api("patterns"), "the pattern library")
    opened = client.look()
    client.send(future())
    client.has_used(END)
    wait_for(lambda: client.api("patterns/cycles", **PANEL, odd="true"), "the odd orbit")
    return Reopened(release, client, receiver, released, opened, client.look())
