"""A broker that checks ACLs, and takes each kind of login that the manual offers."""

import asyncio
import os
import re
import secrets
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import trustme
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.admin import CreateAclsRequest
from cryptography.hazmat.primitives import serialization

from streams.kafka.cluster import Cluster, security_of
from tests.support.services.kafka import SCRIPTS, Broker
from tests.support.services.processes import free_port

USER, PASSWORD = "forewarn", "made-for-this-test"
SCRAM = ("SCRAM-SHA-512", "SCRAM-SHA-256")
LOGINS = (*SCRAM, "PLAIN", "certificate")

# Kafka's own numbers.
_RESOURCES = {"topic": 2, "group": 3}
_OPERATIONS = {"Read": 3, "Write": 4, "Create": 5, "Alter": 7}
_LITERAL, _PREFIXED, _ALLOW = 3, 4, 3


class Right(NamedTuple):
    resource: str
    name: str  # a prefix, if it ends in *
    operation: str


def documented_rights(without=""):
    """Read from the manual's table, so that it is the manual that is tested."""
    manual = (SCRIPTS.parent / "docs" / "access.md").read_text()
    rows = re.findall(r"^\| (Topic|Group)s? `(\S+)` \| ([\w, ]+) \|", manual, re.MULTILINE)
    rights = [Right(kind.lower(), name, op) for kind, name, ops in rows for op in ops.split(", ")]
    return [right for right in rights if right.operation != without]


@dataclass
class SecuredBroker:
    folder: Path
    ports: dict[str, int]  # by listener

    def variables(self, login):
        own = {"USERNAME": USER, "PASSWORD": PASSWORD, "MECHANISM": login}
        if login == "certificate":
            own = {"CERT_FILE": self.folder / "client.pem", "KEY_FILE": self.folder / "client.key"}
        own["CA_FILE"] = self.folder / "ca.pem"
        return os.environ | {f"FOREWARN_KAFKA_{name}": str(value) for name, value in own.items()}

    def new_cluster(self, login, rights):
        """Under a prefix of its own with only these rights, and the variables that log in."""
        port = self.ports["MUTUAL" if login == "certificate" else "SECURE"]
        variables = self.variables(login)
        cluster = Cluster(f"127.0.0.1:{port}", f"t{secrets.token_hex(3)}.", security_of(variables))
        if rights:
            asyncio.run(_grant(self.unrestricted(cluster), rights))
        return cluster, variables

    def unrestricted(self, cluster):
        return Cluster(f"127.0.0.1:{self.ports['CLIENT']}", cluster.prefix)


@contextmanager
def secured_broker(folder):
    _write_certificates(folder)
    ports = {name: free_port() for name in ("CLIENT", "SECURE", "MUTUAL", "CONTROLLER")}
    listeners = [f"{name}://127.0.0.1:{port}" for name, port in ports.items()]
    modules = "org.apache.kafka.common.security"
    settings = (
        f"listeners={','.join(listeners)}",
        f"advertised.listeners={','.join(listeners[:-1])}",
        f"controller.quorum.voters=1@127.0.0.1:{ports['CONTROLLER']}",
        "listener.security.protocol.map="
        "CLIENT:PLAINTEXT,SECURE:SASL_SSL,MUTUAL:SSL,CONTROLLER:PLAINTEXT",
        f"sasl.enabled.mechanisms={','.join(SCRAM)},PLAIN",
        *(
            f"listener.name.secure.{name.lower()}.sasl.jaas.config="
            f"{modules}.scram.ScramLoginModule required;"
            for name in SCRAM
        ),
        "listener.name.secure.plain.sasl.jaas.config="
        f'{modules}.plain.PlainLoginModule required user_{USER}="{PASSWORD}";',
        "listener.name.mutual.ssl.client.auth=required",
        "ssl.principal.mapping.rules=RULE:^.*CN=([^,]+).*$/$1/",
        "ssl.keystore.type=PEM",
        f"ssl.keystore.location={folder / 'broker.pem'}",
        "ssl.truststore.type=PEM",
        f"ssl.truststore.location={folder / 'ca.pem'}",
        "authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users=User:ANONYMOUS",
    )
    with Broker(folder, *settings, port=ports["CLIENT"]) as broker:
        for mechanism in SCRAM:
            add_user = [SCRIPTS / "kafka-java", "kafka.admin.ConfigCommand", "--alter"]
            add_user += ["--bootstrap-server", broker.address, "--user", USER]
            add_user += ["--add-config", f"{mechanism}=[password={PASSWORD}]"]
            subprocess.run(add_user, check=True, timeout=120)
        yield SecuredBroker(folder, ports)


def _write_certificates(folder):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    broker = authority.issue_cert("127.0.0.1")
    key = serialization.load_pem_private_key(broker.private_key_pem.bytes(), None).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (folder / "broker.pem").write_bytes(key + broker.cert_chain_pems[0].bytes())
    client = authority.issue_cert("worker.invalid", common_name=USER)
    client.cert_chain_pems[0].write_to_path(folder / "client.pem")
    client.private_key_pem.write_to_path(folder / "client.key")


async def _grant(cluster, rights):
    admin = AIOKafkaAdminClient(**cluster.client_options)
    await admin.start()
    try:
        for resource, name, operation in rights:
            request = CreateAclsRequest(
                _RESOURCES[resource],
                cluster.prefix + name.removesuffix("*"),
                _PREFIXED if name.endswith("*") else _LITERAL,
                *(f"User:{USER}", "*", _OPERATIONS[operation], _ALLOW),
            )
            assert (await admin._send_request(request)).creation_responses[0][0] == 0
    finally:
        await admin.close()
