"""Users who come and go, the audit trail, and TLS, under `run`."""

import csv
import io
import json
import os
import signal
import ssl
import time
from urllib.request import Request, urlopen

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from monitor.core.times import seconds_of
from tests.support.bridges import Bridges
from tests.support.local_run import MISSION, START, frames, run
from tests.support.services.kafka import produce
from tests.support.services.processes import forewarn, wait_for
from tests.support.team import team_in


def add(file, name, role):
    done = forewarn("users", "add", name, "--role", role, "--users", file)
    return done.stdout.split()[-1]


def test_removing_a_user_ends_their_access_and_a_broken_file_ends_nobodys(tmp_path):
    file = tmp_path / "users.toml"
    tokens = {name: add(file, name, "admin") for name in ("ada", "bob")}
    with run(tmp_path, "--users", file) as server:
        ada, bob = map(server.using, tokens.values())
        cookie = {"Cookie": bob.post("session", {}).headers["Set-Cookie"].partition(";")[0]}
        assert server.request("GET", "/api/v1/session", headers=cookie).json["user"] == "bob"
        assert forewarn("users", "remove", "bob", "--users", file).returncode == 0
        assert bob.ask("sources").status == 401
        assert server.request("GET", "/api/v1/session", headers=cookie).status == 401
        assert server.using(add(file, "bob", "viewer")).get("session")["rights"] == ["read"]
        assert bob.ask("sources").status == 401

        good = file.read_text()
        assert server.using(good.split('"')[3]).ask("sources").status == 401  # a hash is no token
        file.write_text(good + "[users.eve")
        refused = ada.post("reload", {})
        assert refused.status == 400
        assert "users.toml is not a valid users file" in refused.json["error"]
        assert "the users in force stay" in refused.json["error"]
        file.write_text("")
        assert server.ask("sources").status == ada.ask("sources").status == 401
        file.write_text(good)
        assert ada.post("reload", {}).status == 202


def test_the_audit_trail_has_every_kind_of_action_and_outlives_a_kill_and_a_backup(tmp_path):
    tokens, data = team_in(tmp_path / "users.toml"), tmp_path / "data"
    options, began = ("--users", tmp_path / "users.toml", "--data"), time.time() - 0.001
    with run(tmp_path, *options, data) as server:
        admin, operator = server.using(tokens["admin"]), server.using(tokens["operator"])
        admin.send(frames("=sat", range(5), temp=35.0))
        admin.alert("=sat", "limit")
        operator.post("alerts/acknowledge", {})
        shelf = operator.post("shelves", {"source": "=sat", "for": "8h", "reason": "known"}).json
        operator.request("DELETE", f"/api/v1/shelves/{shelf['id']}")
        operator.post("labels", {"source": "=sat", "channel": "temp", "time": START})
        assert operator.post("reload", {}).status == 403
        admin.post("reload", {})
        server.process.send_signal(signal.SIGHUP)
        wait_for(lambda: len(admin.get("audit", action="reload")) == 2, "the signal")
        assert (
            admin.post("telemetry", {"source": "*", "control": "reload", "rules": "?"}).status
            == 400
        )
        admin.send({"source": "=sat", "control": "retire"})
        before = admin.get("audit")
        assert forewarn("backup", data, tmp_path / "copy").returncode == 0
        server.process.kill()
    assert [(a["user"], a["action"], a["source"], bool(a["problem"])) for a in before[::-1]] == [
        *(
            ("operator", kind, "=sat", False)
            for kind in ("acknowledge", "shelve", "unshelve", "label")
        ),
        ("admin", "reload", "*", False),
        ("(SIGHUP)", "reload", "*", False),
        ("admin", "reload", "*", True),
        ("admin", "retire", "=sat", False),
    ]
    assert all(began <= seconds_of(action["time"]) <= time.time() for action in before)
    assert "above its warning" in before[-1]["details"]
    for folder in (data, tmp_path / "copy"):
        with run(tmp_path, *options, folder) as server:
            viewer = server.using(tokens["viewer"])
            first = viewer.ask("audit", limit=5)
            following = first.headers["Link"].partition(">")[0][1:]
            assert first.json + viewer.request("GET", f"/api/v1/audit{following}").json == before
            assert viewer.get("audit", user="admin", action="retire") == before[:1]
            rows = list(
                csv.DictReader(io.StringIO(viewer.ask("audit", format="csv").body.decode()))
            )
            assert [row["id"] for row in rows] == [action["id"] for action in before]
            assert rows[0]["source"] == "'=sat"


def certify(folder):
    """Gives the authority's file."""
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(folder / "cert.pem")
    issued.private_key_pem.write_to_path(folder / "key.pem")
    authority.cert_pem.write_to_path(path := folder / f"ca-{time.monotonic()}.pem")
    return str(path)


