"""How often each channel has made its engine fail. Unlike suspicion, this is state."""

from collections.abc import Iterator, Mapping

import msgspec

from monitor.core.packing import pack, unpack

FORMAT_VERSION = 1
MOST_FAILURES = 3  # of a channel, after which all its samples are set aside
REMEMBERED_FOR = 3600.0  # seconds after its last failure

_FAILURES = "failures"  # its part of a checkpoint, if there are any


class _Tally(msgspec.Struct):
    count: int = 0
    error: str = ""  # the last
    since: float | None = None  # the wall time of the tick after the last


class Failures:
    def __init__(self) -> None:
        self._tallies: dict[str, dict[str, _Tally]] = {}  # by source and channel

    def __bool__(self) -> bool:
        return bool(self._tallies)

    def __contains__(self, source: str) -> bool:
        return source in self._tallies

    def count(self, source: str, channel: str) -> int:
        tally = self._tallies.get(source, {}).get(channel)
        return tally.count if tally else 0

    def last_error(self, source: str, channel: str) -> str:
        return self._tallies[source][channel].error

    def note(self, source: str, channel: str, error: str) -> None:
        tally = _Tally(self.count(source, channel) + 1, error)
        self._tallies.setdefault(source, {})[channel] = tally

    def pardon(self, source: str) -> None:
        self._tallies.pop(source, None)

    def pardon_all(self) -> None:
        self._tallies.clear()

    def expire(self, wall: float) -> None:
        for source, tallies in list(self._tallies.items()):
            for channel, tally in list(tallies.items()):
                if tally.since is None:
                    tally.since = wall
                elif abs(wall - tally.since) >= REMEMBERED_FOR:
                    del tallies[channel]
            if not tallies:
                del self._tallies[source]

    def snapshot_parts(self) -> Iterator[tuple[str, bytes]]:
        if self._tallies:
            yield _FAILURES, pack(_FAILURES, FORMAT_VERSION, self._tallies)

    def restore(self, parts: Mapping[str, bytes]) -> None:
        if _FAILURES in parts:
            stored = unpack(_FAILURES, FORMAT_VERSION, parts[_FAILURES])
            self._tallies = msgspec.convert(stored, dict[str, dict[str, _Tally]])
