"""Options that several commands share. Each can also come from a FOREWARN_* variable."""

import functools
import inspect
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from monitor.core.errors import ForewarnError
from monitor.core.times import format_duration, parse_duration
from streams.runtime.config import Capacity, RunConfig
from streams.storage.memory import memory_limit

Command = Callable[..., None]


def option(name: str, help_text: str, **details: Any) -> Any:
    """The option --NAME, which FOREWARN_NAME also sets."""
    variable = "FOREWARN_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", envvar=variable, help=help_text, **details)


def as_flags(name: str, options: Any, helps: Mapping[str, str]) -> Callable[[Command], Command]:
    """Replace the parameter `name` with one flag for each field that has a help text."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            given = options(**{key: arguments.pop(key) for key in helps})
            command(**arguments, **{name: given})

        own = inspect.signature(command, eval_str=True).parameters.values()
        known = {field.name: field for field in fields(options)}
        flags = [
            inspect.Parameter(
                key,
                inspect.Parameter.KEYWORD_ONLY,
                default=known[key].default,
                annotation=Annotated[known[key].type, option(key.replace("_", "-"), text)],
            )
            for key, text in helps.items()
        ]
        parameters = [*(parameter for parameter in own if parameter.name != name), *flags]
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


def capacity_of(
    sources: int, channels: int, keep_replays: str, memory: str | None, cycles: int, pools: int = 1
) -> Capacity:
    """`pools` is how many a process is expected to hold."""
    most = memory_limit() // 4 // pools if memory is None else _bytes_in("--max-memory", memory)
    return Capacity(
        sources, channels, seconds_in("--keep-replays", keep_replays), most, cycles, pools
    )


def _bytes_in(flag: str, size: str) -> int:
    if not (match := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([KMGT])(I?)B?", size.upper())):
        raise ForewarnError(f"{flag}: {size!r} is not a size, such as 500MB or 2GiB")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** ("KMGT".index(match[2]) + 1))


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
NoDumps = Annotated[
    bool, option("no-dumps", "With --contacts: samples outside the contacts never arrive.")
]
ModelsFolder = Annotated[Path, option("models", "The folder of trained models.")]
OptionalModelsFolder = Annotated[Path | None, option("models", "The folder of trained models.")]
Port = Annotated[int, option("port", "HTTP port.", min=0, max=65535)]
Host = Annotated[str, option("host", "Address to listen on; beyond loopback it needs a token.")]

_BROKERS = "Kafka brokers, separated by commas."
Kafka = Annotated[str, option("kafka", _BROKERS, metavar="HOST:PORT")]
OptionalKafka = Annotated[str | None, option("kafka", _BROKERS, metavar="HOST:PORT")]
Prefix = Annotated[
    str,
    option(
        "prefix", "Put before every topic, group and Redis key, so that monitors can share servers."
    ),
]

Webhooks = Annotated[
    list[str] | None,
    option(
        "webhook",
        "Post every alert event here, signed with FOREWARN_WEBHOOK_SECRET. May be repeated.",
        metavar="URL",
    ),
]
Alertmanagers = Annotated[
    list[str] | None,
    option("alertmanager", "Send alerts to this Alertmanager. May be repeated.", metavar="URL"),
]

MaxSources = Annotated[
    int,
    option(
        "max-sources",
        "Refuse sources past this many. On Kafka, the count is for each partition.",
        min=1,
    ),
]
MaxChannels = Annotated[
    int,
    option(
        "max-channels",
        "Refuse channels past this many. On Kafka, the count is for each partition.",
        min=1,
    ),
]
MaxMemory = Annotated[
    str | None,
    option(
        "max-memory",
        "Refuse new channels once their models take this much memory, and predicts likewise. "
        "Default: a quarter of the memory. On Kafka, the size is each partition's share, and the "
        "default is divided by --partitions, up to 6. One may use what a worker's others leave.",
        metavar="SIZE",
    ),
]
KeepCycles = Annotated[
    int, option("keep-cycles", "Keep this many unlabelled cycles in the pattern library.", min=0)
]
KeepReplays = Annotated[str, option("keep-replays", "Forget a replay this long after its end.")]
KeepEvents = Annotated[str, option("keep-events", "Keep alert events in the history this long.")]
LogFormat = Annotated[
    Literal["text", "json"],
    option("log-format", "How to write the log, which goes to standard error."),
]
LogLevel = Annotated[
    Literal["debug", "info", "warning", "error"],
    option("log-level", "The lowest level that is logged.", case_sensitive=False),
]
KEEP_EVENTS = format_duration(RunConfig.keep_events)
MAX_SOURCES = Capacity.sources
KEEP_CYCLES = Capacity.cycles
MAX_CHANNELS = Capacity.channels
KEEP_REPLAYS = format_duration(Capacity.keep_replays)
