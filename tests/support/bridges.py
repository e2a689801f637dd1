"""Real `forewarn bridge` processes, and somewhere for them to deliver."""

import os
from contextlib import ExitStack

from redis.asyncio import Redis

from streams.sinks.prometheus.metrics import Metrics
from streams.sinks.redis.client import RedisStore
from streams.web.access import Access
from streams.web.caller import Backend, bound
from streams.web.hosting import application
from streams.web.ingest import Ingest
from tests.support.services.processes import FOREWARN, free_port, running, wait_for
from tests.support.services.threads import ThreadedServer
from tests.support.workers import Worker


class Bridge(Worker):
    def count(self, name, **labels):
        return sum(self.metric(f"forewarn_bridge_{name}", **labels))

    def problems(self, reason):
        return self.count("problems_total", reason=reason)

    def reaches(self, name, least):
        self.until(lambda: self.count(name) >= least, f"{least} of {name}", 120)

    def healthy(self):
        self.until(lambda: self.status("/healthz") == 200, "the bridge to be healthy", 120)
        return self

    def loses(self, side):
        self.until(lambda: self.metric("forewarn_bridge_up", side=side) == [0], f"no {side}", 120)
        assert self.status("/healthz") == 503


class Bridges(ExitStack):
    """Starts bridges, and kills those left at the end."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder

    def start(self, *arguments, **environment):
        port = free_port()
        log = self._folder / f"bridge-{port}.log"
        command = [FOREWARN, "bridge", *arguments, "--port", port]
        process = self.enter_context(running(command, log, env=os.environ | environment))
        self.callback(process.kill)
        return Bridge(process, port, log, mission_file=None)


class Inbox(ThreadedServer):
    """The monitor's own routes for telemetry, which here only keep what they take."""

    def __init__(self, token=None):
        super().__init__()
        self.messages = []
        self.metrics = Metrics()
        self._token = token

    def application(self):
        backend = Backend(RedisStore(Redis()), self._submit, ask=None, audit=None)
        routes = Ingest(self.metrics, counted_later=False).routes()
        return application(Access(self._token), [bound(backend, route) for route in routes])

    def has(self, frames):
        """The frames without repeats, once there are that many."""
        return distinct_frames(lambda: self.messages, frames)

    async def _submit(self, messages):
        self.messages += messages
        return []


def distinct_frames(read, least):
    def enough():
        frames = list({repr(frame): frame for frame in list(read())}.values())
        return len(frames) >= least and frames

    return wait_for(enough, f"{least} frames")
