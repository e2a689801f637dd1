"""Real `forewarn worker` processes, seen from outside."""

import json
import os
import signal
from contextlib import ExitStack
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from prometheus_client.parser import text_string_to_metric_families

from tests.support.services.processes import FOREWARN, free_port, running, wait_for


class Worker:
    def __init__(self, process, port, log, mission_file):
        self.process, self.mission_file = process, mission_file
        self.url = f"http://127.0.0.1:{port}"
        self._log = log

    @property
    def log(self):
        return self._log.read_text()

    def status(self, path):
        try:
            with urlopen(self.url + path, timeout=30) as response:
                return response.status
        except HTTPError as error:
            return error.code

    def get(self, path):
        with urlopen(self.url + path, timeout=30) as response:
            return json.load(response)

    def post(self, path, body, method="POST"):
        headers = {"Content-Type": "application/json"}
        request = Request(self.url + path, json.dumps(body).encode(), headers, method=method)
        with urlopen(request, timeout=30) as response:
            return json.load(response)

    def scrape(self):
        with urlopen(self.url + "/metrics", timeout=30) as response:
            return response.read().decode()

    def metric(self, name, **labels):
        """The values of the series that have these labels."""
        lines = [line for line in self.scrape().split("\n") if line.startswith(name)]
        return [
            sample.value
            for family in text_string_to_metric_families("\n".join(lines))
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]

    def until(self, condition, what, timeout=240):
        def holds():
            assert self.process.poll() is None, self.log
            return condition()

        return wait_for(holds, what, timeout)

    def ready(self):
        self.until(lambda: self.status("/readyz") == 200, "the worker to be ready")
        return self

    def has_taken(self, samples):
        """Wait until it accounts for this many samples."""
        self.until(lambda: sum(self.metric("forewarn_samples_ever")) >= samples, "the samples")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def terminate(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.log
        assert "Traceback" not in self.log, self.log

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)


class Workers(ExitStack):
    """Starts workers that share a deployment, and kills those left at the end."""

    def __init__(self, folder, redis_url, *options):
        super().__init__()
        self._folder, self.program = folder, FOREWARN
        self._options = ["--redis", redis_url, *options]

    def start(self, cluster, mission_text, *options, environment=None):
        port = free_port()
        mission, log = self._folder / f"{port}.toml", self._folder / f"worker-{port}.log"
        mission.write_text(mission_text)
        command = [self.program, "worker", "--mission", mission, "--port", port, *self._options]
        command += ["--kafka", cluster.address, "--prefix", cluster.prefix, *options]
        process = self.enter_context(running(command, log, env=os.environ | (environment or {})))
        self.callback(process.kill)
        return Worker(process, port, log, mission)
