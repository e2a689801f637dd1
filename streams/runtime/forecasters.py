"""Runs the forecasters that this process's mission file names, and waits for them only so long."""

import ctypes
import json
import logging
import math
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from pathlib import Path

import numpy as np

from monitor.analysers.custom.jobs import Abstention, Answer, Job, runs_none
from monitor.analysers.custom.models import Models, running_models
from monitor.core.errors import ForewarnError, MissionError, described
from monitor.mission import Mission
from monitor.mission.analysers import ForecasterSettings
from streams.runtime.forecaster_process import ForecasterProcess
from streams.storage.mission_file import load_mission

STEP_SECONDS = 0.01  # that each step earns, so that a backlog is waited for while it moves
LOAD_SECONDS = 120.0
REST_SECONDS = 600.0  # for a channel whose forecaster has hung
MOST_RESTING = 3  # channels, at which all of that class rest

_LATE = Abstention("late", "did not answer within its `wait`")
_LOADING = "", ""  # in place of a job's key

log = logging.getLogger(__name__)


class _Abandoned(BaseException):
    """Raised within a thread that has hung."""


class _Call:
    """One job, on a thread of its own. It is late once it has used up its `credit` of seconds."""

    def __init__(self, job: Job, work: Iterator[Answer | None], credit: float) -> None:
        self.job, self.answers, self.heard = job, list[Answer](), time.monotonic()
        self.due, self.is_late = self.heard + credit, False
        self.crash: BaseException | None = None
        self._timeout = LOAD_SECONDS if job.key == _LOADING else job.settings.timeout
        self._thread = threading.Thread(target=self._run, args=[work], daemon=True)
        self._thread.start()

    @property
    def is_done(self) -> bool:
        return not self._thread.is_alive()

    @property
    def hangs(self) -> bool:
        return not self.is_done and time.monotonic() >= self.heard + self._timeout

    def wait(self, is_live: bool) -> None:
        while not self.is_done:
            until = min(self.heard + self._timeout, self.due if is_live else math.inf)
            if until <= time.monotonic():
                return
            self._thread.join(until - time.monotonic())

    def abandon(self) -> None:
        """Python cannot kill a thread, but this ends one that is looping."""
        if not self.is_done:
            thread = ctypes.c_ulong(self._thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Abandoned))

    def _run(self, work: Iterator[Answer | None]) -> None:
        try:
            for answer in work:
                self.heard = now = time.monotonic()
                self.is_late |= now > self.due
                self.due = min(self.due + STEP_SECONDS, now + self.job.settings.wait)
                if answer is not None:
                    self.answers.append(answer)
        except BaseException as error:
            self.crash = error


class _Runner:
    """Of one class, a job at a time. Once late, it is not waited for until it has been on time."""

    def __init__(self, start: Callable[[], Models | ForecasterProcess]) -> None:
        self._start = start
        self._models: Models | ForecasterProcess | None = None
        self._call: _Call | None = None  # the latest
        self._resting: dict[tuple[str, str], tuple[float, Abstention]] = {}  # until when, and why

    def load(self, settings: ForecasterSettings) -> _Call:
        self._models = self._models or self._start()
        return self._begin(Job(_LOADING, settings, np.zeros(0), 0, 0), 0.0)

    def ask(self, job: Job, is_live: bool) -> list[Answer]:
        if why := self._why_resting(job):
            return [why] * job.new
        if self._models is None:
            (loading := self.load(job.settings)).wait(is_live)
            loading.is_late = True
        assert self._call
        last, credit = self._call, float(job.settings.wait)
        if not last.is_done or last.crash:
            return [self._why_resting(job) or _LATE] * job.new
        if is_live and last.is_late:
            self._begin(job._replace(new=1), credit)
            return [_LATE] * job.new
        if last.answers:  # channels that are asked in turn share one wait
            credit = min(credit, last.due + time.monotonic() - 2 * last.heard)
        (call := self._begin(job, credit)).wait(is_live)
        answers = call.answers[: job.new]
        return answers + [self._why_resting(job) or _LATE] * (job.new - len(answers))

    def _begin(self, job: Job, credit: float) -> _Call:
        assert self._models
        self._call = _Call(job, self._models.answers(job), credit)
        return self._call

    def _why_resting(self, job: Job) -> Abstention | None:
        """It first stops the latest call, if that has hung."""
        call, now = self._call, time.monotonic()
        if call and self._models and (call.hangs or call.crash):
            why = Abstention("hung", "did not answer within its `timeout`, and was stopped")
            if call.crash:
                why = Abstention("error", f"ended its process ({described(call.crash)})")
            log.error("%s, for %s of %s, %s", job.settings.use, *call.job.key[::-1], why.reason)
            self._resting[call.job.key] = now + REST_SECONDS, why
            if isinstance(self._models, ForecasterProcess):
                self._models.stop()
            else:
                call.abandon()
            self._models = None
        self._resting = {key: rest for key, rest in self._resting.items() if rest[0] > now}
        are_all = len(self._resting) >= MOST_RESTING or _LOADING in self._resting
        return next(
            (why for key, (_, why) in self._resting.items() if are_all or key == job.key), None
        )


class Forecasters:
    """Engines call it with their jobs.

    With `own_file`, each class has a process of its own. Without, it runs in this one, where a
    notebook's classes are.
    """

    def __init__(self, mission: Mission, own_file: Path | None = None) -> None:
        """Raises `MissionError` for a forecaster that cannot be loaded."""
        self.is_live = False  # whether alarms are waiting, and so jobs are not
        self._file, self._read = own_file, 0.0
        self._named: set[str] = set()
        self._runners: dict[str, _Runner] = {}
        self.admit(mission)

    def admit(self, mission: Mission) -> None:
        """Load the forecasters of a mission that this process was given by its own user."""
        runners: dict[str, _Runner] = defaultdict(self._new_runner)  # as others may be at work
        for code, settings in _forecasters_in(mission).items():
            if code not in self._named:
                (call := runners[settings.use].load(settings)).wait(is_live=False)
                if call.answers or call.crash or not call.is_done:
                    why = call.answers[0][1] if call.answers else "hung or crashed while loading"
                    raise MissionError(f"the forecaster {settings.use} {why}")
        for use, runner in runners.items():
            self._runners.setdefault(use, runner)
        self._named.update(_forecasters_in(mission))

    def __call__(self, job: Job) -> list[Answer]:
        if (code := _code_of(job.settings)) not in self._named:
            self._read_own_file()
        if code not in self._named:
            return runs_none(job)
        if job.settings.use not in self._runners:
            self._runners[job.settings.use] = self._new_runner()
        with nullcontext() if self._file else running_models():
            return self._runners[job.settings.use].ask(job, self.is_live)

    def _new_runner(self) -> _Runner:
        return _Runner(ForecasterProcess if self._file else Models)

    def _read_own_file(self) -> None:
        """Another worker may have reloaded a file that this one shares."""
        with suppress(OSError, ForewarnError):
            if self._file and self._read != (changed := self._file.stat().st_mtime):
                self._read = changed
                self._named.update(_forecasters_in(load_mission(self._file)))


def _forecasters_in(mission: Mission) -> dict[str, ForecasterSettings]:
    """By their code. A module may also lie beside the mission file."""
    found = {_code_of(t.forecaster): t.forecaster for t in mission.tables if t.forecaster}
    if found and mission.folder and mission.folder not in sys.path:
        sys.path.append(mission.folder)
    return found


def _code_of(settings: ForecasterSettings) -> str:
    """The arguments count too, as they can make harmless code do harm."""
    return json.dumps([settings.use, settings.args, settings.fit], sort_keys=True, default=str)
