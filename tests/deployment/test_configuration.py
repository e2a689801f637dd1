import os
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import yaml

from monitor.analysers.registry import KINDS, kinds_in
from streams.demo.flight import MISSION_FILE
from streams.storage.mission_file import load_mission
from tests.deployment.compose import compose_services
from tests.deployment.dashboards import DATA_SOURCES, INFINITY
from tests.deployment.stack import mission_on_host
from tests.support.services.prometheus import PROJECT, Receiver, promtool

FOLDER = PROJECT / "prometheus"
DOCKERFILE = (PROJECT / "Dockerfile").read_text()


@pytest.fixture(scope="module")
def services():
    return compose_services()


def published(service):
    """(host address, container port) of each; Compose 1 writes text, and Compose 2 a table."""
    for port in service.get("ports", []):
        if isinstance(port, str):
            yield port.split(":")[0], int(port.split(":")[-1].removesuffix("/tcp"))
        else:
            yield port.get("host_ip"), port["target"]


def mounts(service):
    """Sources by target."""
    pairs = [
        mount.split(":")[:2] if isinstance(mount, str) else (mount["source"], mount["target"])
        for mount in service.get("volumes", [])
    ]
    return {target: source for source, target in pairs}


def test_promtool_passes_the_configuration():
    assert "rules found" in promtool("check", "config", FOLDER / "prometheus.yml")


def test_amtool_passes_alertmanagers_configuration():
    command = ["amtool", "check-config", FOLDER / "alertmanager.yml"]
    assert "SUCCESS" in subprocess.check_output(command, text=True)


def test_images_are_pinned_and_ours_is_not_root(services):
    images = [service["image"] for service in services.values() if "build" not in service]
    for image in images + re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE):
        assert re.fullmatch(r"[\w/]+:v?\d+\.\d+\.\d+[\w-]*", image)
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE)[-1]) > 0


def test_the_image_compiles_the_kernels_of_every_analyser():
    [module] = re.findall(r"^RUN python -m (streams\S+)$", DOCKERFILE, re.MULTILINE)
    subprocess.run([sys.executable, "-m", module], check=True)
    assert kinds_in(load_mission(MISSION_FILE)) == list(KINDS.values())


def test_ports_are_on_loopback_and_workers_can_be_scaled(services):
    addresses = {address for service in services.values() for address, _ in published(service)}
    assert addresses == {"127.0.0.1"}
    assert not {"ports", "container_name"} & set(services["worker"])


def test_servers_have_health_checks_and_stores_have_volumes(services):
    assert [name for name, each in services.items() if "healthcheck" not in each] == ["simulator"]
    for name in ("kafka", "redis", "prometheus", "alertmanager", "grafana"):
        assert name in mounts(services[name]).values()


@pytest.mark.parametrize("name", ["worker", "web", "prometheus", "alertmanager", "grafana"])
@pytest.mark.parametrize("status", [200, 503])
def test_a_health_check_asks_its_own_server_and_not_dockers_proxy(services, name, status):
    _, program, *arguments = services[name]["healthcheck"]["test"]
    in_the_image = {"python": [sys.executable], "wget": ["busybox", "wget"]}[program]
    with Receiver() as server, Receiver() as proxy:
        server.status = status
        arguments = [re.sub(r"http://127.0.0.1:\d+", server.url, each) for each in arguments]
        variables = {"PATH": os.environ["PATH"], "http_proxy": proxy.url, "HTTP_PROXY": proxy.url}
        check = subprocess.run([*in_the_image, *arguments], env=variables, check=False)
    assert (len(server.calls), proxy.calls) == (1, [])
    assert (check.returncode == 0) == (status == 200)


def test_grafana_asks_its_data_sources_directly():
    direct = compose_services(NO_PROXY="mine")["grafana"]["environment"]["NO_PROXY"].split(",")
    assert {urlsplit(each["url"]).hostname for each in DATA_SOURCES.values()} | {"mine"} == {
        *direct
    }
    assert DATA_SOURCES[INFINITY]["jsonData"]["proxy_type"] == "none"


def test_what_is_mounted_exists_where_it_is_looked_for(services):
    files = [s for service in services.values() for s in mounts(service).values() if "/" in s]
    assert [path for path in files if not (PROJECT / path).exists()] == []
    provider = yaml.safe_load(
        (PROJECT / "grafana/provisioning/dashboards/forewarn.yml").read_text()
    )
    assert provider["providers"][0]["options"]["path"] in mounts(services["grafana"])
    assert Path(mission_on_host(services["worker"])).resolve() == MISSION_FILE
    assert all((PROJECT / each).is_dir() for each in mounts(services["worker"]).values())


def test_the_services_find_one_another(services):
    config = yaml.safe_load((FOLDER / "prometheus.yml").read_text())
    [discovery] = config["scrape_configs"][0]["dns_sd_configs"]
    workers = {name for name, service in services.items() if service.get("command") == ["worker"]}
    environment = services["worker"]["environment"]
    assert set(discovery["names"]) == workers
    assert discovery["port"] == int(environment["FOREWARN_PORT"])
    urls = [
        *(source["url"] for source in DATA_SOURCES.values()),
        *DATA_SOURCES[INFINITY]["jsonData"]["allowedHosts"],
        environment["FOREWARN_ALERTMANAGER"],
        "//" + config["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"][0],
    ]
    for url in map(urlsplit, urls):
        assert url.port in [port for _, port in published(services[url.hostname])]
    listeners = services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    assert f"://{environment['FOREWARN_KAFKA']}," in listeners


def test_one_variable_changes_the_token_everywhere(services):
    default = (FOLDER / "token").read_text().strip()
    assert services["web"]["environment"]["FOREWARN_TOKEN"] == default
    changed = compose_services(FOREWARN_TOKEN="mine")
    assert default not in str(changed)
    for name in ("web", "worker", "prometheus", "grafana"):
        assert changed[name]["environment"]["FOREWARN_TOKEN"] == "mine"
