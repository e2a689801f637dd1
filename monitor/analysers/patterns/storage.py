"""The trained model and the snapshot, as they are stored."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.analysers.patterns.context import CycleContext
from monitor.analysers.patterns.cycles import OpenCycle
from monitor.analysers.patterns.judge import Judge
from monitor.analysers.patterns.matcher import CycleMatcher, ScoredCycle
from monitor.analysers.stored import Stored, has_form


class CycleSpec(NamedTuple):
    """The settings that remembered cycles depend on."""

    period: float
    cadence: float
    harmonics: int
    memory: int
    counter: bool


class PatternModel(Stored, rename={"spec": "layout", "matcher": "watch"}):
    stored_as = "pattern model", 1

    spec: CycleSpec
    matcher: CycleMatcher

    def is_sound(self) -> bool:
        memory, judge, template = self.matcher.memory, self.matcher.judge, self.matcher.template
        rows, harmonics = self.spec.memory, self.spec.harmonics
        numbers = memory.mean, memory.roughness, memory.distinctness
        return (
            has_form(memory.harmonics, complex, rows, harmonics)
            and all(has_form(column, float, rows) for column in numbers)
            and all(
                has_form(c, np.int64, rows) for c in (memory.number, memory.serial, memory.event)
            )
            and has_form(memory.usual, bool, rows)
            and len(memory.labels) == rows
            and 0 <= memory.serial.min() <= memory.serial.max() < memory.added
            and all(
                has_form(s, float, *Judge().history.shape) for s in (judge.history, judge.ranked)
            )
            and np.array_equal(np.sort(judge.history)[:, ::-1], judge.ranked)
            and judge.count >= 0
            and (not template or has_form(template.harmonics, complex, harmonics))
        )


@dataclass(slots=True)
class Tally:
    """What became of the cycles. Those skipped had too much missing."""

    cycles: int = 0
    odd: int = 0
    skipped: int = 0


class PatternState(Stored, rename={"spec": "layout", "matcher": "watch"}):
    stored_as = "pattern snapshot", 1

    spec: CycleSpec
    matcher: CycleMatcher
    model: str | None
    open: OpenCycle | None
    channels: tuple[str, ...]
    context: CycleContext
    tally: Tally
    last: ScoredCycle | None
    alarm: str | None
    digest: bytes | None = None  # the first release stored none
