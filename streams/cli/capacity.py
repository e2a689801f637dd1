"""The options that bound what a long-running monitor takes on."""

from typing import Annotated

from monitor.core.errors import ForewarnError
from monitor.core.times import format_duration, parse_duration
from streams.cli.options import option
from streams.runtime.capacity import Capacity

MaxSources = Annotated[int, option("max-sources", "Refuse sources past this many.", min=1)]
MaxChannels = Annotated[
    int, option("max-channels", "Refuse channels past this many; on Kafka, a partition.", min=1)
]
KeepReplays = Annotated[str, option("keep-replays", "Forget a replay this long after its end.")]

MAX_SOURCES = Capacity.sources
MAX_CHANNELS = Capacity.channels
KEEP_REPLAYS = format_duration(Capacity.keep_replays)


def capacity_of(sources: int, channels: int, keep_replays: str) -> Capacity:
    return Capacity(sources, channels, seconds_in("--keep-replays", keep_replays))


def seconds_in(flag: str, duration: str) -> float:
    try:
        return float(parse_duration(duration))
    except ValueError as error:
        raise ForewarnError(f"{flag}: {error}") from None
