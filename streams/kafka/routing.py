"""Which partition watches which channel, and the record that carries messages there."""

import hashlib
from collections.abc import Iterator

import msgspec

from monitor.core.errors import FormatError
from monitor.mission import Mission
from streams.kafka.roll_call import Report
from streams.messages import Curve, Frame, Labelling, Message, MessageError, ModelPiece
from streams.messages.model import Value
from streams.runtime.archives import routed_as

FORMAT_VERSION = 1
SURELY_FITS = 400_000  # bytes of JSON; packing makes a message at most 4.5 times as long

_MOST_PACKED_BYTES = 2_000_000  # of a message, so that its record is within 2 MiB
_RECORD_BYTES = 500_000  # exceeded only by a single larger message
_REMEMBERED_CHANNELS = 1_000_000


# A message after its source partition, offset and timestamp on the telemetry topic.
RoutedMessage = tuple[int, int, int, Message]


class RoutedBatch(msgspec.Struct, array_like=True, tag=FORMAT_VERSION):
    """The value of a record on the inputs topic."""

    layout: str  # the fingerprint of the partitioner that routed it
    source_partitions: int  # how many partitions the telemetry topic has
    entries: list[RoutedMessage]
    clocks: dict[int, float]  # by source partition: all it had by then is routed
    report: Report | None = None  # in a record of its own, from another partition
    mission: bytes | None = None  # in a record of its own, from a worker that starts
    model: ModelPiece | None = None  # in a record of its own, from the partition's worker
    is_watched: bool = False  # an archive's sender is waiting to see it committed


class Partitioner:
    """Spreads channels over partitions, keeping together those that one engine must see."""

    def __init__(self, mission: Mission, partitions: int) -> None:
        self.partitions = partitions
        self.mission = mission
        self._places: dict[str, dict[str, int]] = {}
        self._remembered = 0
        tied = {
            n: shard for n in sorted(mission.channels) if (shard := mission.partition_key(n)) != n
        }
        self.fingerprint = _digest(msgspec.json.encode((partitions, tied))).hex()

    def partition_of(self, source: str, channel: str) -> int:
        key = f"{routed_as(source)}\n{self.mission.partition_key(channel)}".encode()
        return int.from_bytes(_digest(key)) % self.partitions

    def respell(self, mission: Mission) -> None:
        """Take a mission that keeps the same channels together, but may know other spellings."""
        self.mission, self._places, self._remembered = mission, {}, 0

    def split(self, message: Message) -> list[tuple[int, Message]]:
        """The part of a message that each partition needs."""
        if isinstance(message, Frame):
            return self._split_frame(message)
        if isinstance(message, Curve | Labelling):
            return [(self.partition_of(message.source, message.channel), message)]
        return [(partition, message) for partition in range(self.partitions)]

    def check_fit(self, message: Message) -> None:
        """Raises `MessageError` if a part of it would outgrow a record."""
        size = max((len(_ENCODER.encode(part)) for _, part in self.split(message)), default=0)
        if size > _MOST_PACKED_BYTES:
            reason = f"the message grows to {size:,} bytes when routed; send it in smaller pieces"
            raise MessageError("too_large", reason)

    def _split_frame(self, frame: Frame) -> list[tuple[int, Message]]:
        places = self._places_for(frame)
        if len(frame.values) == 1:
            (name,) = frame.values
            return [(places[name], frame)]
        shares: list[dict[str, Value]] = [{} for _ in range(self.partitions)]
        for name, value in frame.values.items():
            shares[places[name]][name] = value
        return [
            (partition, Frame(frame.source, frame.time, share, frame.playback, frame.archive))
            for partition, share in enumerate(shares)
            if share
        ]

    def _places_for(self, frame: Frame) -> dict[str, int]:
        places = self._places.get(frame.source, {})
        if places.keys() >= frame.values.keys():
            return places
        if self._remembered > _REMEMBERED_CHANNELS:
            self._places, self._remembered = {}, 0
        places = self._places.setdefault(frame.source, {})
        for name in frame.values:
            if name not in places:
                places[name] = self.partition_of(frame.source, name)
                self._remembered += 1
        return places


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
    try:
        version = msgspec.msgpack.decode(data, type=_AnyRoutedBatch).version
    except (ValueError, RecursionError):
        version = FORMAT_VERSION
    if version == FORMAT_VERSION:
        raise MessageError("bad_shape", "only routers write to this topic; use the telemetry topic")
    raise FormatError(
        f"a routed record has format version {version} and this release reads version "
        f"{FORMAT_VERSION}; use the release that wrote it, or a newer one"
    )


class _AnyRoutedBatch(msgspec.Struct, array_like=True):
    """How every version starts."""

    version: int
    layout: str


def _digest(key: bytes) -> bytes:
    return hashlib.blake2b(key, digest_size=8).digest()


_ENCODER = msgspec.msgpack.Encoder()
_DECODER = msgspec.msgpack.Decoder(RoutedBatch)
