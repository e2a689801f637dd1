"""Takes up the trainings that the fleets await, one at a time, and puts each model in the log.

Plans are predicted in the same way, but in a line of their own: they are quick, and are waited for.
"""

import asyncio
import hashlib
import logging
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from monitor.analysers.training import FAILED
from monitor.engine.planner import PLAN, run_job
from monitor.plan.groups import is_plan_model
from streams.messages import ModelPiece
from streams.runtime.fleet import Fleet
from streams.runtime.training_process import TrainingError, TrainingProcess
from streams.sinks.prometheus.metrics import Metrics
from streams.tasks import in_background

PIECE_BYTES = 900_000  # within a record of Kafka's usual size
_LOOK_SECONDS = 0.2
_COUNT_SECONDS = 1.0
_IDLE_SECONDS = 300.0  # after which the process gives its memory back

Answer = TypeVar("Answer")
Append = Callable[[int, list[ModelPiece]], Awaitable[object]]  # to a partition's input log

log = logging.getLogger(__name__)


class Job(NamedTuple):
    partition: int
    source: str
    analyser: str
    id: bytes
    data: bytes

    def pieces(self, model: bytes) -> list[ModelPiece]:
        head = self.source, self.analyser, self.id, hashlib.sha256(model).digest()
        starts = range(0, max(len(model), 1), PIECE_BYTES)
        return [
            ModelPiece(*head, number, len(starts), model[start : start + PIECE_BYTES])
            for number, start in enumerate(starts)
        ]


def take_job(fleets: Sequence[Fleet]) -> Job | None:
    """The next that nobody has taken, a live source's before a replay's."""
    free = [(fleet, *each) for fleet in fleets for each in fleet.awaited() if not each[-1].is_taken]
    if not free:
        return None
    fleet, source, key, training = min(free, key=lambda each: each[0].sources[each[1]].replay)
    training.is_taken = True
    return Job(fleet.partition, source, key, training.id, training.job())


def take_plan(fleets: Sequence[Fleet]) -> Job | None:
    for fleet in fleets:
        for source, engine in fleet.engines.items():
            if (awaited := engine.planner.awaited) and not awaited.is_taken:
                awaited.is_taken = True
                return Job(fleet.partition, source, PLAN, awaited.id, awaited.job())
    return None


def _count_awaited(fleets: Sequence[Fleet]) -> int:
    return sum(1 for fleet in fleets for _ in fleet.awaited())


class Trainer:
    """`fleets` gives those that have caught up with their logs, which may hold models already."""

    def __init__(
        self,
        fleets: Callable[[], Sequence[Fleet]],
        on_engine_thread: Callable[..., Awaitable[Any]],
        metrics: Metrics,
        models: Mapping[str, bytes] | None = None,
    ) -> None:
        self._models = {key: data for key, data in (models or {}).items() if is_plan_model(key)}
        self._fleets, self._on_engine_thread = fleets, on_engine_thread
        self._process = TrainingProcess()
        self._awaited = metrics.gauge("trainings_awaited", "Trainings under way or in line.")
        self._ended = metrics.counter("trainings", "Trainings that ended.", "outcome")
        for outcome in ("trained", "failed"):
            self._ended.labels(outcome)

    async def run(self, append: Append) -> None:
        """Until cancelled."""
        async with in_background(self._predict_all(append)):
            await self._train_all(append)

    async def _predict_all(self, append: Append) -> None:
        while self._models:
            if not (job := await self._on_engine_thread(take_plan, self._fleets())):
                await asyncio.sleep(_LOOK_SECONDS)
                continue
            try:
                prediction = await asyncio.to_thread(run_job, self._models, job.data)
            except Exception:
                log.exception("%s: could not predict from its plan", job.source)
                prediction = FAILED
            await append(job.partition, job.pieces(prediction))

    async def _train_all(self, append: Append) -> None:
        last_job = time.monotonic()
        try:
            while True:
                if job := await self._ask(take_job):
                    async with in_background(self._keep_count()):
                        await append(job.partition, job.pieces(await self._train(job)))
                    last_job = time.monotonic()
                    continue
                self._awaited.set(await self._ask(_count_awaited))
                if time.monotonic() - last_job > _IDLE_SECONDS:
                    await self._process.stop()
                await asyncio.sleep(_LOOK_SECONDS)
        finally:
            await self._process.stop()

    async def _ask(self, question: Callable[[Sequence[Fleet]], Answer]) -> Answer:
        fleets = [fleet for fleet in self._fleets() if fleet.has_analysers]
        return await self._on_engine_thread(question, fleets) if fleets else question(fleets)

    async def _keep_count(self) -> None:
        while True:
            self._awaited.set(await self._ask(_count_awaited))
            await asyncio.sleep(_COUNT_SECONDS)

    async def _train(self, job: Job) -> bytes:
        try:
            model = await self._process.fit(job.analyser, job.data)
        except TrainingError as error:
            log.error("%s: could not train %s: %s", job.source, job.analyser, error)
            model = FAILED
        self._ended.labels("failed" if model == FAILED else "trained").inc()
        return model
