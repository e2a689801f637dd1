"""Charts each finished cycle of a channel, judges it, and offers a template for the next."""

import math
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from monitor.analysers.base import Advice, Analyser, Finding, Setting, Steps
from monitor.analysers.patterns.chart import draw_chart, harmonics_for
from monitor.analysers.patterns.context import Context, context_channels
from monitor.analysers.patterns.cycles import OpenCycle, cycle_at, holes
from monitor.analysers.patterns.memory import Memory
from monitor.analysers.patterns.records import (
    NORMAL,
    Chart,
    Cycle,
    CycleLabel,
    cycle_record,
    label_record,
)
from monitor.analysers.patterns.storage import FORMAT_VERSION, Layout, read_model, read_watch
from monitor.analysers.patterns.template import Template
from monitor.analysers.patterns.watch import Sighting, Watch
from monitor.analysers.patterns.wording import evidence_of, message_of
from monitor.core.alert import State
from monitor.core.errors import FormatError
from monitor.core.inputs import Label, Predict
from monitor.core.outputs import Gauge
from monitor.core.packing import pack, unpack

_SNAPSHOT = "pattern snapshot"
_MOST_FILLED = 0.25  # a cycle with a larger share of missing steps is a gap, not a pattern
_SKIPS_AT_THE_START = 2
_LARGEST = 1e70  # products of four values must stay finite


@dataclass(slots=True)
class Tally:
    """What became of the cycles. Those skipped had too much missing."""

    cycles: int = 0
    odd: int = 0
    skipped: int = 0


