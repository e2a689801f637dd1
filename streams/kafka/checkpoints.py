"""A partition's checkpoints, on the same partition of the compacted state topic.

A checkpoint is cut into chunks that fit a record. Two sets of keys are written in turn, so
compaction bounds the topic and never touches the last whole checkpoint while the next is written.
Chunks are sent as they are made, so only the last can say how many there are.
"""

import logging
import secrets
from collections import defaultdict
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Iterator
from contextlib import aclosing, contextmanager
from typing import NamedTuple

import msgspec

from monitor.core.errors import FormatError
from monitor.core.packing import Migration, pack, unpack
from streams.kafka.reader import Reader
from streams.kafka.routing import SPLIT
from streams.kafka.sender import Outgoing
from streams.storage.chunks import join_chunks

FORMAT_VERSION = 3

_KIND = "checkpoint"
_SENT_TOGETHER = 4  # chunks
_LOOK_BACK = 16  # records read at a time, going back from the end

log = logging.getLogger(__name__)


class _Stamp(NamedTuple):
    """The header that says where a chunk belongs."""

    checkpoint: str
    number: int
    slot: int
    lengths: list[int]  # chunks in each slot, once this checkpoint is whole; zeros until then
    partitions: int  # how many the sources were routed over


_MIGRATIONS: dict[int, Migration] = {1: list, 2: lambda stamp: [*stamp, SPLIT]}


def _read_stamp(header: bytes) -> _Stamp:
    try:
        return msgspec.convert(unpack(_KIND, FORMAT_VERSION, header, _MIGRATIONS), _Stamp)
    except (TypeError, msgspec.ValidationError):
        raise FormatError(
            f"a chunk's header does not fit format version {FORMAT_VERSION}"
        ) from None


class Checkpoints:
    def __init__(self, topic: str, partition: int, partitions: int) -> None:
        self.partitions = partitions  # those written under another number are passed over
        self._topic = topic
        self._partition = partition
        self._free_slot = 0
        self._lengths = [0, 0]

    async def saved_under(self, reader: Reader) -> int | None:
        """Its own number of partitions if either of the last two has that, or else the newest's."""
        found: list[int] = []
        with self.left_as_they_are():
            async with aclosing(self._newest_first(reader)) as chunks:
                async for stamp, _ in chunks:
                    found += [stamp.partitions] if any(stamp.lengths) else []
                    if self.partitions in found or len(found) == 2:
                        break
        return self.partitions if self.partitions in found else next(iter(found), None)

    async def load(self, reader: Reader) -> dict[str, bytes] | None:
        """The parts of the newest whole checkpoint. Raises `FormatError` for an unknown version."""
        found: defaultdict[str, dict[int, bytes]] = defaultdict(dict)
        last_stamps: dict[str, _Stamp] = {}
        async with aclosing(self._newest_first(reader)) as newest_first:
            async for stamp, chunk in newest_first:
                if stamp.partitions != self.partitions:
                    continue
                chunks = found[stamp.checkpoint]
                chunks[stamp.number] = chunk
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
        stamp = _Stamp(secrets.token_hex(8), 0, self._free_slot, [0, 0], self.partitions)
        waiting = []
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

    @contextmanager
    def left_as_they_are(self) -> Iterator[None]:
        """Names the place in an error from reading them."""
        try:
            yield
        except FormatError as error:
            raise FormatError(f"{self} was left as it is: {error}") from None

    async def _newest_first(self, reader: Reader) -> AsyncGenerator[tuple[_Stamp, bytes]]:
        span, window = await reader.span(self._topic, self._partition), _LOOK_BACK
        while span:
            span, recent = span[:-window], span[-window:]
            records = [r async for r in reader.read(self._topic, self._partition, recent)]
            if len(records) < _LOOK_BACK // 2:
                window *= 2  # compaction has left few offsets in use
            for record in reversed(records):
                if record.value is not None and (header := dict(record.headers).get(_KIND)):
                    yield _read_stamp(header), record.value

    def _record(self, stamp: _Stamp, chunk: bytes | None) -> Outgoing:
        headers = () if chunk is None else ((_KIND, pack(_KIND, FORMAT_VERSION, stamp)),)
        key = b"%d/%d" % (stamp.slot, stamp.number)
        return Outgoing(self._topic, chunk, key, self._partition, headers)

    def __str__(self) -> str:
        return f"{self._topic}[{self._partition}]"
