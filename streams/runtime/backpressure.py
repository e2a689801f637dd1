"""Holds an archive's messages back from a pool, until the models that it awaits have come.

Live samples never wait for a training, and a model that is late is adopted late. But an archive
must give the alerts of its backtest, where every model comes on time.
"""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain

import msgspec

from monitor.core.packing import pack, unpack
from monitor.mission import Mission
from streams.messages import (
    ContactPlan,
    Curve,
    ElementSet,
    FlightPlan,
    Frame,
    Message,
    ModelPiece,
    Reload,
    ReplayFinish,
    ReplayStart,
    Retirement,
)
from streams.messages.model import archive_of
from streams.runtime.archives import UNCLAIMED, beside
from streams.runtime.config import Capacity
from streams.runtime.fleet import Fleet
from streams.runtime.pool import EnginePool
from streams.sinks.base import FeedResult

FORMAT_VERSION = 1
MOST_HELD = 1_000_000  # values, of all sources together; a sender that keeps pace never comes near

_HOLDS = "holds"  # its part of a checkpoint; the first release wrote none
_ASK = -1.0  # a leeway that has run out

Held = Frame | Curve | ElementSet | ReplayFinish
_ENDS_A_HOLD = Held | ContactPlan | FlightPlan | ReplayStart | Retirement

log = logging.getLogger(__name__)


class _Hold(msgspec.Struct):
    """The engine is asked only when the leeway runs out, so batching cannot move a hold."""

    messages: list[Held] = []  # only in a checkpoint
    leeway: float = _ASK  # seconds of samples that may yet be fed
    time: float = 0.0  # of the last frame fed
    channels: set[str] = set()  # of the frames fed
    values: int = 0  # how many are held
    is_given_up: bool = False