class PatternAnalyser(Analyser):
    """Watches the cycles of one channel. Its other `channels` are the charts' context."""

    kind = "patterns"

    def __init__(self, name: str, setting: Setting) -> None:
        channel = setting.mission.channel(name)
        assert channel.patterns and channel.period and channel.cadence
        self.channels = (name, *context_channels(setting.mission, name))
        self._name, self._channel, self._settings = name, channel, channel.patterns
        self._period, self._cadence = float(channel.period), float(channel.cadence)
        steps = self._period / self._cadence
        harmonics = harmonics_for(steps, channel.patterns.harmonics)
        self.layout = Layout(
            self._period, self._cadence, harmonics, channel.patterns.memory, channel.counter
        )
        self._reach = math.ceil(steps) + channel.horizon + 2 * channel.max_shift + 2
        self.watch = Watch(Memory.empty(channel.patterns.memory, harmonics))
        self._model: str | None = None
        self._notice: str | None = None
        if model := setting.models.get(f"{self.kind}/{name}"):
            try:
                self.watch, self._model = read_model(self.layout, model), "trained"
            except FormatError as error:
                self._notice = f"The pattern model of {name} is not used: {error}"
        self._open: OpenCycle | None = None
        self._context = Context.empty(len(self.channels))
        self._tally = Tally()
        self._last: Sighting | None = None
        self._alarm: str | None = None  # the reason that the open alert gives

    def advise(self, steps: Steps) -> Advice:
        advice = Advice()
        rows = np.flatnonzero(steps.channel == 0)
        time, value, filled = steps.time[rows], steps.value[rows], steps.filled[rows]
        restarts = np.flatnonzero(steps.restart[rows]).tolist()
        at = context_at = 0
        for stretch_end in (*restarts, len(rows)):
            while at < stretch_end:
                if self._open is None:
                    context_at = int(rows[at])
                    self._open = self._begin(float(time[at]), context_at, advice)
                end = min(stretch_end, at + self._open.missing)
                self._open.extend(value[at:end], filled[at:end])
                at = end
                if not self._open.missing:
                    last_row = int(rows[end - 1])
                    self._gather_context(steps, slice(context_at, last_row))
                    self._finish(self._open, last_row, advice)
                    self._open = None
            if stretch_end < len(rows):
                self._restart(float(time[stretch_end]))
        self._gather_context(steps, slice(context_at, None))
        return advice

    def label(self, label: Label) -> Advice:
        advice = Advice()
        if label.channel != self._name or not math.isfinite(label.time):
            return advice
        number = cycle_at(label.time, self._period, self._cadence)
        if self._open and self._open.number == number:
            self._open.label = label.label
        self._label(number, label.label, advice)
        if self._alarm and self.watch.event < 0:
            self._alarm = None
            message = f"The odd cycle of {self._name} was labelled {NORMAL}"
            advice.findings.append(Finding(0, "pattern", "cleared", self._name, message))
        return advice

    def status(self) -> dict[str, Any]:
        warm = self.watch.judge.count >= self._settings.warm_up
        return {
            "phase": "watching" if warm else "learning",
            **msgspec.to_builtins(self._tally),
            "remembered": self.watch.memory.size,
            "period": self._period,
            "model": self._model,
            "notice": self._notice or self._skipping_notice(),
            "last": msgspec.to_builtins(self._last),
        }

    def gauges(self) -> list[Gauge]:
        oddness, quality = (self._last.oddness, self._last.quality) if self._last else (None, None)
        readings = (
            ("cycles_remembered", "Cycles in memory.", self.watch.memory.size),
            ("oddness", "How odd the last cycle was; above 1 alarms.", oddness),
            ("quality", "How well the last cycle matched, from 0 to 1.", quality),
        )
        return [
            Gauge(f"pattern_{name}", text, {"channel": self._name}, float(value))
            for name, text, value in readings
            if value is not None
        ]

    def snapshot(self) -> bytes:
        if self._open:
            self._open.join()
        state = {
            "layout": self.layout,
            "watch": self.watch,
            "model": self._model,
            "open": self._open,
            "channels": self.channels,
            "context": self._context,
            "tally": self._tally,
            "last": self._last,
            "alarm": self._alarm,
        }
        return pack(_SNAPSHOT, FORMAT_VERSION, state)

    def restore(self, data: bytes) -> None:
        state = unpack(_SNAPSHOT, FORMAT_VERSION, data)
        self._alarm = state["alarm"]  # even a fresh start has to clear it
        if Layout(*state["layout"]) != self.layout:
            return
        self.watch, self._model = read_watch(state["watch"]), state["model"]
        self._open = OpenCycle(**state["open"]) if state["open"] else None
        if tuple(state["channels"]) == self.channels:
            self._context = Context(**state["context"])
        self._tally = Tally(**state["tally"])
        self._last = msgspec.convert(state["last"], Sighting) if state["last"] else None

    def _skipping_notice(self) -> str | None:
        if self._tally.skipped <= self._tally.cycles + _SKIPS_AT_THE_START:
            return None
        return (
            f"Most cycles of {self._name} have too many steps missing to be matched; "
            "if its samples are further apart than its cadence, lengthen the cadence"
        )

    def _begin(self, time: float, row: int, advice: Advice) -> OpenCycle:
        if len(self.channels) > 1:
            self._context = Context.empty(len(self.channels))
        # A counter's cycles are of its increments, which are no predict of its total.
        if self.watch.template and self._settings.templates and not self._channel.counter:
            first = time - (self._channel.max_shift + 1) * self._cadence
            values = self.watch.template.at(first, self._reach, self._period, self._cadence)
            times = first + self._cadence * np.arange(self._reach)
            advice.templates.append((row, Predict(self._name, times, values)))
        return OpenCycle.beginning_with(time, self._period, self._cadence)

    def _restart(self, time: float) -> None:
        if self._open and not self._open.resume_at(time, self._period, self._cadence):
            self._tally.skipped += 1
            self._open = None

    def _gather_context(self, steps: Steps, rows: slice) -> None:
        if self._open and len(self.channels) > 1:
            start = self._open.number * self._period
            self._context.add(steps, rows, start, start + self._period)

    def _finish(self, cycle: OpenCycle, row: int, advice: Advice) -> None:
        chart = self._chart(cycle)
        if chart is None:
            self._tally.skipped += 1
            return
        sighting = self.watch.see(chart, cycle.number, self._settings)
        if cycle.label:
            self._label(cycle.number, cycle.label, advice)
        context = self._context.means(self.channels) if len(self.channels) > 1 else {}
        finished = Cycle(self._name, chart, context, sighting.oddness, sighting.odd)
        advice.records.append(cycle_record(finished))
        self._last = sighting
        self._tally.cycles += 1
        self._tally.odd += sighting.odd is not None
        self._report(sighting, row, advice)

    def _chart(self, cycle: OpenCycle) -> Chart | None:
        if not cycle.whole:
            return None
        values = np.concatenate(cycle.values)
        filled = holes(values, np.concatenate(cycle.filled))
        missing = np.count_nonzero(filled)
        if missing > _MOST_FILLED * len(values) or (np.abs(values) > _LARGEST).any():
            return None
        if missing:
            template = self.watch.template or Template(0.0, np.zeros(1, np.complex128))
            template.mend(values, filled, cycle.first, self._period, self._cadence)
        return draw_chart(
            values,
            start=cycle.number * self._period,
            period=self._period,
            first=cycle.first,
            cadence=self._cadence,
            harmonics=self.layout.harmonics,
            block_height=self._settings.block_height,
        )

    def _label(self, number: int, label: str, advice: Advice) -> None:
        for each in self.watch.label(number, label):
            advice.records.append(label_record(CycleLabel(self._name, each * self._period, label)))

    def _report(self, sighting: Sighting, row: int, advice: Advice) -> None:
        alarm = sighting.odd if self.watch.event >= 0 and self._settings.alerts else None
        if alarm == self._alarm:
            return
        if alarm:
            message = message_of(self._name, self._channel.unit, sighting)
        else:
            message = f"The cycles of {self._name} are no longer odd"
        state: State = "cleared" if not alarm else "updated" if self._alarm else "raised"
        evidence = evidence_of(sighting)
        advice.findings.append(Finding(row, "pattern", state, self._name, message, evidence))
        self._alarm = alarm
