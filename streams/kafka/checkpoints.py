"""A partition's checkpoints, on the same partition of the compacted state topic.

A checkpoint is cut into chunks that fit a record. Two sets of keys are written in turn, so
compaction bounds the topic and never touches the last whole checkpoint while the next is written.
"""

import logging
import secrets
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from monitor.core.errors import FormatError
from monitor.core.packing import pack, unpack
from streams.kafka.reader import Reader
from streams.kafka.sender import Outgoing, Sender

FORMAT_VERSION = 1
CHUNK_BYTES = 900_000

_KIND = "checkpoint"
_SIZES = struct.Struct("<IQ")  # of a part's key and of its data
_LOOK_BACK = 16  # records read at a time, going back from the end

log = logging.getLogger(__name__)


class _Stamp(NamedTuple):
    """The header that says where a chunk belongs."""

    checkpoint: str
    number: int
    slot: int
    lengths: list[int]  # chunks in each slot, once this checkpoint is whole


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
        window = _LOOK_BACK
        while span:
            span, recent = span[:-window], span[-window:]
            records = [r async for r in reader.read(self._topic, self._partition, recent)]
            if len(records) < _LOOK_BACK // 2:
                window *= 2  # compaction has left few offsets in use
            for record in reversed(records):
                if record.value is None or (header := dict(record.headers).get(_KIND)) is None:
                    continue
                stamp = _Stamp(*unpack(_KIND, FORMAT_VERSION, header))
                chunks = found[stamp.checkpoint]
                chunks[stamp.number] = record.value
                if len(chunks) == stamp.lengths[stamp.slot]:
                    self._free_slot, self._lengths = 1 - stamp.slot, stamp.lengths
                    if len(found) > 1:
                        log.warning("%s: passing over a half-written checkpoint", self)
                    return join_chunks([chunks.pop(number) for number in sorted(chunks)])
        if found:
            log.warning("%s: no checkpoint is whole; starting from the oldest input", self)
        return None

    async def save(self, sender: Sender, chunks: list[bytes]) -> None:
        await sender.deliver(self.records_of(chunks))
        self._lengths[self._free_slot] = len(chunks)
        self._free_slot = 1 - self._free_slot

    def records_of(self, chunks: list[bytes]) -> list[Outgoing]:
        """The next checkpoint, after tombstones for those keys of its slot that it leaves over."""
        checkpoint, slot, lengths = secrets.token_hex(8), self._free_slot, list(self._lengths)
        records = [self._record(number, None) for number in range(len(chunks), lengths[slot])]
        lengths[slot] = len(chunks)
        for number, chunk in enumerate(chunks):
            header = pack(_KIND, FORMAT_VERSION, _Stamp(checkpoint, number, slot, lengths))
            records.append(self._record(number, chunk)._replace(headers=((_KIND, header),)))
        return records

    def _record(self, number: int, chunk: bytes | None) -> Outgoing:
        return Outgoing(self._topic, chunk, b"%d/%d" % (self._free_slot, number), self._partition)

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
