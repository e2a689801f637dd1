"""Real Prometheus and Alertmanager, and a webhook receiver, all on loopback."""

import json
import subprocess
import threading
import time
from collections import deque
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode
from urllib.request import Request, urlopen

import pytest

from tests.support.services.processes import free_port, running, wait_for

PROJECT = Path(__file__).parents[3]


def get(url, headers=None):
    with urlopen(Request(url, headers=headers or {}), timeout=30) as answer:
        return answer.read()


def promtool(*arguments, **options):
    """Run promtool, and fail with what it said unless it is content."""
    command = ["promtool", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def check_metrics(text):
    promtool("check", "metrics", input=text)


class Call(NamedTuple):
    time: float  # monotonic
    path: str
    headers: dict[str, str]  # names in lower case
    body: bytes
    status: int | None

    @property
    def json(self):
        return json.loads(self.body)


class Receiver:
    """Answers each (status, headers) of `script` once, then `status`. None never answers."""

    def __init__(self, port=0, tls=None):
        self.calls = []
        self.script = deque()
        self.status = 204
        self.delay = 0.0
        self.closing = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", port), _Handler)
        self._server.receiver = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()

    @property
    def accepted(self):
        return [call for call in self.calls if call.status and call.status < 300]

    @property
    def events(self):
        """The alert events of the standard webhooks that were accepted."""
        return [call.json["data"] for call in self.accepted]

    @property
    def ids(self):
        return [call.headers["webhook-id"] for call in self.accepted]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver = self.server.receiver
        length = int(self.headers.get("Content-Length", 0))
        body = self.rfile.read(length)
        if len(body) < length:  # the sender was killed
            return
        status, extra = receiver.script.popleft() if receiver.script else (receiver.status, {})
        headers = {name.lower(): value for name, value in self.headers.items()}
        receiver.calls.append(Call(time.monotonic(), self.path, headers, body, status))
        if status is None:
            receiver.closing.wait()
            return
        time.sleep(receiver.delay)
        with suppress(ConnectionError):
            self.send_response(status)
            for name, value in {"Content-Length": "0", **extra}.items():
                self.send_header(name, value)
            self.end_headers()

    def do_GET(self):
        self.do_POST()

    def do_CONNECT(self):
        self.do_POST()

    def log_message(self, *_):
        pass


class _Server:
    """Keeps its port and its data from one run to the next."""

    def __init__(self, folder):
        self._folder = folder
        self.address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{self.address}"

    @contextmanager
    def _running(self, program, config, *flags):
        command = [program, f"--config.file={config}", f"--web.listen-address={self.address}"]
        with running([*command, *flags], self._folder / f"{program}.log"):
            wait_for(lambda: get(f"{self.url}/-/ready"), program)
            yield self


class Alertmanager(_Server):
    def running(self, config=PROJECT / "prometheus/alertmanager.yml"):
        storage = f"--storage.path={self._folder / 'alertmanager'}"
        return self._running(
            "prometheus-alertmanager", config, storage, "--cluster.listen-address="
        )

    def firing(self, **labels):
        alerts = json.loads(get(f"{self.url}/api/v2/alerts"))
        return [alert for alert in alerts if labels.items() <= alert["labels"].items()]


class Prometheus(_Server):
    def running(self, config):
        storage = f"--storage.tsdb.path={self._folder / 'prometheus'}"
        return self._running("prometheus", config, storage)

    def api(self, path, **parameters):
        return json.loads(get(f"{self.url}/api/v1/{path}?{urlencode(parameters)}"))["data"]

    def query(self, expression):
        return self.api("query", query=expression)["result"]


@pytest.fixture
def receiver():
    with Receiver() as started:
        yield started


@pytest.fixture
def alertmanager(tmp_path):
    with Alertmanager(tmp_path).running() as started:
        yield started
