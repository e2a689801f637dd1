"""A pool that sets aside what makes an engine fail.

An engine that has failed may be half changed, with an alarm noted and never told. So the transport
throws the pool away, and rebuilds it from the checkpoint and the log. From then on a suspect's
messages are rehearsed on a copy of its engine, and only what passes is fed.
"""

import copy
import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import partial
from itertools import groupby
from typing import Any, TypeVar

import msgspec

from monitor.core.inputs import Input
from monitor.core.packing import pack, unpack
from monitor.core.text import listed
from monitor.core.times import iso
from streams.messages import Frame, Message, MessageError, Reload, Retirement, Shelving, Unshelving
from streams.runtime.archives import UNCLAIMED, routed_as
from streams.runtime.operated import OperatedPool
from streams.runtime.pool import EnginePool, Refusal
from streams.runtime.suspicion import EngineError, Suspicion, described
from streams.sinks.base import FeedResult

FORMAT_VERSION = 1
MOST_FAILURES = 3  # of a channel, after which all its samples are set aside
REMEMBERED_FOR = 3600.0  # seconds after its last failure
MOST_REHEARSALS = 256  # to find the channels at fault in one frame

_FAILURES = "failures"  # its part of a checkpoint, if there are any
_FOR_ALL = (Reload, Shelving, Unshelving)

Done = TypeVar("Done")
Act = Callable[[EnginePool], object]

log = logging.getLogger(__name__)


class _Failures(msgspec.Struct):
    count: int = 0
    error: str = ""
    since: float | None = None  # the wall time of the tick after the last


