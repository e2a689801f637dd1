"""Brings every partition's census of silent channels to one, which raises the stale alerts.

A partition reports through the inputs topic, so that the judge's alerts follow from its own log,
like any others. The judge takes a wall time once every partition has reported up to it.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby

import msgspec

from monitor.core.census import Share
from streams.sinks.base import FeedResult

JUDGE = 0  # the partition
PATIENCE = 60.0  # seconds; one partition that is stuck must not hide the silences of the rest
CLOCK_RESET_SECONDS = 3600.0  # a clock that goes back further was wrong before

_CHANNELS_A_RECORD = 500
_RETIREMENTS_REMEMBERED = 86400.0


class Report(msgspec.Struct, array_like=True):
    """A piece of a source's share. With no source, it says that all up to `wall` has been sent."""

    partition: int
    wall: float
    source: str | None = None
    share: Share = {}
    is_first_piece: bool = True


def reports_of(results: Iterable[FeedResult], wall: float) -> Iterator[Report]:
    for result in results:
        if result.output.census is not None:
            pairs = list(result.output.census.items())
            for start in range(0, max(len(pairs), 1), _CHANNELS_A_RECORD):
                piece = dict(pairs[start : start + _CHANNELS_A_RECORD])
                yield Report(result.partition, wall, result.source, piece, start == 0)


class RollCall(msgspec.Struct):
    """The judge's part. `now` is its own wall time, which is ahead of the reports'."""

    reported: dict[int, float] = {}  # by partition
    waiting: list[tuple[float, Report]] = []  # each with the time at which it came
    retired: dict[str, float] = {}

    def note(self, report: Report, now: float) -> None:
        """A partition that recovers reports again what it has reported before."""
        if report.wall > self._reported_by(report.partition, now):
            self.waiting.append((now, report))
            if report.source is None:
                self.reported[report.partition] = report.wall

    def retire(self, source: str, now: float) -> None:
        """What is still on its way must not bring the source back."""
        self.retired = {
            s: t for s, t in self.retired.items() if abs(now - t) < _RETIREMENTS_REMEMBERED
        }
        self.retired[source] = now

    def take(
        self, partitions: int, now: float
    ) -> Iterator[tuple[float, dict[str, dict[int, Share]]]]:
        """Each wall time that is complete, in order, with the shares that changed at it."""
        complete = min(self._reported_by(partition, now) for partition in range(partitions))
        overdue = (report.wall for came, report in self.waiting if abs(now - came) > PATIENCE)
        until = max((complete, *overdue))
        ready = sorted((r for _, r in self.waiting if r.wall <= until), key=lambda r: r.wall)
        self.waiting = [pair for pair in self.waiting if pair[1].wall > until]
        for wall, reports in groupby(ready, lambda report: report.wall):
            shares: dict[str, dict[int, Share]] = {}
            for report in reports:
                if report.source is not None and wall > self.retired.get(report.source, -math.inf):
                    pieces = shares.setdefault(report.source, {})
                    before = {} if report.is_first_piece else pieces.get(report.partition, {})
                    pieces[report.partition] = before | report.share
            yield wall, shares

    def _reported_by(self, partition: int, now: float) -> float:
        wall = self.reported.get(partition, -math.inf)
        return -math.inf if wall - CLOCK_RESET_SECONDS > now > -math.inf else wall
