"""The Compose stack, less Grafana, as plain processes on loopback.

Commands, variables and configuration files are the ones that we ship. Only addresses differ.
"""

import json
import os
import shutil
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import Request, urlopen

import yaml

from streams.kafka.cluster import Cluster
from tests.deployment.compose import compose_services
from tests.support.alert_events import SECRET
from tests.support.services.processes import FOREWARN, free_port, running, wait_for
from tests.support.services.prometheus import PROJECT, Alertmanager, Prometheus, Receiver, get
from tests.support.services.redis import RedisServer

TOKEN = (PROJECT / "prometheus/token").read_text().strip()
_SIGNED_IN = {"Authorization": f"Bearer {TOKEN}"}


@dataclass
class Stack:
    cluster: Cluster
    url: str
    prometheus: Prometheus
    alertmanager: Alertmanager
    receiver: Receiver

    def get(self, path, parameters=()):
        return get(f"{self.url}{path}?{urlencode(parameters)}", _SIGNED_IN)

    def post(self, path, body):
        request = Request(f"{self.url}/api/v1/{path}", json.dumps(body).encode(), _SIGNED_IN)
        urlopen(request, timeout=30).close()

    def api(self, path, **parameters):
        return json.loads(self.get(f"/api/v1/{path}", parameters))


def mission_on_host(service):
    [mount], inside = service["volumes"], Path(service["environment"]["FOREWARN_MISSION"])
    return str(Path(mount["source"]) / inside.relative_to(mount["target"]))


@contextmanager
def running_stack(folder, cluster):
    with ExitStack() as stack:
        enter = stack.enter_context
        receiver = enter(Receiver())
        alertmanager = enter(Alertmanager(folder).running())
        services = compose_services(FOREWARN_WEBHOOK=receiver.url, FOREWARN_WEBHOOK_SECRET=SECRET)
        port = free_port()
        addresses = {
            "FOREWARN_MISSION": mission_on_host(services["web"]),
            "FOREWARN_KAFKA": cluster.address,
            "FOREWARN_REDIS": enter(RedisServer(folder)).url,
            "FOREWARN_ALERTMANAGER": alertmanager.url,
            "FOREWARN_HOST": "127.0.0.1",
            "FOREWARN_PORT": str(port),
        }

        def start(name):
            shipped = services[name]["environment"]
            variables = {key: addresses.get(key, value) for key, value in shipped.items()}
            environment = os.environ | variables | {"FOREWARN_PREFIX": cluster.prefix}
            command = [FOREWARN, *services[name]["command"]]
            return enter(running(command, folder / f"{name}.log", env=environment))

        def is_ready():
            assert web.poll() is None, (folder / "web.log").read_text()
            return get(f"http://127.0.0.1:{port}/readyz")

        web = start("web")
        wait_for(is_ready, "the worker", timeout=400)
        start("simulator")
        config = _prometheus_config(folder, f"127.0.0.1:{port}", alertmanager.address)
        prometheus = enter(Prometheus(folder).running(config))
        yield Stack(cluster, f"http://127.0.0.1:{port}", prometheus, alertmanager, receiver)


def _prometheus_config(folder, worker, alertmanager):
    path = shutil.copytree(PROJECT / "prometheus", folder / "config") / "prometheus.yml"
    config = yaml.safe_load(path.read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["alerting"]["alertmanagers"][0]["static_configs"] = [{"targets": [alertmanager]}]
    [job] = config["scrape_configs"]
    del job["dns_sd_configs"]
    job["static_configs"] = [{"targets": [worker]}]
    path.write_text(yaml.safe_dump(config))
    return path
