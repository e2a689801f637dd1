"""Tries messages and ticks on a copy of a few sources, where a failure does no harm."""

from collections.abc import Callable, Collection, Iterable, Mapping

from monitor.core.census import Share
from streams.messages import Message
from streams.runtime.archives import UNCLAIMED, routed_as
from streams.runtime.pool import EnginePool
from streams.runtime.suspicion import EngineError

MOST_REHEARSALS = 256  # to find the channels at fault in one frame or tick


class Rehearsal:
    """Each try is on a new copy of the sources as they stood at first, and gives what it raised.

    `afresh` names channels of the first source that forget their state beforehand.
    """

    def __init__(self, pool: EnginePool, sources: list[str]) -> None:
        related = {UNCLAIMED, *map(routed_as, sources)}  # where their messages may end up
        copied = {name for name in pool.fleet.sources if routed_as(name) in related}
        self._parts = dict(pool.fleet.snapshot_parts(only=copied))
        self._blank, self._source = pool.blank, sources[0]

    def feed(self, messages: list[Message], afresh: Collection[str] = ()) -> Exception | None:
        return self._try(lambda copy: copy.feed(messages), afresh)

    def tick(self, wall: float, afresh: Collection[str] = ()) -> Exception | None:
        return self._try(lambda copy: copy.tick(wall), afresh)

    def judge(self, wall: float, shares: Mapping[int, Share]) -> Exception | None:
        return self._try(lambda copy: copy.fleet.judge(wall, {self._source: shares}), ())

    def _try(
        self, act: Callable[[EnginePool], object], afresh: Collection[str]
    ) -> Exception | None:
        try:
            copy = self._blank()
            copy.restore(self._parts)
            copy.fleet.start_afresh(self._source, afresh)
            act(copy)
        except Exception as error:
            cause = error.cause if isinstance(error, EngineError) else error
            return cause.with_traceback(None)  # which would keep the copy
        return None


def at_fault(channels: Iterable[str], error_with: Callable[[set[str]], object]) -> list[str]:
    """Found by halving. The others have been seen to pass together."""
    passed: set[str] = set()
    doubtful, bad, rehearsals = [list(channels)], [], 0
    while doubtful:
        some, rehearsals = doubtful.pop(), rehearsals + 1
        if rehearsals <= MOST_REHEARSALS and not error_with(passed.union(some)):
            passed.update(some)
        elif rehearsals < MOST_REHEARSALS and (half := len(some) // 2):
            doubtful += [some[half:], some[:half]]
        else:
            bad += some
    return bad
