import socket
import sys

import pytest
from typer.testing import CliRunner

from monitor.core.errors import ForewarnError
from streams.cli.main import build_app
from tests.support.packets import TIME, flags, xtce
from tests.support.services.processes import forewarn

TO = "--to http://127.0.0.1:1"  # never reached: each of these is refused first


def refusal(arguments):
    outcome = CliRunner().invoke(build_app(), ["bridge", *arguments.split()])
    assert isinstance(outcome.exception, ForewarnError), outcome.output
    return str(outcome.exception)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("mqtt --topic a", "give one destination"),
        (f"mqtt --topic a {TO} --kafka 127.0.0.1:1", "give one destination"),
        ("mqtt --topic a --to 127.0.0.1:1", "--to: give the monitor's URL"),
        ("mqtt --topic a --to http://a:hunter2@127.0.0.1:1", "put the token in FOREWARN_TOKEN"),
        (f"mqtt --topic a/#/b {TO}", "is not a filter"),
        (f"mqtt --topic a --broker mqtt://a:hunter2@127.0.0.1:1 {TO}", "FOREWARN_MQTT_PASSWORD"),
        (f"yamcs --instance a --url http://a:hunter2@127.0.0.1:1 {TO}", "FOREWARN_YAMCS_PASSWORD"),
        (f"kafka --topic a {TO}", "give --from"),
        (f"kafka --topic a --from nowhere {TO}", "--from: 'nowhere' is not HOST:PORT"),
        ("kafka --topic telemetry --kafka 127.0.0.1:1", "also one of Forewarn's topics"),
        (f"ccsds --xtce a.xml {TO}", "one of --udp, --tcp and --tcp-listen"),
        (f"ccsds --xtce absent.xml --udp 99999 {TO}", "--udp: '99999' is not"),
        (f"ccsds --xtce absent.xml --udp 1 {TO}", "--xtce: cannot read absent.xml"),
    ],
)
def test_a_mistake_is_refused_and_no_secret_is_repeated(arguments, words):
    said = refusal(arguments)
    assert words in said
    assert "hunter2" not in said


@pytest.mark.parametrize(
    ("arguments", "module"),
    [("mqtt --topic a", "paho")],
)
def test_a_missing_extra_has_a_remedy(arguments, module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    assert refusal(arguments).endswith(f"pip install 'forewarn[{arguments.split()[0]}]'")


def test_a_port_alone_is_on_loopback_and_a_taken_one_ends_in_one_line(tmp_path):
    (tmp_path / "sat.xml").write_text(xtce())
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        given = flags(xtce=tmp_path / "sat.xml", udp=port, **TIME)
        done = forewarn("bridge", "ccsds", *given, *TO.split())
    assert done.stderr == f"forewarn: cannot listen on 127.0.0.1:{port}: address already in use\n"
