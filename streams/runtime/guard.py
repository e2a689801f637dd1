"""Stands before a pool, and sets aside what makes an engine fail.

An engine that has failed may be half changed, with an alarm noted and never told. So the transport
throws the pool away, and rebuilds it from the checkpoint and the log. From then on a suspect's
messages are rehearsed on a copy of its engine, and only what passes is fed.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby
from typing import TypeVar

from monitor.core.census import Share
from monitor.core.text import listed
from monitor.core.times import iso
from streams.messages import Frame, Message, MessageError, Reload, Retirement, Shelving, Unshelving
from streams.runtime.failures import MOST_FAILURES, Failures
from streams.runtime.pool import EnginePool, part_of
from streams.runtime.rehearsal import Rehearsal, at_fault
from streams.runtime.suspicion import EngineError, Suspicion, described
from streams.sinks.base import FeedResult

_FOR_ALL = (Reload, Shelving, Unshelving)  # they reach the engines of any source
_ALONE = (*_FOR_ALL, Retirement)  # nothing may be moved past them

Given = TypeVar("Given")

log = logging.getLogger(__name__)


class Guard:
    """`feed`, `tick` and `judge` raise `EngineError` if a source that was not suspected fails."""

    def __init__(self, pool: EnginePool, suspicion: Suspicion) -> None:
        self._pool, self._fleet = pool, pool.fleet
        self._suspicion, self._failures = suspicion, Failures()

    def feed(self, messages: Iterable[Message]) -> list[FeedResult]:
        is_wary = self._suspicion or self._failures
        return _guarded(self._feed_with_care if is_wary else self._pool.feed, messages)

    def tick(self, wall: float) -> list[FeedResult]:
        is_wary = self._suspicion or self._failures
        return _guarded(self._tick_with_care if is_wary else self._pool.tick, wall)

    def judge(self, wall: float, shares: Mapping[str, Mapping[int, Share]]) -> list[FeedResult]:
        """A count of silent channels that makes an engine fail is passed over."""
        failed = set()
        names = sorted({*self._fleet.engines, *shares}) if self._suspicion else []
        for name in [each for each in names if each in self._suspicion]:
            if error := Rehearsal(self._pool, [name]).judge(wall, shares.get(name, {})):
                failed.add(name)
                self._note_failure(name, (), error)
                what = f"the silences of {name!r} made the engine fail ({described(error)})"
                log.error("%s; its stale alerts may be late or missing", what)
        return self._fleet.judge(wall, shares, but=failed)

    def snapshot_parts(self) -> Iterator[tuple[str, bytes]]:
        """Its own, without the pool's."""
        self._suspicion.note_checkpoint()
        return self._failures.snapshot_parts()

    def restore(self, parts: Mapping[str, bytes]) -> None:
        self._failures.restore(parts)

    def _feed_with_care(self, messages: Iterable[Message]) -> list[FeedResult]:
        results = []
        for stands_alone, run in groupby(messages, lambda message: isinstance(message, _ALONE)):
            if stands_alone:
                for message in run:
                    self._pardon(message)
                    results += self._screen([message])
                continue
            trusted: list[Message] = []
            doubted: dict[str, list[Message]] = defaultdict(list)
            for message in run:
                is_doubted = message.source in self._suspicion or message.source in self._failures
                (doubted[message.source] if is_doubted else trusted).append(message)
            results += self._pool.feed(trusted)
            for own in doubted.values():
                results += self._screen(own)
        return results

    def _pardon(self, message: Message) -> None:
        """Each start is a reload, and may bring a release that has mended the fault."""
        if isinstance(message, Reload):
            self._failures.pardon_all()
        elif isinstance(message, Retirement):
            self._failures.pardon(message.source)

    def _screen(self, messages: list[Message]) -> list[FeedResult]:
        """Feed those that pass, of one source's messages."""
        name, messages = messages[0].source, list(map(self._without_set_aside, messages))
        reached = self._fleet.sources if isinstance(messages[0], _FOR_ALL) else [name]
        if not (suspects := [each for each in reached if each in self._suspicion]):
            return self._pool.feed(messages)
        rehearsal = Rehearsal(self._pool, suspects)
        if (error := rehearsal.feed(messages)) is None:
            return self._pool.feed(messages)
        if half := len(messages) // 2:
            return self._screen(messages[:half]) + self._screen(messages[half:])
        if isinstance(message := messages[0], Frame) and message.values:
            return self._mend(message, error, rehearsal)
        for suspect in suspects:
            self._note_failure(suspect, (), error)
        self._refuse(message, f"a message for {name!r}", error)
        return []

    def _mend(self, frame: Frame, error: Exception, rehearsal: Rehearsal) -> list[FeedResult]:
        """The sample is blamed first, and the channel's model if it fails again."""
        name = frame.source
        bad = at_fault(frame.values, lambda kept: rehearsal.feed([part_of(frame, kept)]))
        again = [each for each in bad if self._failures.count(name, self._meant(each))]
        self._note_failure(name, bad, error)
        hoped = part_of(frame, frame.values.keys() - bad | set(again))
        if again and not rehearsal.feed([hoped], afresh=again):
            self._start_afresh(name, again, error)
            bad = [each for each in bad if each not in again]
        if bad:
            what = f"{listed(bad)} of {name!r} at {iso(frame.time)}"
            self._refuse(part_of(frame, set(bad)), what, error)
        rest = part_of(frame, frame.values.keys() - bad)
        return self._pool.feed([rest] if rest.values else [])

    def _tick_with_care(self, wall: float) -> list[FeedResult]:
        self._failures.expire(wall)
        for name in [each for each in self._fleet.engines if each in self._suspicion]:
            self._rehearse_tick(name, wall)
        return self._pool.tick(wall)

    def _rehearse_tick(self, name: str, wall: float) -> None:
        rehearsal = Rehearsal(self._pool, [name])
        if error := rehearsal.tick(wall):
            channels = set(self._fleet.engines[name].watched)
            bad = at_fault(sorted(channels), lambda kept: rehearsal.tick(wall, channels - kept))
            self._note_failure(name, bad, error)
            self._start_afresh(name, bad, error)

    def _without_set_aside(self, message: Message) -> Message:
        name, failures = message.source, self._failures
        if name not in failures or not isinstance(message, Frame):
            return message
        aside = [c for c in message.values if failures.count(name, self._meant(c)) >= MOST_FAILURES]
        if not aside:
            return message
        reason = (
            f"{listed(aside)} of {name!r} keeps making the engine fail "
            f"({failures.last_error(name, self._meant(aside[0]))}), "
            "so is set aside for an hour or until a reload"
        )
        self._pool.refuse(part_of(message, set(aside)), MessageError("set_aside", reason))
        return part_of(message, message.values.keys() - aside)

    def _note_failure(self, name: str, channels: Iterable[str], error: Exception) -> None:
        self._suspicion.suspect(name)
        self._suspicion.count_failure()
        for channel in channels:
            self._failures.note(name, self._meant(channel), described(error))

    def _refuse(self, message: Message, what: str, error: Exception) -> None:
        reason = f"{what} made the engine fail ({described(error)}), and is set aside"
        refusal = MessageError("set_aside", reason)
        refusal.__cause__ = error
        self._pool.refuse(message, refusal)

    def _start_afresh(self, name: str, channels: list[str], error: Exception) -> None:
        what = f"the state of {listed(channels)} of {name!r}"
        log.error("%s made the engine fail (%s); it starts afresh", what, described(error))
        self._fleet.start_afresh(name, channels)

    def _meant(self, channel: str) -> str:
        """Failures are counted under the mission's spelling."""
        return self._fleet.mission.meant_by(channel) or channel


def _guarded(call: Callable[[Given], list[FeedResult]], given: Given) -> list[FeedResult]:
    try:
        return call(given)
    except EngineError:
        raise
    except Exception as error:
        raise EngineError(error) from error
