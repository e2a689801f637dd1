"""SASL/SCRAM over TLS to a real broker, and a password and TLS to Redis."""

import subprocess

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from monitor.core.errors import ForewarnError
from streams.kafka import topics
from streams.kafka.cluster import Cluster, security_of
from tests.support.scenario import MISSION_TEXT, await_alerts, by_channel, frames, send, undisturbed
from tests.support.services.kafka import SCRIPTS, Broker, make_topics
from tests.support.services.processes import free_port
from tests.support.services.redis import RedisServer
from tests.support.workers import Workers

PASSWORD = "made-for-this-test"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """The address of a listener that wants TLS and a login, and the variables that give both."""
    folder = tmp_path_factory.mktemp("secured")
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    identity = authority.issue_cert("127.0.0.1")
    key = serialization.load_pem_private_key(identity.private_key_pem.bytes(), None).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (folder / "broker.pem").write_bytes(key + identity.cert_chain_pems[0].bytes())
    plain, secure, controller = free_port(), free_port(), free_port()
    listeners = f"CLIENT://127.0.0.1:{plain},SECURE://127.0.0.1:{secure}"
    settings = (
        f"listeners={listeners},CONTROLLER://127.0.0.1:{controller}",
        f"advertised.listeners={listeners}",
        f"controller.quorum.voters=1@127.0.0.1:{controller}",
        "listener.security.protocol.map=CLIENT:PLAINTEXT,SECURE:SASL_SSL,CONTROLLER:PLAINTEXT",
        "sasl.enabled.mechanisms=SCRAM-SHA-512",
        "listener.name.secure.scram-sha-512.sasl.jaas.config="
        "org.apache.kafka.common.security.scram.ScramLoginModule required;",
        "ssl.keystore.type=PEM",
        f"ssl.keystore.location={folder / 'broker.pem'}",
    )
    with Broker(folder, *settings, port=plain) as broker:
        add_user = [SCRIPTS / "kafka-java", "kafka.admin.ConfigCommand", "--alter"]
        add_user += ["--bootstrap-server", broker.address, "--user", "forewarn"]
        add_user += ["--add-config", f"SCRAM-SHA-512=[password={PASSWORD}]"]
        subprocess.run(add_user, check=True, timeout=120)
        yield (
            f"127.0.0.1:{secure}",
            {
                "FOREWARN_KAFKA_USERNAME": "forewarn",
                "FOREWARN_KAFKA_PASSWORD": PASSWORD,
                "FOREWARN_KAFKA_CA_FILE": str(folder / "ca.pem"),
            },
        )


def test_a_worker_logs_in_to_kafka_and_redis_over_tls(secured, tmp_path):
    address, environment = secured
    cluster = Cluster(address, security=security_of(environment))
    with (
        RedisServer(tmp_path, password=PASSWORD, tls=True) as redis,
        Workers(tmp_path, redis.url) as workers,
    ):
        worker = workers.start(cluster, MISSION_TEXT, environment=environment).ready()
        send(cluster, frames(range(100)))
        expected = undisturbed(cluster)
        assert by_channel(await_alerts(cluster, expected)) == by_channel(expected)
        worker.until(lambda: len(worker.get("/api/v1/channels")) == 9, "the channels in Redis")
        worker.terminate()
        assert PASSWORD not in worker.log + repr(cluster)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"FOREWARN_KAFKA_PASSWORD": "mistyped"}, "Authentication failed"),
        ({"FOREWARN_KAFKA_CA_FILE": ""}, "certificate verify failed"),
    ],
)
def test_a_failed_login_names_its_cause(secured, monkeypatch, change, cause):
    monkeypatch.setattr(topics, "TIMEOUT", 4.0)
    address, environment = secured
    with pytest.raises(ForewarnError, match=f"{address}.*{cause}"):
        make_topics(Cluster(address, security=security_of(environment | change)))


@pytest.mark.parametrize(
    ("variables", "mend"),
    [
        ({"USERNAME": "a"}, "needs FOREWARN_KAFKA_PASSWORD"),
        ({"PROTOCOL": "tls"}, "use PLAINTEXT, SSL"),
        ({"USERNAME": "a", "PASSWORD": "b", "MECHANISM": "md5"}, "use SCRAM-SHA-512"),
        ({"CA_FILE": "absent.pem"}, "CA_FILE: cannot use absent.pem"),
        ({"CERT_FILE": "absent.pem"}, "CERT_FILE: cannot use absent.pem"),
    ],
)
def test_a_bad_setting_names_its_variable(variables, mend):
    with pytest.raises(ForewarnError, match=mend):
        security_of({f"FOREWARN_KAFKA_{name}": value for name, value in variables.items()})
