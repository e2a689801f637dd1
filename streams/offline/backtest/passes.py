"""Keeps, for the report, the forecast that stood at the end of each pass."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.inputs import Batch, Input
from monitor.core.times import HOUR
from monitor.engine import Engine
from streams.offline.backtest.arrival import Silence
from streams.offline.backtest.truth import Truth

PASSES, FEWEST_PASSES = 3000, 30  # over all channels, and of each; the latest are kept
POINTS = 32
SHORTEST_GAP, GAP_SPACINGS = HOUR / 2, 20  # a gap is longer than both


class PassEnd(NamedTuple):
    time: float
    next_pass: float
    curve: Floats  # rows of time, value, low and high; NaN where there was no forecast


class PassRecorder:
    def __init__(self, truth: Truth, channels: int) -> None:
        self._truth, self._most = truth, max(PASSES // channels, FEWEST_PASSES)
        self.ends: dict[str, deque[PassEnd]] = defaultdict(lambda: deque(maxlen=self._most))

    def add(self, engine: Engine, silence: Silence) -> None:
        for name in engine.channels:
            heard = self._truth.series(name)[0]
            if len(heard) and silence.start < (end := min(silence.end, float(heard[-1]))):
                ahead = engine.forecast_at(name, np.linspace(silence.start, end, POINTS + 1)[1:])
                curve = np.array([ahead.time, ahead.value, ahead.low, ahead.high])
                self.ends[name].append(PassEnd(silence.start, end, curve))

    def through_gaps(self, engine: Engine, inputs: Iterable[Input]) -> Iterator[Input]:
        """Where no contacts are given, passes end at the gaps in the fullest channel."""
        counts = self._truth.counts
        times = self._truth.series(max(counts, key=counts.__getitem__))[0]
        steps = np.diff(times)
        usual = float(np.median(steps[:10_000])) if len(steps) else 0.0
        last = np.flatnonzero(steps > max(SHORTEST_GAP, GAP_SPACINGS * usual))[-self._most :]
        gaps = deque(map(Silence, times[last].tolist(), times[last + 1].tolist()))
        for given in inputs:
            while isinstance(given, Batch) and gaps and given.time[-1] > gaps[0].start:
                if cut := int(given.time.searchsorted(gaps[0].start, "right")):
                    yield given.take(slice(cut))
                    given = given.take(slice(cut, None))
                self.add(engine, gaps.popleft())
            yield given
