"""Keeps a channel's latest steps for its forecaster, and reports when that gives nothing."""

from typing import Any

import numpy as np

from monitor.analysers.base import Analyser, AnalyserContext, AnalyserOutput, Finding, Steps
from monitor.analysers.custom.jobs import Abstention, Answer, Job
from monitor.core.arrays import Floats
from monitor.core.outputs import Gauge
from monitor.core.packing import pack, unpack
from monitor.core.text import printable

KIND, VERSION = "custom state", 1
WELL_AFTER = 100  # forecasts in a row, after which its alert clears


class CustomAnalyser(Analyser):
    """No model is stored. It is rebuilt from the steps, of which one or two windows are kept."""

    kind = "custom"

    def __init__(self, name: str, context: AnalyserContext) -> None:
        self._name, self.channels, self._context = name, (name,), context
        self._channel = context.mission.channel(name)
        assert self._channel.forecaster
        self._settings = self._channel.forecaster
        self._values = np.zeros(0)
        self._trouble: Abstention | None = None  # while its alert is open
        self._good_run = self._abstentions = 0

    def before_forecast(self, steps: Steps) -> AnalyserOutput:
        base = self._base(steps.time)
        rows = np.flatnonzero(np.isfinite(base[:, 0]))
        forecasts, findings = np.full((len(steps), self._channel.horizon), np.nan), []
        answers = self._answers(steps.value[rows] - base[rows, 0])
        for row, answer in zip(rows.tolist(), answers, strict=True):
            if not isinstance(answer, Abstention):
                forecasts[row] = answer + base[row, 1:]
            findings += self._note(row, answer)
        return AnalyserOutput(findings, forecasts=forecasts)

    def _base(self, times: Floats) -> Floats:
        """What the values are measured from, at each step and over its horizon."""
        ahead = np.arange(self._channel.horizon + 1) * (self._channel.cadence or 0.0)
        if not self._settings.residual:
            return np.zeros((len(times), len(ahead)))
        due = times[:, None] + ahead
        return self._context.predict_at(self._name, due.ravel()).reshape(due.shape)

    def _answers(self, values: Floats) -> list[Answer]:
        answers, window, context = list[Answer](), self._settings.window, self._context
        while len(values):
            if len(self._values) >= 2 * window:
                self._values = self._values[-window:]
            new, values = np.split(values, [2 * window - len(self._values)])
            self._values = np.concatenate([self._values, new])
            key, horizon = (context.source, self._name), self._channel.horizon
            answers += context.ask(Job(key, self._settings, self._values, len(new), horizon))
        return answers

    def _note(self, row: int, answer: Answer) -> list[Finding]:
        forecaster = f"the forecaster of {self._name}, {self._settings.use},"
        if not isinstance(answer, Abstention):
            self._good_run += 1
            if not self._trouble or self._good_run < WELL_AFTER:
                return []
            self._trouble, message = None, f"{forecaster} is at work again"
            return [Finding(row, "forecaster_failed", "cleared", self._name, message)]
        if answer.cause == "young":
            return []
        before, self._trouble = self._trouble, answer
        self._good_run, self._abstentions = 0, self._abstentions + 1
        if before and before.cause == answer.cause:
            return []
        message = f"{forecaster} {printable(answer.reason)}; the other experts go on without it"
        evidence = {"use": self._settings.use, "cause": answer.cause}
        return [Finding(row, "forecaster_failed", "raised", self._name, message, evidence)]

    def status(self) -> dict[str, Any]:
        use, trouble = self._settings.use, self._trouble
        phase = "ready" if self._good_run else "failing" if trouble else "gathering"
        notice = trouble and f"{self._name}: its forecaster {use} {printable(trouble.reason)}"
        return {"use": use, "phase": phase, "abstentions": self._abstentions, "notice": notice}

    def gauges(self) -> list[Gauge]:
        meaning = "Steps for which a channel's own forecaster has failed to give a forecast."
        labels = {"channel": self._name}
        return [Gauge("forecaster_abstentions", meaning, labels, float(self._abstentions))]

    def alerting(self) -> str | None:
        return self._name if self._trouble else None

    def snapshot(self) -> bytes:
        record = self._settings.use, self._trouble, self._good_run, self._abstentions
        return pack(KIND, VERSION, (self._basis(), self._values, *record))

    def restore(self, data: bytes) -> None:
        """The steps serve another class as well."""
        basis, values, use, trouble, *counts = unpack(KIND, VERSION, data)
        if basis == self._basis():
            self._values = values
        if use == self._settings.use:
            self._trouble = trouble and Abstention(*trouble)
            self._good_run, self._abstentions = counts

    def _basis(self) -> list[object]:
        return [self._channel.cadence, self._channel.counter, self._settings.residual]
