"""Turns archives into the inputs of an engine, in the order a live system would send them."""

import heapq
import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.inputs import Batch, Orbit, Plan, Predict
from monitor.core.text import listed
from monitor.mission import Mission
from streams.archive.archive import Archive, concatenated, rows_by_channel
from streams.archive.findings import log
from streams.archive.infer import cadences_in
from streams.archive.matching import named_as, renamed_to

Scheduled = Predict | Plan | Orbit

PIECE_POINTS = 2000
HOLE_SPACINGS = 12  # a predict is not drawn across a gap of more than this many usual spacings
_CHANNELS_A_BATCH, _MOST_BATCHES = 64, 16
_LONGEST_REACH = 2500  # steps: the largest horizon plus the largest shift a mission may set
_OUTLOOK_LEAD, _OUTLOOK_POINTS = 30 * 86400.0, 50_000  # of a predict, held for the long outlook


def replay_inputs(
    archive: Archive,
    predicts: Archive | None = None,
    mission: Mission | None = None,
    is_whole: bool = True,
) -> Iterator[Batch | Scheduled]:
    """The telemetry in time order, each piece of a predict ahead of the samples that need it.

    An archive that `is_whole` is expected to hold every channel of the mission.
    """
    if mission:
        archive = named_as(archive, mission) if is_whole else renamed_to(archive, mission.received)
    modes = [
        i for i, name in enumerate(archive.names) if mission and name in mission.leading_channels
    ]
    queue = Schedule(archive, predicts, mission)
    for batch in archive.batches():
        if modes:
            batch = batch.take(np.lexsort((~np.isin(batch.channel, modes), batch.time)))
        sent = 0
        for due, piece in queue.due_by(batch.time[-1]):
            if (cut := int(batch.time.searchsorted(due))) > sent:
                yield batch.take(slice(sent, cut))
                sent = cut
            yield piece
        yield batch.take(slice(sent, None)) if sent else batch


class Schedule:
    """When each input that is no sample is due. An element set is at its epoch, or first of all."""

    def __init__(self, archive: Archive, predicts: Archive | None, mission: Mission | None) -> None:
        self._predicts = predicts and PredictQueue(archive, predicts, mission)
        first = max(sum(each.epoch <= archive.start for each in archive.elements) - 1, 0)
        sets = [(each.epoch, each.orbit) for each in archive.elements[first:]]
        sets[:1] = [(-np.inf, orbit) for _, orbit in sets[:1]]
        self._dated = deque(_in_order(sets, archive.issued))

    def due_by(self, time: float) -> Iterator[tuple[float, Scheduled]]:
        dated = []
        while self._dated and self._dated[0][0] <= time:
            dated.append(self._dated.popleft())
        return _in_order(dated, self._predicts.due_by(time) if self._predicts else ())


def _in_order(*due: Iterable[tuple[float, Scheduled]]) -> Iterator[tuple[float, Scheduled]]:
    return iter(heapq.merge(*due, key=lambda each: each[0]))


@dataclass
class _Curve:
    """One channel's predict, as far as it has been cut into pieces."""

    longest_gap: float
    lead: float  # how long before its first new point a piece is sent
    last: Floats = field(default_factory=lambda: np.empty((2, 0)))  # the point that pieces share

    def pieces(self, times: Floats, values: Floats) -> Iterator[tuple[float, Floats]]:
        """When each piece is due, and its times and values as two rows."""
        is_last_word = np.append(np.diff(times) > 0, True)
        points = np.array([times, np.where(np.isfinite(values), values, np.nan)])[:, is_last_word]
        overlap = self.last.shape[1]
        points = np.hstack([self.last, points])
        holes = np.flatnonzero(np.diff(points[0]) > self.longest_gap) + 1
        # The mark stands just before the curve resumes, so it is due when that point is.
        marks = [points[0, holes] - self.longest_gap / HOLE_SPACINGS, np.full(len(holes), np.nan)]
        points = np.insert(points, holes, marks, axis=1)
        self.last = points[:, -1:].copy()
        for new in range(overlap, points.shape[1], PIECE_POINTS):
            yield points[0, new] - self.lead, points[:, max(new - 1, 0) : new + PIECE_POINTS].copy()


class PredictQueue:
    """Reads a predict archive no further ahead than the telemetry needs."""

    def __init__(self, archive: Archive, predicts: Archive, mission: Mission | None) -> None:
        derived = mission.derived if mission else ()
        known = dict.fromkeys([*archive.names, *derived])
        predicts = renamed_to(predicts, known)
        _report_strays(archive, predicts, [name for name in predicts.names if name not in known])
        cadences = cadences_in(archive)
        self._curves = {}
        for name, spacing in cadences_in(predicts).items():
            if name in known:
                settings = mission.channel(name) if mission else None
                stated = settings.cadence if settings else None
                step = max(stated or 0.0, cadences.get(name, max(cadences.values()))) or spacing
                reach = 2 * (settings.horizon + settings.max_shift) if settings else _LONGEST_REACH
                longest_gap = HOLE_SPACINGS * max(spacing, step, 1e-3)
                # Drawing the curve up to a time takes the first point beyond that time too.
                lead = (reach + 64) * step + longest_gap
                # A replay knows no mission, and must give the alerts of a backtest.
                if settings is None or (settings.outlook and settings.has_limits):
                    lead = max(lead, min(_OUTLOOK_LEAD, _OUTLOOK_POINTS * spacing))
                self._curves[name] = _Curve(longest_gap, lead)
        self._lead = max((curve.lead for curve in self._curves.values()), default=-np.inf)
        self._batches = predicts.batches()
        self._read_until = -np.inf
        self._waiting: list[tuple[float, int, Predict]] = []
        self._serial = itertools.count()

    def due_by(self, time: float) -> Iterator[tuple[float, Predict]]:
        """The pieces that telemetry up to `time` needs, and when each is first needed."""
        while True:
            settled = self._read_until - self._lead if self._curves else np.inf
            while self._waiting and self._waiting[0][0] <= min(time, settled):
                due, _, piece = heapq.heappop(self._waiting)
                yield due, piece
            if settled > time:
                return
            self._read_on()

    def _read_on(self) -> None:
        """Many channels make batches short, so several are joined to keep the pieces long."""
        count = min(1 + len(self._curves) // _CHANNELS_A_BATCH, _MOST_BATCHES)
        batches = list(itertools.islice(self._batches, count))
        self._read_until = batches[-1].time[-1] if batches else np.inf
        if not batches:
            return
        batch = concatenated(batches)
        for name, rows in rows_by_channel(batch):
            if curve := self._curves.get(name):
                for due, points in curve.pieces(batch.time[rows], batch.value[rows]):
                    heapq.heappush(self._waiting, (due, next(self._serial), Predict(name, *points)))


def _report_strays(archive: Archive, predicts: Archive, strays: list[str]) -> None:
    if strays:
        log.warning(
            f"no telemetry matches the predict of {listed(strays)}; "
            f"the archive holds {listed(archive.names)}"
        )
    if predicts.end < archive.start or predicts.start > archive.end:
        log.warning("the predicts cover none of the telemetry's time span")
