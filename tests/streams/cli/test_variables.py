"""Variables that were set for something else."""

import os
import re

import pytest
import typer

from streams.cli.main import build_app
from streams.sinks.library.store import LIBRARY_FILE, Library
from tests.support.cycles import records_of
from tests.support.scenario import MISSION_TEXT
from tests.support.services.processes import forewarn
from tests.support.workers import Workers

LINK_NAME = re.compile(r".*_(SERVICE_HOST|SERVICE_PORT.*|PORT_\d+_.*|NAME|ENV_.*)")


def links_of(service, port, protocol="tcp"):
    """What Kubernetes puts in every pod of the service's namespace."""
    url, link = f"{protocol}://127.0.0.1:{port}", f"{service}_PORT_{port}_{protocol.upper()}"
    return {
        f"{service}_SERVICE_HOST": "127.0.0.1",
        f"{service}_SERVICE_PORT": str(port),
        f"{service}_PORT": url,
        link: url,
        f"{link}_PROTO": protocol,
        f"{link}_PORT": str(port),
        f"{link}_ADDR": "127.0.0.1",
    }


@pytest.mark.parametrize("protocol", ["tcp", "udp", "sctp"])
@pytest.mark.parametrize("command", [["run"], ["worker", "--kafka", "a:1", "--redis", "a"]])
def test_service_links_are_no_options(command, protocol):
    environment = os.environ | links_of("FOREWARN", 80, protocol)
    done = forewarn(*command, "--mission", "absent.toml", env=environment)
    assert done.stderr.startswith("forewarn: cannot read the mission file absent.toml")


def test_a_worker_starts_among_services_named_after_it(cluster, tmp_path, redis_url):
    services = ("FOREWARN", "FOREWARN_KAFKA", "FOREWARN_REDIS", "FOREWARN_ALERTMANAGER")
    links = {name: value for service in services for name, value in links_of(service, 1).items()}
    with Workers(tmp_path, redis_url, "--partitions", "1") as workers:
        worker = workers.start(cluster, MISSION_TEXT, environment=links)
        assert worker.ready().get("/api/v1/sources") == []


def test_any_other_bad_port_is_still_refused():
    done = forewarn("demo", env=os.environ | {"FOREWARN_PORT": "eighty"})
    assert (done.returncode, "FOREWARN_PORT" in done.stderr) == (2, True)


def test_no_option_has_the_name_of_a_link_that_cannot_be_told_by_its_value():
    commands = typer.main.get_command(build_app()).commands.values()
    variables = {option.envvar for command in commands for option in command.params} - {None}
    assert "FOREWARN_PORT" in variables
    assert list(filter(LINK_NAME.fullmatch, variables)) == []


@pytest.mark.parametrize("beside", ["summary.json", "state.sqlite", None])
def test_the_brokers_variable_fills_no_library_of_a_backtest_or_of_run(tmp_path, beside):
    with Library(tmp_path / LIBRARY_FILE) as library:
        library.add("sat", records_of(["peak"] * 2))
    if beside:
        (tmp_path / beside).touch()
    environment = os.environ | {"FOREWARN_KAFKA": "no address"}  # refused, if it is used
    by_variable = forewarn("patterns", tmp_path, env=environment)
    assert by_variable.returncode == (0 if beside else 1)
    assert ("give --kafka" if beside else "is not HOST:PORT") in by_variable.stderr
    by_flag = forewarn("patterns", tmp_path, "--kafka", "no address", env=environment)
    assert "is not HOST:PORT" in by_flag.stderr


def test_run_says_that_it_ignores_a_predict_without_history():
    done = forewarn("run", "--mission", "absent.toml", "--predict", "predict.csv")
    assert "--predict and --source describe --history, and are not used" in done.stderr
