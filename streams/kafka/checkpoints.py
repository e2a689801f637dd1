"""A partition's checkpoints, on the same partition of the compacted state topic.

A checkpoint is cut into chunks that fit a record. Two sets of keys are written in turn, so
compaction bounds the topic and never touches the last whole checkpoint while the next is written.
Chunks are sent as they are made, so only the last can say how many there are.
"""

import logging
import secrets
import struct
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from typing import NamedTuple

import msgspec

from monitor.core.errors import FormatError
from monitor.core.packing import pack, unpack
from streams.kafka.reader import Reader
from streams.kafka.sender import Outgoing

FORMAT_VERSION = 2
CHUNK_BYTES = 900_000

_KIND = "checkpoint"
_SIZES = struct.Struct("<IQ")  # of a part's key and of its data
_SENT_TOGETHER = 4  # chunks
_LOOK_BACK = 16  # records read at a time, going back from the end

log = logging.getLogger(__name__)


class _Stamp(NamedTuple):
    """The header that says where a chunk belongs."""

    checkpoint: str
    number: int
    slot: int
    lengths: list[int]  # chunks in each slot, once this checkpoint is whole; zeros until then


def _read_stamp(header: bytes) -> _Stamp:
    try:
        return msgspec.convert(unpack(_KIND, FORMAT_VERSION, header, {1: list}), _Stamp)
    except (TypeError, msgspec.ValidationError):
        raise FormatError(
            f"a chunk's header does not fit format version {FORMAT_VERSION}"
        ) from None


class Checkpoints:
    def __init__(self, topic: str, partition: int) -> None:
        self._topic = topic
        self._partition = partition
        self._free_slot = 0
        self._lengths = [0, 0]

    async def load(self, reader: Reader) -> dict[str, bytes] | None:
        """The parts of the newest whole checkpoint. Raises `FormatError` for an unknown version."""
        span = await reader.span(self._topic, self._partition)
        found: defaultdict[str, dict[int, bytes]] = defaultdict(dict)
        last_stamps: dict[str, _Stamp] = {}
        window = _LOOK_BACK
        while span:
            span, recent = span[:-window], span[-window:]
            records = [r async for r in reader.read(self._topic, self._partition, recent)]
            if len(records) < _LOOK_BACK // 2:
                window *= 2  # compaction has left few offsets in use
            for record in reversed(records):
                if record.value is None or (header := dict(record.headers).get(_KIND)) is None:
                    continue
                stamp = _read_stamp(header)
                chunks = found[stamp.checkpoint]
                chunks[stamp.number] = record.value
                if any(stamp.lengths):
                    last_stamps[stamp.checkpoint] = stamp
                last = last_stamps.get(stamp.checkpoint)
                if last and len(chunks) == last.lengths[last.slot]:
                    self._free_slot, self._lengths = 1 - last.slot, last.lengths
                    if len(found) > 1:
                        log.warning("%s: passing over a half-written checkpoint", self)
                    return join_chunks([chunks.pop(number) for number in sorted(chunks)])
        if found:
            log.warning("%s: no checkpoint is whole; starting from the oldest input", self)
        return None

    async def save(
        self, chunks: AsyncIterator[bytes], deliver: Callable[[list[Outgoing]], Awaitable[object]]
    ) -> None:
        """Before the last chunk go tombstones for those keys of the slot that are left over."""
        stamp, waiting = _Stamp(secrets.token_hex(8), 0, self._free_slot, [0, 0]), []
        chunk = await anext(chunks)
        async for following in chunks:
            waiting.append(self._record(stamp, chunk))
            stamp, chunk = stamp._replace(number=stamp.number + 1), following
            if len(waiting) == _SENT_TOGETHER:
                await deliver(waiting)
                waiting = []
        lengths = list(self._lengths)
        lengths[stamp.slot] = stamp.number + 1
        for spent in range(stamp.number + 1, self._lengths[stamp.slot]):
            waiting.append(self._record(stamp._replace(number=spent), None))
        await deliver([*waiting, self._record(stamp._replace(lengths=lengths), chunk)])
        self._free_slot, self._lengths = 1 - stamp.slot, lengths

    def _record(self, stamp: _Stamp, chunk: bytes | None) -> Outgoing:
        headers = () if chunk is None else ((_KIND, pack(_KIND, FORMAT_VERSION, stamp)),)
        key = b"%d/%d" % (stamp.slot, stamp.number)
        return Outgoing(self._topic, chunk, key, self._partition, headers)

    def __str__(self) -> str:
        return f"{self._topic}[{self._partition}]"


def cut_into_chunks(parts: Iterable[tuple[str, bytes]]) -> Iterator[bytes]:
    pending: list[memoryview] = []
    room = CHUNK_BYTES
    for key, data in parts:
        name = key.encode()
        for piece in _SIZES.pack(len(name), len(data)) + name, data:
            rest = memoryview(piece)
            while len(rest) > room:
                yield b"".join([*pending, rest[:room]])
                pending, rest, room = [], rest[room:], CHUNK_BYTES
            pending.append(rest)
            room -= len(rest)
    yield b"".join(pending)


def join_chunks(chunks: list[bytes]) -> dict[str, bytes]:
    """The parts again. The list is emptied as it is read, so that they are never held twice."""
    parts = {}
    pending = bytearray()
    chunks.reverse()

    def take(size: int) -> bytes:
        while len(pending) < size:
            if not chunks:
                raise FormatError("this checkpoint is damaged: it ends within a part")
            pending.extend(chunks.pop())
        taken = bytes(memoryview(pending)[:size])
        del pending[:size]
        return taken

    while pending or chunks:
        key_size, data_size = _SIZES.unpack(take(_SIZES.size))
        key = take(key_size).decode(errors="replace")
        parts[key] = take(data_size)
    return parts
