"""When new members are due, and their training beside the stream."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from monitor.analysers.ensemble.design import Design
from monitor.analysers.ensemble.history import History, first_step_from, series_to_learn
from monitor.analysers.ensemble.lesson import prepare_lesson
from monitor.analysers.ensemble.members import Course, Members, joined, validation_errors
from monitor.core.arrays import Floats, Ints

Reason = Literal["archive", "start", "drift", "more_data"]


@dataclass(frozen=True, eq=False)
class Assignment:
    """All that a training depends on. A snapshot keeps it, and a restore trains on it again."""

    reason: Reason
    numbers: list[int]  # of the new members
    steps: int  # the most that any channel has to learn from
    history: History
    start: Ints  # step numbers, as `prepare_lesson` takes them
    onset: Ints
    series: Ints

    def carry_out(self, design: Design, veterans: Members | None) -> tuple[Members, Floats]:
        """The members, old and new, with their validation errors on the new data."""
        lesson = prepare_lesson(design, self.history, self.start, self.onset)
        # After a drift the levels are on the move, and a member that leant on them would pull back.
        course = Course(design, lesson, self.series, sees_levels=not self.onset.any())
        hidden = veterans.hidden_bias.shape[1] if veterans else design.settings.hidden
        recruits = [course.train(hidden, number) for number in self.numbers]
        members = joined([veterans, *recruits] if veterans else recruits)
        return members, validation_errors(design, members, lesson)

    def state(self) -> dict[str, Any]:
        return vars(self) | {"history": self.history._asdict()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Assignment":
        state = state | {"history": History(**state["history"])}
        return cls(**state)


@dataclass(eq=False)
class Syllabus:
    """What the members have learned of the present regime: all since the start or the last drift.

    A member is due once some channel has `min_steps` of the regime, and again whenever that has
    doubled, until the history is full. This also serves a channel that joins late or runs slowly,
    and one whose predict comes or goes.
    """

    onset: Ints  # by channel: the number of the regime's first step
    trained_to: Ints  # by channel: the number of the first step after the last training
    learned: Ints  # channel x series: the most steps of the regime that a member has had

    @classmethod
    def blank(cls, channels: int) -> "Syllabus":
        return cls(*(np.zeros(shape, np.int64) for shape in (channels, channels, (channels, 2))))

    def start_over(self, history: History, time: float) -> None:
        self.onset[:] = [first_step_from(history, c, time) for c in range(len(self.onset))]
        self.learned[:] = 0

    def follow_clock(self, history: History) -> None:
        """A clock that went back may have erased the steps up to the onset, and beyond."""
        np.minimum(self.onset, history.end, out=self.onset)

    def progress(self, design: Design, history: History) -> float:
        """The share of the data for the next member that has gathered; from 1 on, it is due."""
        series, steps = series_to_learn(history, self.onset)
        learned = self.learned[np.arange(len(series)), series]
        return float((steps / np.maximum(design.min_steps, 2 * learned)).max())

    def assign(self, history: History, reason: Reason, numbers: list[int]) -> Assignment:
        series, steps = series_to_learn(history, self.onset)
        start = np.minimum(self.trained_to, self.onset)
        self.trained_to = history.end.copy()
        self.note_learned(series, steps)
        frozen = History._make(array.copy() for array in history)
        onset = self.onset.copy()
        return Assignment(reason, numbers, int(steps.max()), frozen, start, onset, series)

    def note_learned(self, series: Ints, steps: Ints) -> None:
        np.maximum.at(self.learned, (np.arange(len(series)), series), steps)
