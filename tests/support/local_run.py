"""A real `forewarn run` or `forewarn demo`, and telemetry to post to it."""

import http.client
import json
import math
import re
from contextlib import contextmanager
from typing import NamedTuple
from urllib.parse import urlencode

from tests.support.services.processes import FOREWARN, running, wait_for

START = 1_500_000_000
HOSTILE = ("<img src=x onerror=alert(1)>", "=1+1", 'a"b{c}', "back\\slash:*", "温度 & 50%#")
MISSION = """
[defaults]
cadence = "10s"
stale_after = "1d"
unit = "degC"
limits = { warning_high = 30.0, critical_high = 40.0 }
"""
WARNED, CROSSED = 685, 710  # steps at which `warming` has an open warning, and has crossed


def warming(step):
    """A ripple that climbs from step 600 and passes 30 at about step 700."""
    return 20 + 0.2 * math.sin(step / 7) + 0.1 * max(step - 600, 0)


def frames(source, steps, **channels):
    """Each channel is a constant or a function of the step."""
    return [
        {
            "source": source,
            "time": START + 10 * step,
            "values": {k: v(step) if callable(v) else v for k, v in channels.items()},
        }
        for step in steps
    ]


def predict(source, channel="temp"):
    """The predict of `warming`, which is too low."""
    curve = {
        "times": [START + 10 * step for step in range(900)],
        "values": [warming(step) - 2 for step in range(900)],
    }
    return {"source": source, "channel": channel, "predict": curve}


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body, parse_constant=_refuse)


def _refuse(constant):
    raise AssertionError(f"bare {constant} in JSON")


class Server:
    def __init__(self, process, log, port, token=None):
        self.process, self.log, self.port = process, log, port
        self.url = f"http://127.0.0.1:{port}"
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def using(self, token):
        return Server(self.process, self.log, self.port, token)

    def request(self, method, path, body=None, headers=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            connection.request(method, path, body, self._headers | (headers or {}))
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read())
        finally:
            connection.close()

    def ask(self, route, **parameters):
        return self.request("GET", f"/api/v1/{route}?{urlencode(parameters)}")

    def get(self, route, **parameters):
        reply = self.ask(route, **parameters)
        assert reply.status == 200, reply.body
        return reply.json

    def post(self, route, body):
        data = body if isinstance(body, bytes) else json.dumps(body)
        return self.request("POST", f"/api/v1/{route}", data)

    def send(self, messages):
        reply = self.post("telemetry", messages)
        assert reply.status == 202, reply.body

    def row(self, source, channel, used):
        """The channel's row, once it shows that many samples."""

        def caught_up():
            reply = self.ask("series", source=source, channel=channel, points=4)
            row = reply.status == 200 and reply.json["status"]
            return row and row["counts"]["used"] >= used and row

        return wait_for(caught_up, f"{used} samples of {channel}")

    def alert(self, source, kind, **fields):
        def found():
            wanted = {"kind": kind, **fields}.items()
            return next((a for a in self.get("alerts", source=source) if wanted <= a.items()), None)

        return wait_for(found, f"a {kind} alert with {fields}")


@contextmanager
def started(folder, *arguments, program=FOREWARN, **options):
    """The command, on a free port, once it has said where it is."""
    log = folder / f"forewarn-{len(list(folder.glob('*.log')))}.log"
    with running([program, *arguments, "--port", 0], log, **options) as process:

        def announced():
            assert process.poll() is None, log.read_text()
            return re.search(r"https?://[\w.]+:(\d+)", log.read_text())

        yield Server(process, log, int(wait_for(announced, "the address", 400)[1]))


def run(folder, *arguments, mission=MISSION, **options):
    (folder / "mission.toml").write_text(mission)
    return started(folder, "run", "--mission", folder / "mission.toml", *arguments, **options)