def test_commands_and_bridges_call_over_tls_and_a_reload_renews_the_certificate(tmp_path, cluster):
    tokens, authority = team_in(tmp_path / "users.toml"), certify(tmp_path)
    tls = "--tls-cert", tmp_path / "cert.pem", "--tls-key", tmp_path / "key.pem"
    (tmp_path / "plan.csv").write_text(f"time,pitch\n{START},90\n{START + 600},120\n")

    def plan(url, **variables):
        environment = os.environ | {"FOREWARN_TOKEN": tokens["feed"]} | variables
        return forewarn(
            "plan", "plan.csv", "--source", "sat", "--to", url, env=environment, cwd=tmp_path
        )

    with (
        run(tmp_path, "--users", tmp_path / "users.toml", *tls) as server,
        Bridges(tmp_path) as bridges,
    ):
        url = f"https://127.0.0.1:{server.port}"
        assert f"Forewarn is at {url}" in server.log.read_text()
        for variable in ("FOREWARN_CA_FILE", "SSL_CERT_FILE"):  # the monitor's own answer
            assert "no model to turn a plan" in plan(url, **{variable: authority}).stderr
        assert "not trusted" in plan(url).stderr
        assert (
            "not trusted"
            in plan(url.replace("127.0.0.1", "localhost"), FOREWARN_CA_FILE=authority).stderr
        )
        assert "use https://" in plan(server.url).stderr
        assert (
            "FOREWARN_CA_FILE: cannot use none.pem" in plan(url, FOREWARN_CA_FILE="none.pem").stderr
        )
        trusting = {"FOREWARN_CA_FILE": authority, "FOREWARN_TOKEN": tokens["viewer"]}
        assert "viewer has the role viewer, which may not send" in plan(url, **trusting).stderr

        produce(
            cluster,
            [json.dumps(f).encode() for f in frames("sat", range(5), temp=35.0)],
            own := f"{cluster.prefix}own",
        )
        feed = "kafka", "--from", cluster.address, "--topic", own, "--to", url
        bridges.start(*feed, **trusting | {"FOREWARN_TOKEN": tokens["feed"]})
        wait_for(lambda: read(url, authority, tokens["viewer"]), "the bridge's alarm")
        report = forewarn(
            "report", "--to", url, "--out", tmp_path / "out", env=os.environ | trusting
        )
        assert (report.returncode, "sat" in (tmp_path / "out/margins.csv").read_text()) == (0, True)

        (tmp_path / "key.pem").write_bytes(trustme.CA().private_key_pem.bytes())
        server.process.send_signal(signal.SIGHUP)
        wait_for(
            lambda: "not reloaded: cannot use the cert" in server.log.read_text(), "the refusal"
        )
        assert read(url, authority, tokens["viewer"])
        renewed = certify(tmp_path)
        server.process.send_signal(signal.SIGHUP)
        wait_for(lambda: ": reloaded " in server.log.read_text(), "the reload")
        assert read(url, renewed, tokens["viewer"])
        assert "Traceback" not in server.log.read_text()


def read(url, authority, token):
    request = Request(f"{url}/api/v1/alerts", headers={"Authorization": f"Bearer {token}"})
    with urlopen(request, context=ssl.create_default_context(cafile=authority)) as response:
        return json.load(response)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--users", "none.toml"], "cannot read the users file none.toml"),
        (["--users", "cert.pem"], "cert.pem is not a valid users file"),
        (["--tls-key", "key.pem"], "--tls-key needs --tls-cert"),
        (["--tls-cert", "cert.pem", "--tls-key", "none.pem"], "cannot read none.pem for TLS"),
        (["--tls-cert", "cert.pem"], "give --tls-cert and --tls-key in PEM"),
        (
            ["--tls-cert", "key.pem", "--tls-key", "cert.pem"],
            "give --tls-cert and --tls-key in PEM",
        ),
        (["--tls-cert", "cert.pem", "--tls-key", "locked.pem"], "locked.pem is encrypted"),
    ],
)
def test_a_monitor_does_not_start_with_files_that_it_cannot_use(tmp_path, flags, said):
    certify(tmp_path)
    key = serialization.load_pem_private_key((tmp_path / "key.pem").read_bytes(), None)
    locked = (
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.BestAvailableEncryption(b"secret"),
    )
    (tmp_path / "locked.pem").write_bytes(key.private_bytes(*locked))
    (tmp_path / "mission.toml").write_text(MISSION)
    done = forewarn("run", "--mission", "mission.toml", "--port", 0, *flags, cwd=tmp_path)
    assert (done.returncode, said in done.stderr, len(done.stderr.splitlines())) == (1, True, 1)