class Backpressure:
    """Messages reach the fleet by way of `feed_on`."""

    def __init__(self, fleet: Fleet, feed_on: Callable[[list[Message]], list[FeedResult]]) -> None:
        self._fleet, self._feed_on = fleet, feed_on
        self._holds: dict[str, _Hold] = {}  # for each source that is being fed an archive
        self._held: dict[str, deque[Held]] = {}  # none is empty
        self._passed: list[Message] = []  # and not yet fed
        self._fed: list[FeedResult] = []

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def has_any_of(self, messages: Iterable[Message]) -> bool:
        """Whether the frames among these, which have been fed, may still be held."""
        frames = (m for m in messages if isinstance(m, Frame)) if self._held else ()
        return any(
            frame.source in self._held
            or (frame.archive == "replay" and beside(frame.source) in self._held)
            for frame in frames
        )

    def feed(self, messages: Iterable[Message]) -> list[FeedResult]:
        is_wary = bool(self._holds) or self._fleet.has_analysers
        for message in messages:
            if is_wary or isinstance(message, Reload):
                is_wary = True
                self._take(message)
            else:
                self._passed.append(message)
        return self._take_fed()

    def review(self) -> list[FeedResult]:
        """Before a tick. A source whose messages are held does not count as silent."""
        for name in list(self._holds):
            if name not in self._held and name not in self._fleet.sources:
                del self._holds[name]
            elif name in self._held and name in self._fleet.sources:
                self._fleet.sources[name].silent_since = None
            self._resume(name)  # a reload may have ended what it awaited
        return self._take_fed()

    def release_all(self) -> list[FeedResult]:
        """Feed all that is held, whatever training it awaits."""
        for name in list(self._holds):
            self._release(name)
        return self._take_fed()

    def snapshot_parts(self) -> Iterator[tuple[str, bytes]]:
        holds = {
            name: msgspec.structs.replace(hold, messages=list(self._held.get(name, ())))
            for name, hold in self._holds.items()
        }
        yield _HOLDS, pack(_HOLDS, FORMAT_VERSION, holds)

    def restore(self, parts: Mapping[str, bytes]) -> None:
        if _HOLDS in parts:
            holds = unpack(_HOLDS, FORMAT_VERSION, parts[_HOLDS])
            self._holds = msgspec.convert(holds, dict[str, _Hold])
            for name, hold in self._holds.items():
                if hold.messages:
                    self._held[name], hold.messages = deque(hold.messages), []

    def _take(self, message: Message) -> None:
        if archive_of(message) == "replay":
            source = self._fleet.sources.get(message.source)
            if not source or not source.sampled or source.finished:
                self._feed_passed()  # which may make it a live source
            message = self._fleet.kept_apart(message)
        name = message.source
        if isinstance(message, Held) and self._is_to_keep_pace(message):
            self._hold(message)
            return
        if self._holds and isinstance(message, _ENDS_A_HOLD):
            is_interrupted = name in self._holds and isinstance(message, Frame)
            self._release(name)
            if is_interrupted:  # the source is live, so holding more history would only slow it
                self._holds[name] = _Hold(is_given_up=True)
            if name not in self._fleet.sources:  # so it may be about to claim that history
                self._release(UNCLAIMED)
        self._passed.append(message)
        if isinstance(message, ModelPiece) and name in self._held:
            self._resume(name)
        elif isinstance(message, Reload | ReplayStart | ReplayFinish | Retirement):
            self._feed_passed()  # they decide what is held next
            for hold in self._holds.values() if isinstance(message, Reload) else ():
                hold.leeway = _ASK

    def _is_to_keep_pace(self, message: Held) -> bool:
        """Whether it is of an archive that analysers learn from."""
        if not (message.source in self._holds or self._fleet.has_analysers):
            return False
        if archive_of(message):
            return True
        source = self._fleet.sources.get(message.source)
        if not source or not source.replay or source.finished:
            return False
        held = self._held.get(message.source)
        return not (held and isinstance(held[-1], ReplayFinish))

    def _hold(self, message: Held) -> None:
        name = message.source
        hold, was_open = self._holds.setdefault(name, _Hold()), name not in self._held
        self._held.setdefault(name, deque()).append(message)
        hold.values += _size(message)
        if not hold.is_given_up and sum(each.values for each in self._holds.values()) > MOST_HELD:
            log.warning(
                f"over {MOST_HELD:,} values await a training, so those of {name!r} go on without "
                "it; alerts may differ from a backtest's"
            )
            hold.is_given_up = True
        if was_open or hold.is_given_up:
            self._resume(name)

    def _resume(self, name: str) -> None:
        """Pass on what is held, for as long as no training is awaited."""
        while held := self._held.get(name):
            hold, message = self._holds[name], held[0]
            step = abs(message.time - hold.time) if isinstance(message, Frame) else 0.0
            if not hold.is_given_up and (step > hold.leeway or isinstance(message, ReplayFinish)):
                self._feed_passed()
                engine = self._fleet.engines.get(name)
                trainings = engine.trainings if engine else None
                if trainings and any(trainings.awaited()):
                    return
                hold.leeway = trainings.leeway() if trainings else _ASK
            hold.leeway -= step
            self._pass_next(name)

    def _release(self, name: str) -> None:
        """What comes next must neither wait nor overtake."""
        while name in self._held:
            self._pass_next(name)
        self._holds.pop(name, None)

    def _pass_next(self, name: str) -> None:
        hold, held = self._holds[name], self._held[name]
        self._passed.append(message := held.popleft())
        hold.values -= _size(message)
        if not held:
            del self._held[name]
        if isinstance(message, ReplayFinish):
            self._feed_passed()
        elif isinstance(message, Frame):
            hold.time = message.time
            if not hold.channels.issuperset(message.values):  # there may be a new analyser
                self._feed_passed()
                if source := self._fleet.sources.get(name):
                    hold.channels |= source.channels.intersection(message.values)
                hold.leeway = _ASK

    def _feed_passed(self) -> None:
        if passed := self._passed:
            self._passed = []
            self._fed += self._feed_on(passed)

    def _take_fed(self) -> list[FeedResult]:
        self._feed_passed()
        fed, self._fed = self._fed, []
        return fed


def _size(message: Held) -> int:
    return len(message.values) if isinstance(message, Frame | Curve) else 0


class LoggedPool(EnginePool):
    """The pool that a transport drives from its input log.

        messages -> Backpressure -> EnginePool -> Fleet -> an engine for each source

    The log brings it its models, so it never waits for a training.
    """

    def __init__(
        self,
        mission: Mission,
        models: Mapping[str, bytes] | None = None,
        capacity: Capacity | None = None,
        partition: int = 0,
        elsewhere: Callable[[], int] = int,
    ) -> None:
        super().__init__(mission, models, capacity, partition, elsewhere, waits_for_training=False)
        self.backpressure = Backpressure(self.fleet, super().feed)

    def feed(self, messages: Iterable[Message]) -> list[FeedResult]:
        return self.backpressure.feed(messages)

    def tick(self, wall: float) -> list[FeedResult]:
        return self.backpressure.review() + super().tick(wall)

    def snapshot_parts(self) -> Iterator[tuple[str, bytes]]:
        return chain(super().snapshot_parts(), list(self.backpressure.snapshot_parts()))

    def restore(self, parts: Mapping[str, bytes]) -> None:
        super().restore(parts)
        self.backpressure.restore(parts)
