"""What a channel's cycles teach: which are usual, which are odd, and what comes next."""

import math
from dataclasses import dataclass, field

import msgspec
import numpy as np

from monitor.analysers.patterns.fourier import evaluate
from monitor.analysers.patterns.judge import Judge, Verdict, alike
from monitor.analysers.patterns.memory import CycleComparison, Memory
from monitor.analysers.patterns.records import NORMAL, Chart, Harmonics, Reason
from monitor.core.arrays import Bools, Floats
from monitor.core.kernels import compiled
from monitor.mission.analysers import PatternSettings

BEST = 8  # cycles


@dataclass(frozen=True, slots=True)
class Template:
    """What the best matches say the next cycle will be. Its phase is counted from the epoch."""

    mean: float
    harmonics: Harmonics

    def at(self, first: float, count: int, period: float, cadence: float) -> Floats:
        """Its values at `count` steps from the time `first`."""
        angle, step = math.tau * (first % period) / period, math.tau * cadence / period
        return evaluate(self.mean, self.harmonics, angle, step, count)

    def mend(
        self, values: Floats, filled: Bools, first: float, period: float, cadence: float
    ) -> None:
        """Carry this curve across the gaps, so that they pass as usual."""
        curve = self.at(first, len(values), period, cadence)
        gaps, real = np.flatnonzero(filled), np.flatnonzero(~filled)
        values[gaps] = curve[gaps] + np.interp(gaps, real, (values - curve)[real])


@compiled
def blend_best(cycle: Harmonics, aligned: Harmonics, distance: Floats, usual: Bools) -> Harmonics:
    """The mean of the cycle and the usual ones nearest it, weighted by inverse squared distance."""
    total, taken = np.zeros(len(cycle), np.complex128), np.zeros(len(usual), np.bool_)
    least, weights = math.inf, 1.0
    for _ in range(BEST):
        best = -1
        for row in range(len(usual)):
            if usual[row] and not taken[row] and (best < 0 or distance[row] < distance[best]):
                best = row
        if best < 0:
            break
        taken[best], least = True, min(least, distance[best])
        weight = (least / distance[best]) ** 2 if distance[best] > least else 1.0
        weights += weight
        for i in range(len(cycle)):
            total[i] += weight * aligned[best, i]
    for i in range(len(cycle)):
        total[i] = (total[i] + cycle[i]) / weights
    return total


class ScoredCycle(msgspec.Struct, frozen=True):
    """A cycle, and how it fits the nearest usual one: scale x that one, `shift` later, + offset."""

    start: float
    end: float
    nearest: float | None = None  # when that one began
    quality: float | None = None
    scale: float | None = None
    offset: float | None = None  # between the means
    shift: float | None = None  # seconds
    oddness: float | None = None
    odd: Reason | None = None
    like: str | None = None  # the label of a remembered cycle that is like it


@dataclass(slots=True)
class CycleMatcher:
    """The memory, the thresholds and the template of one channel."""

    memory: Memory
    judge: Judge = field(default_factory=Judge)
    template: Template | None = None
    event: int = -1  # the serial of the cycle that began the present run of odd ones, or -1
    event_from: int = 0  # that cycle's number

    def see(self, chart: Chart, number: int, settings: PatternSettings) -> ScoredCycle:
        """Judge a finished cycle, and learn from it."""
        memory = self.memory
        comparison = memory.compare(chart)
        # A cycle that is played again must not be its own reference.
        references = memory.usual[: memory.size] & (memory.number[: memory.size] != number)
        if not references.any():
            self.event = -1
            self._adopt(chart, chart.harmonics)
            memory.add(chart, number, comparison, self.event)
            return ScoredCycle(chart.start, chart.start + chart.period)
        verdict = self.judge.verdict(chart, comparison, memory, references, settings)
        raises = verdict.odd is not None and self.event < 0
        self.judge.keep_budget(raises and self.judge.is_close_call(verdict), settings.false_alarms)
        if raises:
            self.event, self.event_from = memory.added, number
        if verdict.odd:
            like, usual = self._weigh_odd(comparison, verdict, settings.usual_after)
        else:
            like, usual, self.event = None, True, -1
            if verdict.oddness is not None or not memory.is_dwarfed_by(chart):
                self.judge.learn(verdict.scores)
        scored = self._scored_cycle(chart, comparison, verdict, like)
        if usual:
            blend = blend_best(chart.harmonics, comparison.aligned, comparison.detail, references)
            self._adopt(chart, blend)
        memory.usual[memory.add(chart, number, comparison, self.event)] = usual
        if verdict.oddness is None and self.judge.count >= settings.warm_up:
            self._review_warm_up(chart, settings)
        return scored

    def label(self, number: int, label: str) -> list[int]:
        """Label a cycle and the others of its alert, and return their numbers."""
        memory = self.memory
        # A long alert may outlast the memory of its first cycles.
        in_event = self.event >= 0 and self.event_from <= number <= memory.newest
        rows = memory.rows_of(memory.newest if in_event else number)
        for row in rows:
            memory.label(row, label)
            memory.usual[row] = label == NORMAL or memory.event[row] < 0
        if label == NORMAL and self.event in memory.event[rows]:
            self.event = -1
        return sorted({number, *memory.number[rows].tolist()})

    def _review_warm_up(self, newest: Chart, settings: PatternSettings) -> None:
        """One with odd detail is no reference, as its roughness would pass for any other's."""
        memory, rows = self.memory, np.arange(self.memory.size)
        for row in np.flatnonzero(memory.usual[rows]).tolist():
            own = {key: getattr(memory, key)[row] for key in ("harmonics", "mean", "roughness")}
            chart, others = (
                msgspec.structs.replace(newest, **own),
                memory.usual[rows] & (rows != row),
            )
            if others.any() and not memory.labels[row]:
                verdict = self.judge.verdict(chart, memory.compare(chart), memory, others, settings)
                memory.usual[row] = verdict.odd != "detail"

    def _weigh_odd(
        self, comparison: CycleComparison, verdict: Verdict, usual_after: int
    ) -> tuple[str | None, bool]:
        """The label an odd cycle takes after, and whether it has become the new normal."""
        memory = self.memory
        in_a_row = memory.added - self.event + 1
        rows = np.flatnonzero(alike(comparison, verdict.thresholds))
        named = [row for row in rows if memory.labels[row] not in ("", NORMAL)]
        if named:  # a fault with a name stays a fault
            return memory.labels[min(named, key=lambda row: comparison.detail[row])], False
        if in_a_row >= usual_after or (in_a_row == 1 and self.judge.is_close_call(verdict)):
            self.judge.learn(verdict.scores)
        return None, max(in_a_row, len(rows) + 1) >= usual_after

    def _adopt(self, chart: Chart, harmonics: Harmonics) -> None:
        self.judge.level = chart.mean
        self.template = Template(chart.mean, harmonics)

    def _scored_cycle(
        self, chart: Chart, comparison: CycleComparison, verdict: Verdict, like: str | None
    ) -> ScoredCycle:
        row, (shift, scale, quality) = verdict.nearest, comparison.matches
        return ScoredCycle(
            start=chart.start,
            end=chart.start + chart.period,
            nearest=int(self.memory.number[row]) * chart.period,
            quality=float(quality[row]),
            scale=float(scale[row]),
            offset=chart.mean - float(self.memory.mean[row]),
            shift=float(shift[row]) / math.tau * chart.period,
            oddness=verdict.oddness,
            odd=verdict.odd,
            like=like,
        )
