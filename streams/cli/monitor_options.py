"""The flags that `run` and `worker` share."""

import re
from typing import Annotated, Literal, NamedTuple

from monitor.core.errors import ForewarnError
from monitor.core.times import format_duration
from streams.cli import options
from streams.cli.options import as_flags, option, seconds_in
from streams.runtime.config import Capacity, RunConfig
from streams.storage.memory import memory_limit

_WEBHOOK = "Post every alert event here, signed with FOREWARN_WEBHOOK_SECRET. May be repeated."
_PAST = "Refuse {} past this many. On Kafka, the count is for each partition."
_MEMORY = (
    "Refuse new channels once their models take this much memory, and predicts likewise. "
    "Default: a quarter of the memory. On Kafka, the size is each partition's share, and the "
    "default is divided by --partitions, up to 6. One may use what a worker's others leave."
)

Webhooks = Annotated[list[str] | None, option("webhook", _WEBHOOK, metavar="URL")]
Alertmanagers = Annotated[
    list[str] | None,
    option("alertmanager", "Send alerts to this Alertmanager. May be repeated.", metavar="URL"),
]
MaxSources = Annotated[int, option("max-sources", _PAST.format("sources"), min=1)]
MaxChannels = Annotated[int, option("max-channels", _PAST.format("channels"), min=1)]
MaxMemory = Annotated[str | None, option("max-memory", _MEMORY, metavar="SIZE")]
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


class MonitorOptions(NamedTuple):
    mission: options.MissionFile
    port: options.Port = 8080
    host: options.Host = "127.0.0.1"
    users: options.UsersFile = None
    tls_cert: options.TlsCert = None
    tls_key: options.TlsKey = None
    models: options.OptionalModelsFolder = None
    webhook: Webhooks = None
    alertmanager: Alertmanagers = None
    max_sources: MaxSources = Capacity.sources
    max_channels: MaxChannels = Capacity.channels
    max_memory: MaxMemory = None
    keep_replays: KeepReplays = format_duration(Capacity.keep_replays)
    keep_cycles: KeepCycles = Capacity.cycles
    keep_events: KeepEvents = format_duration(RunConfig.keep_events)
    log_format: LogFormat = "text"
    log_level: LogLevel = "info"

    def capacity(self, pools: int = 1) -> Capacity:
        """`pools` is how many a process is expected to hold."""
        stated, keep = self.max_memory, seconds_in("--keep-replays", self.keep_replays)
        memory = memory_limit() // 4 // pools if stated is None else _bytes_in(stated)
        return Capacity(self.max_sources, self.max_channels, keep, memory, self.keep_cycles, pools)


monitors = as_flags("given", MonitorOptions)


def _bytes_in(size: str) -> int:
    if not (match := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([KMGT])(I?)B?", size.upper())):
        raise ForewarnError(f"--max-memory: {size!r} is not a size, such as 500MB or 2GiB")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** ("KMGT".index(match[2]) + 1))
