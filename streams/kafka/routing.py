"""Which partition watches which source, and the record that carries messages there."""

import hashlib
from collections.abc import Iterator, Sequence
from functools import lru_cache

import msgspec

from monitor.core.errors import unknown_version
from streams.messages import Message, MessageError, ModelPiece, Reload, Shelving, Unshelving
from streams.runtime.archives import routed_as

FORMAT_VERSION = 2
SPLIT = 0  # in place of a number of partitions: written by a release that split each source
SURELY_FITS = 400_000  # bytes of JSON; packing makes a message at most 4.5 times as long

_MOST_PACKED_BYTES = 2_000_000  # of a message, so that its record is within 2 MiB
_RECORD_BYTES = 500_000  # exceeded only by a single larger message


# A message after its source partition, offset and timestamp on the telemetry topic.
RoutedMessage = tuple[int, int, int, Message]


class Announcement(msgspec.Struct, array_like=True):
    """The mission file of a worker that starts."""

    rules: bytes  # compressed; empty if too large, and each worker then takes its own file
    id: str = ""
    is_joining: bool = False  # other workers were running


class RoutedBatch(msgspec.Struct, array_like=True, tag=FORMAT_VERSION):
    """The value of a record on the inputs topic."""

    partitions: int  # how many its writer routes over
    source_partitions: int = 0  # how many the telemetry topic has
    entries: list[RoutedMessage] = []
    clocks: dict[int, float] = {}  # by source partition: all it had by then is routed
    is_watched: bool = False  # an archive's sender is waiting to see it committed
    announcement: Announcement | None = None  # in a record of its own
    model: ModelPiece | None = None  # in a record of its own, from the partition's worker


@lru_cache(maxsize=1 << 16)
def partition_of(source: str, partitions: int) -> int:
    return stable_hash(routed_as(source)) % partitions


def partitions_for(message: Message, partitions: int) -> Sequence[int]:
    """Missions and shelves are for every source, and so for every partition."""
    if isinstance(message, Reload | Shelving | Unshelving):
        return range(partitions)
    return (partition_of(message.source, partitions),)


def stable_hash(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest())


def check_fit(message: Message) -> None:
    """Raises `MessageError` if it would outgrow a record."""
    if (size := len(_ENCODER.encode(message))) > _MOST_PACKED_BYTES:
        reason = f"the message grows to {size:,} bytes when routed; send it in smaller pieces"
        raise MessageError("too_large", reason)


def pack_routed(routed: RoutedBatch) -> Iterator[bytes]:
    """The routed batch as one record, or as several if it is large. Its clocks go in the last."""
    data = _ENCODER.encode(routed)
    if len(data) <= _RECORD_BYTES or len(routed.entries) <= 1:
        yield data
        return
    half = len(routed.entries) // 2
    replace = msgspec.structs.replace
    yield from pack_routed(replace(routed, entries=routed.entries[:half], clocks={}))
    yield from pack_routed(replace(routed, entries=routed.entries[half:]))


def unpack_routed(data: bytes) -> RoutedBatch:
    """Raises `FormatError` for a later release's record, and `MessageError` for anything else."""
    try:
        return _DECODER.decode(data)
    except (ValueError, RecursionError):
        pass
    if routed_over(data) == SPLIT:
        raise MessageError("bad_shape", "a worker of an earlier release wrote this; stop it")
    raise foreign_record()


def foreign_record() -> MessageError:
    return MessageError("bad_shape", "only routers write to this topic; use the telemetry topic")


def routed_over(data: bytes) -> int | None:
    """How many partitions a record's writer had, or `SPLIT`. None if no worker wrote it."""
    try:
        start = msgspec.msgpack.decode(data, type=_AnyRoutedBatch)
    except (ValueError, RecursionError):
        return None
    if start.version > FORMAT_VERSION:
        raise unknown_version("a routed record", start.version, FORMAT_VERSION)
    if isinstance(start.layout, str):
        return SPLIT if start.version == 1 else None
    return start.layout if start.version == FORMAT_VERSION and start.layout > 0 else None


class _AnyRoutedBatch(msgspec.Struct, array_like=True):
    """How every version starts."""

    version: int
    layout: int | str


_ENCODER = msgspec.msgpack.Encoder()
_DECODER = msgspec.msgpack.Decoder(RoutedBatch)
