"""Options that several commands share. Each can also come from a FOREWARN_* variable."""

import functools
import inspect
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.core.errors import ForewarnError
from monitor.core.times import parse_duration

Command = Callable[..., None]


def option(name: str, help_text: str, **details: Any) -> Any:
    """The option --NAME, which FOREWARN_NAME also sets."""
    variable = "FOREWARN_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", envvar=variable, help=help_text, **details)


def as_flags(
    name: str, options: Any, helps: Mapping[str, str] | None = None
) -> Callable[[Command], Command]:
    """Replace the parameter `name` with flags for the fields of the class `options`.

    Those are the fields that have a text in `helps`; with none, all are annotated with an `option`.
    """
    known = inspect.signature(options).parameters
    flags = list(known.values()) if helps is None else []
    for key, text in (helps or {}).items():
        field, flag = known[key], option(key.replace("_", "-"), text)
        flags.append(field.replace(annotation=Annotated[field.annotation, flag]))

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            given = options(**{flag.name: arguments.pop(flag.name) for flag in flags})
            command(**arguments, **{name: given})

        parameters = [
            each.replace(kind=each.KEYWORD_ONLY)
            for own in inspect.signature(command, eval_str=True).parameters.values()
            for each in (flags if own.name == name else [own])
        ]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_flags

    return decorate


def ignore_service_links() -> None:
    """Kubernetes and Docker set NAME_PORT=tcp://... for each service, such as one named forewarn.

    No option is named like their other variables, which a test checks.
    """
    for name, value in list(os.environ.items()):
        if re.fullmatch(r"FOREWARN_(\w+_)?PORT", name) and re.match(r"(tcp|udp|sctp)://", value):
            del os.environ[name]


def seconds_in(flag: str, duration: str) -> float:
    try:
        return float(parse_duration(duration))
    except ValueError as error:
        raise ForewarnError(f"{flag}: {error}") from None


Files = Annotated[list[Path], typer.Argument(help="Telemetry archives.", metavar="FILE...")]
MissionFile = Annotated[Path, option("mission", "The mission file.")]
OptionalMissionFile = Annotated[Path | None, option("mission", "The mission file.")]
PredictFile = Annotated[
    Path | None,
    option("predict", "A file of expected values: a time, and a column for each channel."),
]
ContactsFile = Annotated[
    Path | None,
    option(
        "contacts",
        "A file with the start and end of each contact. Samples outside them come later, in dumps.",
    ),
]
TleFile = Annotated[
    Path | None,
    option("tle", "A file of element sets (TLE, or OMM as JSON), for sunlit, beta and contacts."),
]
Norad = Annotated[
    int | None, option("norad", "The catalogue number, if the file holds several objects' sets.")
]
NoDumps = Annotated[
    bool, option("no-dumps", "With --contacts: samples outside the contacts never arrive.")
]
PlanFiles = Annotated[
    list[Path], typer.Argument(help="The plan: files, or folders of them.", metavar="FILE...")
]
PlanSource = Annotated[str, option("source", "Whose plan it is.")]
MONITOR = "The monitor's URL. FOREWARN_TOKEN gives the token, and FOREWARN_CA_FILE whom to trust."
Url = Annotated[str, option("to", MONITOR, metavar="URL")]
OptionalUrl = Annotated[str | None, option("to", MONITOR, metavar="URL")]
ModelsFolder = Annotated[Path, option("models", "The folder of trained models.")]
OptionalModelsFolder = Annotated[Path | None, option("models", "The folder of trained models.")]
Port = Annotated[int, option("port", "HTTP port.", min=0, max=65535)]
SERVER_HELP = {
    "host": "Address to listen on; beyond loopback it needs --users or FOREWARN_TOKEN.",
    "users": "Let in the users of this file, which `forewarn users add` makes.",
    "tls_cert": "Serve HTTPS with this certificate, in PEM, followed by its chain.",
    "tls_key": "Its private key, in PEM, unless that is in the same file.",
}
Host = Annotated[str, option("host", SERVER_HELP["host"])]
UsersFile = Annotated[Path | None, option("users", SERVER_HELP["users"])]
TlsCert = Annotated[Path | None, option("tls-cert", SERVER_HELP["tls_cert"])]
TlsKey = Annotated[Path | None, option("tls-key", SERVER_HELP["tls_key"])]

_BROKERS = "Kafka brokers, separated by commas."
Kafka = Annotated[str, option("kafka", _BROKERS, metavar="HOST:PORT")]
OptionalKafka = Annotated[str | None, option("kafka", _BROKERS, metavar="HOST:PORT")]
Prefix = Annotated[
    str,
    option(
        "prefix", "Put before every topic, group and Redis key, so that monitors can share servers."
    ),
]
