"""When new members are due, and their training beside the stream."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from monitor.analysers.ensemble.design import Design
from monitor.analysers.ensemble.history import (
    SILENT_AFTER,
    GroupHistory,
    first_step_from,
    newest_times,
    series_to_learn,
)
from monitor.analysers.ensemble.members import Members, Trainer, joined, validation_errors
from monitor.analysers.ensemble.training_set import prepare_training_set
from monitor.core.arrays import Floats, Ints
from monitor.core.packing import pack, unpack
from monitor.mission.analysers import EnsembleSettings

_JOB, _GROWN = ("ensemble job", 1), ("grown ensemble", 1)

Reason = Literal["archive", "start", "drift", "more_data"]


@dataclass(frozen=True, eq=False)
class TrainingJob:
    """All that a training depends on. A snapshot keeps it, and a restore trains on it again."""

    reason: Reason
    numbers: list[int]  # of the new members
    steps: int  # the most that any channel has to learn from
    history: GroupHistory
    start: Ints  # step numbers, as `prepare_training_set` takes them
    onset: Ints
    series: Ints

    def packed(self, design: Design, existing: Members | None) -> bytes:
        """For `fit_job`."""
        return pack(*_JOB, (self.state(), vars(design), existing))

    def state(self) -> dict[str, Any]:
        return vars(self) | {"history": self.history._asdict()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "TrainingJob":
        state = state | {"history": GroupHistory(**state["history"])}
        return cls(**state)


def fit_job(job: bytes) -> bytes:
    """The members, old and new, with their validation errors on the new data."""
    state, sizes, stored = unpack(*_JOB, job)
    work, existing = TrainingJob.from_state(state), stored and Members(*stored)
    design = Design(**sizes | {"settings": EnsembleSettings(**sizes["settings"])})
    training_set = prepare_training_set(design, work.history, work.start, work.onset)
    # After a drift the levels are on the move, and a member that leant on them would pull back.
    trainer = Trainer(design, training_set, work.series, sees_levels=not work.onset.any())
    hidden = existing.hidden_bias.shape[1] if existing else design.settings.hidden
    new = [trainer.train(hidden, number) for number in work.numbers]
    members = joined([existing, *new] if existing else new)
    return pack(*_GROWN, (members, validation_errors(design, members, training_set)))


def read_grown(data: bytes) -> tuple[Members, Floats]:
    """What `fit_job` gave."""
    members, errors = unpack(*_GROWN, data)
    return Members(*members), errors


@dataclass(eq=False)
class RetrainPolicy:
    """What the members have learned of the present regime: all since the start or the last drift.

    A member is due once some channel has `min_steps` of the regime, and again whenever that has
    doubled, until the history is full. This also serves a channel that joins late or runs slowly,
    and one whose predict comes or goes.
    """

    onset: Ints  # by channel: the number of the regime's first step
    trained_to: Ints  # by channel: the number of the first step after the last training
    learned: Ints  # channel x series: the most steps of the regime that a member has had

    @classmethod
    def blank(cls, channels: int) -> "RetrainPolicy":
        return cls(*(np.zeros(shape, np.int64) for shape in (channels, channels, (channels, 2))))

    def start_over(self, history: GroupHistory, time: float) -> None:
        self.onset[:] = [first_step_from(history, c, time) for c in range(len(self.onset))]
        self.learned[:] = 0

    def follow_clock(self, history: GroupHistory) -> None:
        """A clock that went back may have erased the steps up to the onset, and beyond."""
        np.minimum(self.onset, history.end, out=self.onset)

    def follow_silence(self, design: Design, history: GroupHistory) -> None:
        """A long silence begins a regime, in which the others must do without that channel."""
        times = newest_times(history)
        silent = (times.max() - times > SILENT_AFTER * design.cadence) & (self.onset < history.end)
        for time in np.nextafter(np.sort(times[silent])[::-1], np.inf).tolist():
            firsts = [first_step_from(history, c, time) for c in range(len(times))]
            if (history.end - firsts).max() >= design.min_steps:
                self.start_over(history, time)
                break

    def progress(self, design: Design, history: GroupHistory) -> float:
        """The share of the data for the next member that has gathered; from 1 on, it is due."""
        series, steps = series_to_learn(history, self.onset)
        learned = self.learned[np.arange(len(series)), series]
        return float((steps / np.maximum(design.min_steps, 2 * learned)).max())

    def next_job(self, history: GroupHistory, reason: Reason, numbers: list[int]) -> TrainingJob:
        series, steps = series_to_learn(history, self.onset)
        start = np.minimum(self.trained_to, self.onset)
        self.trained_to = history.end.copy()
        self.note_learned(series, steps)
        frozen = GroupHistory._make(array.copy() for array in history)
        onset = self.onset.copy()
        return TrainingJob(reason, numbers, int(steps.max()), frozen, start, onset, series)

    def note_learned(self, series: Ints, steps: Ints) -> None:
        np.maximum.at(self.learned, (np.arange(len(series)), series), steps)
