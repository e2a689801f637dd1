"""Turns an archive into the inputs that a live system would have had, wall clock and all."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from monitor.core.arrays import Bools
from monitor.core.inputs import Batch, Contacts, Input, Tick
from monitor.intake.silence import SHORTEST_STALE_AFTER
from monitor.mission import Mission
from streams.archive.archive import Archive, concatenated
from streams.archive.replay_inputs import Schedule, Scheduled, replay_inputs
from streams.offline.backtest.contacts import Window

PLANNED_AHEAD = 500  # contacts
_LAST_TICK = 1.0  # seconds before a delivery; a live system ticks this often


@dataclass(frozen=True)
class Silence:
    """Comes when the engine has had all that it will hear before `end`."""

    start: float
    end: float


@dataclass(frozen=True)
class Received:
    """The batch that follows reached the ground this many seconds after its newest sample."""

    delay: float


def in_contacts(
    archive: Archive,
    predicts: Archive | None,
    mission: Mission,
    contacts: Sequence[Window],
    dumps: bool,
) -> Iterator[Input | Silence]:
    """Samples within a contact are live. The rest are dumped after the next one's first frame."""
    live, recorder = _Tape(replay_inputs(archive, predicts, mission)), None
    if dumps:
        recorder = _Tape(replay_inputs(archive, None, mission))
    clock, last = _Clock(mission), archive.end
    contacts = [contact for contact in contacts if contact[1] >= archive.start]
    for place, (start, end) in enumerate(contacts):
        if place % PLANNED_AHEAD == 0:
            yield Contacts(contacts[place : place + 2 * PLANNED_AHEAD])
        yield from (given for given in live.before(start) if not isinstance(given, Batch))
        dump = (replace(b, playback=True) for b in _batches(recorder, start))
        if start > last:  # the archive is over, which is no missed contact
            yield from dump
            return
        yield from clock.run_to(start)
        if (first := live.next_time()) <= end:
            yield from _heard(live, clock, first, first)
        yield from dump
        while (first := live.next_time()) <= end:
            yield from _heard(live, clock, first, min(first + clock.interval, end))
        for _ in _batches(recorder, np.nextafter(end, np.inf)):
            pass  # these were heard live
        if end >= last:
            return
        following = contacts[place + 1][0] if place + 1 < len(contacts) else np.inf
        if following < np.inf:
            yield from clock.run_to(min(end + 2 * _LAST_TICK, following))
            yield from clock.run_to(min(following, last))
        yield Silence(end, following)


def as_received(
    archive: Archive, predicts: Archive | None, mission: Mission
) -> Iterator[Input | Received]:
    """Nothing is marked as playback: the engine tells what is late, as it would live."""
    clock, queue = _Clock(mission), Schedule(archive, predicts, mission)
    is_mode = np.isin(archive.names, list(mission.leading_channels))
    for _, group in groupby(archive.arrivals(), lambda each: each[0] // clock.interval):
        walls, batches = zip(*group, strict=True)
        yield from clock.run_to(walls[0])
        batch = concatenated([_modes_first(each, is_mode) for each in batches])
        yield from (piece for _, piece in queue.due_by(batch.time.max()))
        yield Received(max(walls[-1] - float(batch.time.max()), 0.0))
        yield batch
        yield clock.read(walls[-1])


class _Clock:
    """Ticks often enough that the same channels go stale as with a tick every second."""

    def __init__(self, mission: Mission) -> None:
        stated = (c.stale_after for c in mission.tables)
        self.interval = min([SHORTEST_STALE_AFTER, *filter(None, stated)]) / 2
        self._wall = -np.inf

    def read(self, wall: float) -> Tick:
        self._wall = wall
        return Tick(wall)

    def run_to(self, wall: float) -> Iterator[Tick]:
        """Through a wait: ever more seldom, and once just before it ends."""
        since, wait = self._wall, 2 * self.interval + _LAST_TICK
        while -np.inf < since < wall - _LAST_TICK - wait:
            yield self.read(since + wait)
            wait *= 4
        if self._wall < wall - _LAST_TICK:
            yield self.read(wall - _LAST_TICK)


class _Tape:
    """Inputs in time order, given out as far as they are asked for."""

    def __init__(self, inputs: Iterator[Batch | Scheduled]) -> None:
        self._inputs = inputs
        self._ahead: list[Scheduled] = []
        self._batch: Batch | None = None
        self._done = 0

    def next_time(self) -> float:
        while not self._batch or self._done == len(self._batch):
            given = next(self._inputs, None)
            if given is None:
                return np.inf
            if isinstance(given, Batch):
                self._batch, self._done = given, 0
            else:
                self._ahead.append(given)
        return float(self._batch.time[self._done])

    def before(self, time: float) -> Iterator[Batch | Scheduled]:
        while self.next_time() < time and self._batch:
            yield from self._ahead
            self._ahead = []
            first, self._done = self._done, int(self._batch.time.searchsorted(time))
            yield self._batch.take(slice(first, self._done))


def _heard(tape: _Tape, clock: _Clock, first: float, last: float) -> Iterator[Input]:
    yield from clock.run_to(first)
    for given in tape.before(np.nextafter(last, np.inf)):
        yield given
        first = float(given.time[-1]) if isinstance(given, Batch) else first
    yield clock.read(first)


def _batches(tape: _Tape | None, time: float) -> Iterable[Batch]:
    return (given for given in tape.before(time) if isinstance(given, Batch)) if tape else ()


def _modes_first(batch: Batch, is_mode: Bools) -> Batch:
    """Within each run of samples that share a time, as in a live frame."""
    if not is_mode.any():
        return batch
    frame = np.cumsum(np.diff(batch.time, prepend=np.nan) != 0)
    return batch.take(np.lexsort((~is_mode[batch.channel], frame)))
