"""Writes each of a partition's alert events once, though the inputs behind them are read again."""

from collections import Counter
from collections.abc import Iterable, Iterator

import msgspec

from streams.kafka.reader import Reader
from streams.kafka.sender import Outgoing
from streams.sinks.base import FeedResult
from streams.sinks.notify.log import QUIET_HEADER

REPLAY_HEADER = ("replay", b"1")

_ID_HEADER = "id"
_CAUSE_HEADER = "input"  # "<partition>:<offset>": it follows from the inputs before this offset


class AlertDeduplicator:
    """Events that may yet come again lie after the `low_watermarks` of the alerts topic."""

    def __init__(self, topic: str, partition: int) -> None:
        self.low_watermarks: dict[int, int] = {}
        self._topic = topic
        self._partition = partition
        self._target = 0
        self._written: Counter[bytes] = Counter()
        self._written_until = 0

    async def recall(self, reader: Reader, unread: range) -> None:
        """Find what earlier owners of the partition wrote for the inputs at these offsets."""
        partitions = await reader.partitions(self._topic)
        self._target = self._partition % len(partitions)
        self._written, self._written_until = Counter(), 0
        mine = b"%d:" % self._partition
        for partition, end in (await reader.ends(self._topic, partitions)).items():
            low = self.low_watermarks.get(partition, 0)
            span = range(low if low <= end else 0, end)
            async for record in reader.read(self._topic, partition, span):
                headers = dict(record.headers)
                cause = headers.get(_CAUSE_HEADER) or b""
                if cause.startswith(mine) and (until := int(cause[len(mine) :])) - 1 in unread:
                    self._written[headers[_ID_HEADER]] += 1
                    self._written_until = max(self._written_until, until)

    def unwritten(self, results: Iterable[FeedResult], position: int) -> list[Outgoing]:
        """Records for the events that are new. The results are of the inputs up to `position`."""
        records = [record for result in results for record in self._records(result, position)]
        if position >= self._written_until:
            self._written.clear()
        return records

    async def raise_watermarks(self, reader: Reader) -> None:
        """Call while no events are on their way."""
        if not self._written:
            self.low_watermarks |= await reader.ends(self._topic, [self._target])

    def _records(self, result: FeedResult, position: int) -> Iterator[Outgoing]:
        for alert in result.output.alerts:
            event = alert.id.encode()
            if self._written[event] > 0:
                self._written[event] -= 1
                continue
            headers = [(_ID_HEADER, event), (_CAUSE_HEADER, b"%d:%d" % (self._partition, position))]
            if result.replay:
                headers.append(REPLAY_HEADER)
            if not result.notify:
                headers.append(QUIET_HEADER)
            value, key = msgspec.json.encode(alert), alert.alert.encode()
            yield Outgoing(self._topic, value, key, self._target, tuple(headers))
