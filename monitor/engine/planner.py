"""The plan in force, and the prediction that the source's plan models make of it."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from monitor.analysers.training import FAILED, LoggedTraining
from monitor.core.errors import ForewarnError
from monitor.core.inputs import Batch, Plan, Trained
from monitor.core.packing import pack, unpack
from monitor.core.timeline import Series, Timeline
from monitor.core.times import iso
from monitor.engine.state.arrays import StateArrays
from monitor.forecast.curves import values_at
from monitor.orbit.ephemeris import Ephemeris
from monitor.plan import editing
from monitor.plan.correction import Correction
from monitor.plan.grid import RUN_IN
from monitor.plan.groups import models_for
from monitor.plan.orbit import with_orbit
from monitor.plan.prediction import Prediction

if TYPE_CHECKING:
    from monitor.plan.models import PlanModels

PLAN = "plan"  # in place of an analyser's key, for its job
_JOB, _VERSION = "plan job", 1
_KEPT = 2 * RUN_IN  # of the plan's past: for the lags to settle, and then for residuals
_FAILURE = "the model failed on the newest plan, so the predicts are those of the plan before it"


def run_job(stored: Mapping[str, bytes], job: bytes) -> bytes:
    """Predict from a plan. It depends on nothing else, so any thread may do it."""
    from monitor.plan.models import PlanModels

    keys, now, plan = unpack(_JOB, _VERSION, job)
    models = PlanModels({key: stored[key] for key in keys})
    return models.predict(Timeline.unpacked(plan), now).to_bytes()


class Planner:
    """Unless it `waits`, someone else runs each job, and its prediction comes as `Trained`."""

    def __init__(
        self,
        arrays: StateArrays,
        models: Mapping[str, bytes],
        ephemeris: Ephemeris,
        waits: bool,
        spelt: Callable[[str], str],
    ) -> None:
        self._spelt = spelt
        self._arrays, self._ephemeris, self._waits = arrays, ephemeris, waits
        self._stored = models_for(arrays.channels.mission, models)
        self.plan, self.prediction = Timeline(), Prediction()
        self.awaited: LoggedTraining | None = None
        self.unstarted: dict[str, float] = {}  # by channel: when the plan that it awaits begins
        self._asked_at = -math.inf
        self._sent_since: list[str] = []  # channels with a predict newer than the awaited plan

    @cached_property
    def models(self) -> "PlanModels":
        from monitor.plan.models import PlanModels  # which imports much that few sources need

        if not self._stored:
            raise ForewarnError(
                "there is no model to turn a plan into predicts; make one with "
                "`forewarn train --context`, and give its folder as --models"
            )
        return PlanModels(self._stored)

    @property
    def now(self) -> float:
        """The newest sample of its channels, so that another's wrong clock has no say."""
        names = self.models.channels if self._stored else ()
        return self._arrays.channels.newest_among(map(self._spelt, names))

    def lacks_inputs_in(self, plan: Plan) -> bool:
        return not (self._stored and self.models.reads_any(plan.timeline))

    def with_plan(self, candidate: Plan | editing.Shift) -> Timeline:
        """What would be in force after it. Raises `ForewarnError` if no model could use that."""
        now = self.now
        if isinstance(candidate, Plan):
            new = self.models.inputs_of(candidate.timeline)
            if not math.isfinite(end := new.span()[1]):
                raise ForewarnError("the plan holds no times")
            if end <= now - _KEPT:
                raise ForewarnError(
                    f"the plan ends at {iso(end)}, long before the newest sample "
                    f"at {iso(now)}; check its times"
                )
            new = with_orbit(new, self.models.inputs, self._ephemeris.sets)
            plan = editing.spliced(editing.spliced(self._flown(new), self.plan), new)
            plan = editing.since(plan, now - _KEPT)
        elif self.plan.inputs:
            plan = editing.shifted(self.plan, candidate)
        else:
            raise ForewarnError("no plan is in force, so there is nothing to shift")
        self.models.serving(plan)
        return plan

    def take(self, plan: Plan) -> bool:
        """Says if there is a new prediction. Raises `ForewarnError`, and then changes nothing."""
        timeline, now = self.with_plan(plan), self.now
        if self._waits:
            self.prediction = self.models.predict(timeline, now).respelt(self._spelt)
        else:
            self._await(timeline, now)
        self.plan = timeline
        return self._waits

    def take_piece(self, piece: Trained) -> bool:
        """Says if there is a new prediction."""
        if self.awaited:
            self.awaited.take(piece)
        if not (self.awaited and self.awaited.is_ready):
            return False
        data, self.awaited = self.awaited.collect(), None
        if data == FAILED:
            self.prediction = msgspec.structs.replace(self.prediction, notes=[_FAILURE])
        else:
            self.prediction = Prediction.from_bytes(data).respelt(self._spelt)
            for name in self._sent_since:
                self.give_up(name)
        return data != FAILED

    def start(self, name: str) -> tuple[Series, Correction]:
        """A channel's curve, corrected by its samples. Notes if none is under the plan yet."""
        samples = self._arrays.samples_of(name)
        planned, newest = self.prediction.channels[name], samples.times.max(initial=-math.inf)
        curve, correction = planned.covered(newest), planned.correction(samples)
        self.unstarted.pop(name, None)
        is_running = np.isfinite(values_at(curve, np.array([newest])))
        if not is_running[0] and len(coming := planned.spans[planned.spans[:, 0] > newest]):
            self.unstarted[name] = float(coming[0, 0])
        return correction.applied(curve), correction

    def give_up(self, name: str) -> None:
        """The channel has been sent a predict, which stands until the next plan."""
        if name in self.prediction.channels:  # a copy, as another thread may be reading this one
            kept = {each: own for each, own in self.prediction.channels.items() if each != name}
            self.prediction = msgspec.structs.replace(self.prediction, channels=kept)
        self.unstarted.pop(name, None)
        if self.awaited and name not in self._sent_since:
            self._sent_since.append(name)

    def parts(self, batch: Batch) -> Iterator[Batch]:
        """The batch, cut after each sample from which a waiting predict might start."""
        while self.unstarted and len(batch) and not batch.playback:
            begins = np.array([self.unstarted.get(name, math.inf) for name in batch.names])
            is_due = (batch.time >= begins[batch.channel]) & np.isfinite(batch.value)
            if not is_due.any():
                break
            cut = int(is_due.argmax()) + 1
            yield batch.take(slice(cut))
            batch = batch.take(slice(cut, None))
        if len(batch):
            yield batch

    def snapshot(self) -> Any:
        if not self.plan.inputs:
            return None
        awaited = self.awaited and (self._asked_at, self.awaited.snapshot(), self._sent_since)
        return self.plan, self.prediction.to_bytes(), self.unstarted, awaited

    def restore(self, stored: Any) -> None:
        if not stored:
            return
        plan, prediction, self.unstarted, awaited = stored
        self.plan, self.prediction = Timeline.unpacked(plan), Prediction.from_bytes(prediction)
        if awaited and self._stored:
            job = self._await(self.plan, awaited[0])
            self._sent_since = awaited[2]
            if awaited[1]:
                job.restore(awaited[1])

    def _flown(self, plan: Timeline) -> Timeline:
        """Those of its inputs that the source also reports, up to its start."""
        start = plan.span()[0]
        past = {n: self._arrays.samples_of(n).between(-math.inf, start) for n in plan.series}
        return Timeline({name: each for name, each in past.items() if len(each.times)})

    def _await(self, plan: Timeline, now: float) -> LoggedTraining:
        self._asked_at, self.awaited = now, LoggedTraining(partial(self._job, plan, now))
        self._sent_since = []
        return self.awaited

    def _job(self, plan: Timeline, now: float) -> bytes:
        return pack(_JOB, _VERSION, (list(self._stored), now, plan))
