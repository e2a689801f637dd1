"""The options that bound what a long-running monitor takes on."""

from typing import TYPE_CHECKING, Annotated

from monitor.errors import ForewarnError
from monitor.times import parse_duration
from streams.cli.options import option

if TYPE_CHECKING:
    from streams.fleet import Capacity

MaxSources = Annotated[
    int | None, option("max-sources", "Refuse sources past this many. Default: 1,000.", min=1)
]
MaxChannels = Annotated[
    int | None,
    option("max-channels", "Refuse channels past this many a partition. Default: 50,000.", min=1),
]
KeepReplays = Annotated[
    str | None, option("keep-replays", "Forget a replay this long after its end. Default: 1d.")
]


def capacity_of(sources: int | None, channels: int | None, keep_replays: str | None) -> "Capacity":
    from streams.fleet import Capacity

    return Capacity(
        sources or Capacity.sources,
        channels or Capacity.channels,
        seconds_in("--keep-replays", keep_replays) if keep_replays else Capacity.keep_replays,
    )


def seconds_in(flag: str, duration: str) -> float:
    try:
        return float(parse_duration(duration))
    except ValueError as error:
        raise ForewarnError(f"{flag}: {error}") from None
