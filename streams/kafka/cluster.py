"""Where Kafka is, how to log in to it, and what the topics are called."""

import logging
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from aiokafka.errors import KafkaError

from monitor.core.errors import ForewarnError
from streams.storage.tls import tls_context

_BROKER = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+):(\d{1,5})")
_PREFIX = re.compile(r"[A-Za-z0-9._-]{0,100}")
_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_SSL", "SASL_PLAINTEXT")
_MECHANISMS = ("SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN")


class Topics(NamedTuple):
    telemetry: str = "telemetry"
    inputs: str = "forewarn.inputs"
    alerts: str = "forewarn.alerts"
    rejected: str = "forewarn.rejected"
    state: str = "forewarn.state"
    records: str = "forewarn.records"
    audit: str = "forewarn.audit"


@dataclass(frozen=True)
class Cluster:
    """`address` is HOST:PORT, or several with commas between."""

    address: str
    prefix: str = ""
    security: Mapping[str, Any] = field(default_factory=dict, repr=False)
    flag: str = field(default="--kafka", repr=False, compare=False)  # that gave the address

    def __post_init__(self) -> None:
        for broker in self._brokers:
            if not (match := _BROKER.fullmatch(broker)) or not 0 < int(match[2]) < 65536:
                raise ForewarnError(
                    f"{self.flag}: {broker!r} is not HOST:PORT, like 127.0.0.1:9092"
                )
        if not _PREFIX.fullmatch(self.prefix):
            raise ForewarnError("--prefix: use up to 100 letters, digits, '.', '_' and '-'")

    @classmethod
    def from_environment(cls, address: str, prefix: str = "") -> "Cluster":
        """Take TLS and SASL settings from the FOREWARN_KAFKA_* variables."""
        return cls(address, prefix, security_of(os.environ))

    @property
    def topics(self) -> Topics:
        return Topics(*(self.prefix + name for name in Topics()))

    @property
    def client_options(self) -> dict[str, Any]:
        """Arguments for any aiokafka client."""
        return {"bootstrap_servers": self._brokers, "client_id": "forewarn", **self.security}

    def group(self, role: str) -> str:
        return f"{self.prefix}forewarn.{role}"

    @property
    def _brokers(self) -> list[str]:
        return [broker.strip() for broker in self.address.split(",")]


def security_of(environment: Mapping[str, str], stem: str = "FOREWARN_KAFKA_") -> dict[str, Any]:
    """Client arguments. A password is sent over TLS unless the protocol is set otherwise."""
    settings = _settings(environment, stem)
    has_login = bool(settings.keys() & {"USERNAME", "PASSWORD"})
    has_certificate = bool(settings.keys() & {"CA_FILE", "CERT_FILE"})
    implied = "SASL_SSL" if has_login else "SSL" if has_certificate else "PLAINTEXT"
    protocol = _choice(settings, stem, "PROTOCOL", _PROTOCOLS, implied)
    security: dict[str, Any] = {"security_protocol": protocol}
    if protocol.endswith("SSL"):
        security["ssl_context"] = tls_context(environment, stem)
    if protocol.startswith("SASL"):
        for key in ("USERNAME", "PASSWORD"):
            if key not in settings:
                raise ForewarnError(f"logging in to Kafka needs {stem}{key} too")
        security |= {
            "sasl_mechanism": _choice(settings, stem, "MECHANISM", _MECHANISMS, _MECHANISMS[0]),
            "sasl_plain_username": settings["USERNAME"],
            "sasl_plain_password": settings["PASSWORD"],
        }
    return security


def _settings(environment: Mapping[str, str], stem: str) -> dict[str, str]:
    return {
        name.removeprefix(stem): value
        for name, value in environment.items()
        if name.startswith(stem) and value
    }


def _choice(
    settings: Mapping[str, str], stem: str, key: str, choices: tuple[str, ...], default: str
) -> str:
    choice = settings.get(key, default).upper()
    if choice not in choices:
        raise ForewarnError(f"{stem}{key} is {choice!r}; use {', '.join(choices)}")
    return choice


def quieten_libraries() -> None:
    """In an outage Kafka's clients report ten times a second. Forewarn says it once a minute."""
    # Faust logs under the module of each subclass.
    for name in ("aiokafka", "streams.kafka.faust_app"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    for name in ("faust", "mode"):
        logging.getLogger(name).setLevel(logging.ERROR)
    logging.getLogger("asyncio").addFilter(_is_not_an_abandoned_request)


def _is_not_an_abandoned_request(record: logging.LogRecord) -> bool:
    """A commit that timed out goes on in a task of aiokafka's, whose failure nobody awaits."""
    failed = isinstance(record.exc_info, tuple) and isinstance(record.exc_info[1], KafkaError)
    return not (failed and "never retrieved" in record.getMessage())