class GuardedPool(OperatedPool):
    """`feed` and `tick` raise `EngineError` if a source that was not suspected fails."""

    def __init__(self, *arguments: Any, suspicion: Suspicion, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.suspicion = suspicion
        self._new_copy = partial(OperatedPool, *arguments, **options)
        self._failures: dict[str, dict[str, _Failures]] = {}  # by source and channel

    def feed(self, messages: Iterable[Message]) -> list[FeedResult]:
        if self.suspicion or self._failures:
            return _guarded(self._feed_with_care, messages)
        return _guarded(super().feed, messages)

    def tick(self, wall: float) -> list[FeedResult]:
        if self.suspicion or self._failures:
            _guarded(self._prepare_for_tick, wall)
        return _guarded(super().tick, wall)

    def snapshot_parts(self) -> Iterator[tuple[str, bytes]]:
        self.suspicion.note_checkpoint()
        yield from super().snapshot_parts()
        if self._failures:
            yield _FAILURES, pack(_FAILURES, FORMAT_VERSION, self._failures)

    def restore(self, parts: Mapping[str, bytes]) -> None:
        super().restore(parts)
        if _FAILURES in parts:
            stored = unpack(_FAILURES, FORMAT_VERSION, parts[_FAILURES])
            self._failures = msgspec.convert(stored, dict[str, dict[str, _Failures]])

    def _run(self, name: str, item: Input) -> None:
        try:
            super()._run(name, item)
        except Exception as error:
            raise EngineError(error, name) from error

    def _feed_with_care(self, messages: Iterable[Message]) -> list[FeedResult]:
        results = []
        for stands_alone, run in groupby(
            messages, lambda m: isinstance(m, (*_FOR_ALL, Retirement))
        ):
            if stands_alone:
                for message in run:
                    self._pardon(message)
                    results += self._screen([message])
                continue
            trusted: list[Message] = []
            doubted: dict[str, list[Message]] = defaultdict(list)
            for message in run:
                is_doubted = message.source in self.suspicion or message.source in self._failures
                (doubted[message.source] if is_doubted else trusted).append(message)
            results += super().feed(trusted)
            for own in doubted.values():
                results += self._screen(own)
        return results

    def _pardon(self, message: Message) -> None:
        """Each start is a reload, and may bring a release that has mended the fault."""
        if isinstance(message, Reload):
            self._failures.clear()
        elif isinstance(message, Retirement):
            self._failures.pop(message.source, None)

    def _screen(self, messages: list[Message]) -> list[FeedResult]:
        """Feed those that pass, of one source's messages."""
        name, messages = messages[0].source, list(map(self._without_set_aside, messages))
        names = self.sources if isinstance(messages[0], _FOR_ALL) else [name]
        if not (suspects := [each for each in names if each in self.suspicion]):
            return super().feed(messages)
        rehearse = self._rehearser(suspects)
        if (error := rehearse(lambda pool: pool.feed(messages))) is None:
            return super().feed(messages)
        if half := len(messages) // 2:
            return self._screen(messages[:half]) + self._screen(messages[half:])
        if isinstance(message := messages[0], Frame) and message.values:
            return self._mend(message, error, rehearse)
        for suspect in suspects:
            self._note_failure(suspect, (), error)
        self._refuse(message, f"a message for {name!r} made the engine fail", error)
        return []

    def _mend(
        self, frame: Frame, error: Exception, rehearse: Callable[[Act], Exception | None]
    ) -> list[FeedResult]:
        """The sample is blamed first, and the channel's model if it fails again."""
        name = frame.source
        bad = _at_fault(frame.values, lambda kept: rehearse(lambda p: p.feed([_only(frame, kept)])))
        again = [each for each in bad if self._key(each) in self._failures.get(name, ())]
        self._note_failure(name, bad, error)
        hoped = _only(frame, frame.values.keys() - bad | set(again))
        if again and not rehearse(lambda pool: _restarted(pool, name, again).feed([hoped])):
            self._restart(name, again, error)
            bad = [each for each in bad if each not in again]
        if bad:
            what = f"{listed(bad)} of {name!r} at {iso(frame.time)} made the engine fail"
            self._refuse(_only(frame, set(bad)), what, error)
        rest = _only(frame, frame.values.keys() - bad)
        return super().feed([rest] if rest.values else [])

    def _prepare_for_tick(self, wall: float) -> None:
        for name, channels in list(self._failures.items()):
            for channel, failures in list(channels.items()):
                failures.since = wall if failures.since is None else failures.since
                if abs(wall - failures.since) >= REMEMBERED_FOR:
                    del channels[channel]
            if not channels:
                del self._failures[name]
        for name in [each for each in self.engines if each in self.suspicion]:
            self._rehearse_tick(name, wall)

    def _rehearse_tick(self, name: str, wall: float) -> None:
        rehearse, channels = self._rehearser([name]), sorted(self.engines[name].watched)

        def tick_with(kept: Collection[str]) -> Exception | None:
            others = [each for each in channels if each not in kept]
            return rehearse(lambda pool: _restarted(pool, name, others).tick(wall))

        if error := tick_with(set(channels)):
            bad = _at_fault(channels, tick_with)
            self._note_failure(name, bad, error)
            self._restart(name, bad, error)

    def _rehearser(self, names: list[str]) -> Callable[[Act], Exception | None]:
        """Tries an act on a copy of these sources as they now stand, and gives what it raised."""
        few, wanted = copy.copy(self), {UNCLAIMED, *map(routed_as, names)}
        few.sources = {n: source for n, source in self.sources.items() if routed_as(n) in wanted}
        few.engines = {n: engine for n, engine in self.engines.items() if n in few.sources}
        few.suspicion = Suspicion()
        parts = dict(few.snapshot_parts())

        def rehearse(act: Act) -> Exception | None:
            try:
                pool = self._new_copy()
                pool.restore(parts)
                act(pool)
            except Exception as error:
                return error.with_traceback(None)  # which would keep the copy
            return None

        return rehearse

    def _without_set_aside(self, message: Message) -> Message:
        known = self._failures.get(message.source)
        if not known or not isinstance(message, Frame):
            return message
        failures = {name: known.get(self._key(name)) for name in message.values}
        aside = {name: f for name, f in failures.items() if f and f.count >= MOST_FAILURES}
        if not aside:
            return message
        reason = (
            f"{listed(list(aside))} of {message.source!r} keeps making the engine fail "
            f"({next(iter(aside.values())).error}), so is set aside for an hour or until a reload"
        )
        self._refusals.append(Refusal(_only(message, aside), MessageError("set_aside", reason)))
        return _only(message, failures.keys() - aside)

    def _note_failure(self, name: str, channels: Iterable[str], error: Exception) -> None:
        self.suspicion.suspect(name)
        self.suspicion.count_failure()
        for key in map(self._key, channels):
            known = self._failures.setdefault(name, {})
            known[key] = _Failures(known.get(key, _Failures()).count + 1, described(error))

    def _refuse(self, message: Message, what: str, error: Exception) -> None:
        refusal = MessageError("set_aside", f"{what} ({described(error)}), and is set aside")
        refusal.__cause__ = error
        self._refusals.append(Refusal(message, refusal))

    def _restart(self, name: str, channels: list[str], error: Exception) -> None:
        what = f"the state of {listed(channels)} of {name!r}"
        log.error("%s made the engine fail (%s); it starts afresh", what, described(error))
        _restarted(self, name, channels)

    def _key(self, channel: str) -> str:
        return self._mission.meant_by(channel) or channel


def _guarded(call: Callable[[Any], Done], argument: Any) -> Done:
    try:
        return call(argument)
    except EngineError:
        raise
    except Exception as error:
        raise EngineError(error) from error


def _restarted(pool: EnginePool, name: str, channels: list[str]) -> EnginePool:
    if channels and (engine := pool.engines.get(name)):
        pool.forget(name, {*channels, *map(engine.spellings.channel_of, channels)})
    return pool


def _only(frame: Frame, names: Collection[str]) -> Frame:
    values = {name: value for name, value in frame.values.items() if name in names}
    return msgspec.structs.replace(frame, values=values)


def _at_fault(channels: Iterable[str], error_with: Callable[[set[str]], object]) -> list[str]:
    """By halving. The others have been seen to pass together."""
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
