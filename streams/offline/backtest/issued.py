"""Plans and predicts that reach a backtest's engine only when they were issued."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monitor.core.errors import ForewarnError
from monitor.core.inputs import Plan, Predict
from monitor.core.times import iso
from monitor.mission import Mission
from monitor.plan.groups import models_for
from streams.archive.archive import Archive
from streams.archive.matching import named_as
from streams.archive.options import ReadOptions
from streams.archive.reader import open_any
from streams.archive.replay_inputs import PredictQueue
from streams.messages.fields import read_time
from streams.offline.plan.reading import read_plan

_START = "start"
_UNDATED = (
    "The {} came with no time of issue, so all of it was known from the start. If it was made "
    "with hindsight, these scores are better than live ones would be; give each as FILE@TIME."
)


class Issue(NamedTuple):
    given: Any  # a path or a data frame
    time: Any = None  # or "start", for its own first time

    @classmethod
    def of_option(cls, text: str) -> "Issue":
        """FILE or FILE@TIME. A file whose own name holds an @ is taken as it is."""
        path, _, time = text.rpartition("@")
        return cls(Path(path), time) if path and not Path(text).exists() else cls(Path(text))

    def seconds(self, start: float) -> float:
        if self.time is None:
            return -math.inf
        if isinstance(self.time, str) and self.time == _START:
            return start
        time = self.time.isoformat() if hasattr(self.time, "isoformat") else self.time
        place = self.given if isinstance(self.given, str | PathLike) else "a data frame"
        return read_time(time, f"the time of issue of {place}")


def issues_in(given: Any) -> list[Issue]:
    """One path or frame, or a dict of them by time of issue."""
    if isinstance(given, Mapping):
        return [Issue(each, time) for time, each in given.items()]
    return [] if given is None else [Issue(given)]


def with_issued(
    archive: Archive,
    mission: Mission,
    predicts: list[Issue],
    plans: list[Issue],
    reading: ReadOptions,
) -> tuple[Archive, Archive | None]:
    """The archive with them, and apart a lone predict of no date, which may be too long to hold."""
    lone = None
    if len(predicts) == 1 and predicts[0].time is None:
        lone, predicts = open_any(predicts[0].given, reading.loosened()), []
    issued: list[tuple[float, Plan | Predict]] = []
    for issue in plans:
        timeline = read_plan([issue.given], reading)
        issued.append((issue.seconds(timeline.span()[0]), Plan(timeline)))
    for issue in predicts:
        curves = open_any(issue.given, reading.loosened())
        pieces = PredictQueue(named_as(archive, mission), curves, mission).due_by(curves.end)
        issued += [(issue.seconds(curves.start), each) for each in _joined(p for _, p in pieces)]
    return replace(archive, issued=sorted(issued, key=lambda each: each[0])), lone


def cautions(
    archive: Archive, has_lone_predict: bool, mission: Mission, models: Mapping[str, bytes]
) -> Iterator[str]:
    """Each way in which the backtest may have seen the future."""
    undated = {type(given) for time, given in archive.issued if time == -math.inf}
    if has_lone_predict or Predict in undated:
        yield _UNDATED.format("predict")
    if Plan in undated:
        yield _UNDATED.format("plan")
    if any(isinstance(given, Plan) for _, given in archive.issued):
        from monitor.plan.models import PlanModels

        for key, model in PlanModels(models_for(mission, models)).by_key.items():
            if (end := model.trained_on.tail.span()[1]) > archive.start + 2 * model.step:
                yield f"The model {key} was trained up to {iso(end)}, after this archive begins."


def refusal_of(plan: Plan, error: ForewarnError) -> ForewarnError:
    return ForewarnError(f"the plan that starts at {iso(plan.timeline.span()[0])}: {error}")


def _joined(pieces: Iterable[Predict]) -> Iterator[Predict]:
    """Whole, so that no warning comes of a predict that is half replaced."""
    by_channel: dict[str, list[Predict]] = {}
    for piece in pieces:
        by_channel.setdefault(piece.channel, []).append(piece)
    for name, own in by_channel.items():
        times, first = np.unique(np.concatenate([each.times for each in own]), return_index=True)
        yield Predict(name, times, np.concatenate([each.values for each in own])[first])
