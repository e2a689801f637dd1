"""Charts each finished cycle of a channel, judges it, and offers a template for the next."""

import math
from typing import Any

import msgspec
import numpy as np

from monitor.analysers.base import AnalyserContext, AnalyserOutput, Finding, Steps, TrainedAnalyser
from monitor.analysers.patterns.chart import draw_chart, harmonics_for
from monitor.analysers.patterns.context import CycleContext, context_channels
from monitor.analysers.patterns.cycles import OpenCycle, cycle_at, holes
from monitor.analysers.patterns.matcher import CycleMatcher, ScoredCycle, Template
from monitor.analysers.patterns.memory import Memory
from monitor.analysers.patterns.records import (
    NORMAL,
    Chart,
    ChartedCycle,
    CycleLabel,
    cycle_record,
    label_record,
)
from monitor.analysers.patterns.storage import CycleSpec, PatternModel, PatternState, Tally
from monitor.core.alert import State
from monitor.core.inputs import Label, Predict
from monitor.core.outputs import Gauge
from monitor.core.times import iso

_MOST_FILLED = 0.25  # a cycle with a larger share of missing steps is a gap, not a pattern
_SKIPS_AT_THE_START = 2
_LARGEST = 1e70  # products of four values must stay finite


class PatternAnalyser(TrainedAnalyser[PatternModel]):
    """Watches the cycles of one channel. Its other `channels` are the charts' context."""

    kind = "patterns"
    smallest_mission = 'defaults = { cadence = "1min", period = "4min" }'
    _read_model = staticmethod(PatternModel.from_bytes)

    def __init__(self, name: str, context: AnalyserContext) -> None:
        channel = context.mission.channel(name)
        assert channel.patterns and channel.period and channel.cadence
        self.channels = (name, *context_channels(context.mission, name))
        self._name, self._channel, self._settings = name, channel, channel.patterns
        self._period, self._cadence = float(channel.period), float(channel.cadence)
        steps = self._period / self._cadence
        harmonics = harmonics_for(steps, channel.patterns.harmonics)
        self.spec = CycleSpec(
            self._period, self._cadence, harmonics, channel.patterns.memory, channel.counter
        )
        self._reach = math.ceil(steps) + channel.horizon + 2 * channel.max_shift + 2
        self.matcher = CycleMatcher(Memory.empty(channel.patterns.memory, harmonics))
        self._open: OpenCycle | None = None
        self._related = CycleContext.empty(len(self.channels))
        self._tally = Tally()
        self._last: ScoredCycle | None = None
        self._alarm: str | None = None  # the reason that the open alert gives
        super().__init__(name, context)

    def before_forecast(self, steps: Steps) -> AnalyserOutput:
        output = AnalyserOutput()
        rows = np.flatnonzero(steps.channel == 0)
        time, value, filled = steps.time[rows], steps.value[rows], steps.filled[rows]
        restarts = np.flatnonzero(steps.restart[rows]).tolist()
        at = context_at = 0
        for segment_end in (*restarts, len(rows)):
            while at < segment_end:
                if self._open is None:
                    context_at = int(rows[at])
                    self._open = self._begin(float(time[at]), context_at, output)
                end = min(segment_end, at + self._open.missing)
                self._open.extend(value[at:end], filled[at:end])
                at = end
                if not self._open.missing:
                    last_row = int(rows[end - 1])
                    self._gather_context(steps, slice(context_at, last_row))
                    self._finish(self._open, last_row, output)
                    self._open = None
            if segment_end < len(rows):
                self._restart(float(time[segment_end]))
        self._gather_context(steps, slice(context_at, None))
        return output

    def label(self, label: Label) -> AnalyserOutput:
        output = AnalyserOutput()
        if label.channel != self._name or not math.isfinite(label.time):
            return output
        number = cycle_at(label.time, self._period, self._cadence)
        if self._open and self._open.number == number:
            self._open.label = label.label
        self._label(number, label.label, output)
        if self._alarm and self.matcher.event < 0:
            self._alarm = None
            message = f"The odd cycle of {self._name} was labelled {NORMAL}"
            output.findings.append(Finding(0, "pattern", "cleared", self._name, message))
        return output

    def status(self) -> dict[str, Any]:
        warm = self.matcher.judge.count >= self._settings.warm_up
        return {
            "phase": "watching" if warm else "learning",
            **msgspec.to_builtins(self._tally),
            "remembered": self.matcher.memory.size,
            "period": self._period,
            "model": self._origin,
            "notice": self._model_notice or self._skipping_notice(),
            "last": msgspec.to_builtins(self._last),
        }

    def gauges(self) -> list[Gauge]:
        oddness, quality = (self._last.oddness, self._last.quality) if self._last else (None, None)
        readings = (
            ("cycles_remembered", "Cycles in memory.", self.matcher.memory.size),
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
        return PatternState(
            spec=self.spec,
            matcher=self.matcher,
            model=self._origin,
            open=self._open,
            channels=self.channels,
            context=self._related,
            tally=self._tally,
            last=self._last,
            alarm=self._alarm,
            digest=self._model_digest,
        ).to_bytes()

    @property
    def _origin(self) -> str | None:
        return None if self._model_digest is None else "trained"

    def alerting(self) -> str | None:
        return self._name if self._alarm else None

    def _misfit(self, model: PatternModel) -> str | None:
        for key, old, new in zip(CycleSpec._fields, model.spec, self.spec, strict=True):
            if old != new:
                what = f"The pattern model of {self._name}"
                return f"{what} is not used: it was trained with another {key}"
        return None

    def _start_from(self, model: PatternModel) -> None:
        self.matcher = model.matcher
        self.matcher.event = -1

    def restore(self, data: bytes) -> None:
        state = PatternState.from_bytes(data)
        if state.spec != self.spec:
            return
        self._open, self._tally = state.open, state.tally  # these outlive a change of model
        self._related = state.context.moved(state.channels, self.channels)
        if self._resumes_from(self._digest_in(state)):
            self.matcher, self._last = state.matcher, state.last
            self._alarm = state.alarm if self.matcher.event >= 0 else None

    def _digest_in(self, state: PatternState) -> bytes | None:
        if not state.model or state.digest:
            return state.digest
        # With no digest to go by, its cycles tell whether it started from this model.
        is_same = state.matcher.memory.descends_from(self.matcher.memory)
        return (is_same and self._model_digest) or b""

    def _skipping_notice(self) -> str | None:
        if self._tally.skipped <= self._tally.cycles + _SKIPS_AT_THE_START:
            return None
        return (
            f"Most cycles of {self._name} have too many steps missing to be matched; "
            "if its samples are further apart than its cadence, lengthen the cadence"
        )

    def _begin(self, time: float, row: int, output: AnalyserOutput) -> OpenCycle:
        if len(self.channels) > 1:
            self._related = CycleContext.empty(len(self.channels))
        # A counter's cycles are of its increments, which are no predict of its total.
        if self.matcher.template and self._settings.templates and not self._channel.counter:
            first = time - (self._channel.max_shift + 1) * self._cadence
            values = self.matcher.template.at(first, self._reach, self._period, self._cadence)
            times = first + self._cadence * np.arange(self._reach)
            output.templates.append((row, Predict(self._name, times, values)))
        return OpenCycle.beginning_with(time, self._period, self._cadence)

    def _restart(self, time: float) -> None:
        if self._open and not self._open.resume_at(time, self._period, self._cadence):
            self._tally.skipped += 1
            self._open = None

    def _gather_context(self, steps: Steps, rows: slice) -> None:
        if self._open and len(self.channels) > 1:
            start = self._open.number * self._period
            self._related.add(steps, rows, start, start + self._period)

    def _finish(self, cycle: OpenCycle, row: int, output: AnalyserOutput) -> None:
        chart = self._chart(cycle)
        if chart is None:
            self._tally.skipped += 1
            return
        scored = self.matcher.see(chart, cycle.number, self._settings)
        if cycle.label:
            self._label(cycle.number, cycle.label, output)
        related = self._related.means(self.channels) if len(self.channels) > 1 else {}
        finished = ChartedCycle(self._name, chart, related, scored.oddness, scored.odd)
        output.records.append(cycle_record(finished))
        self._last = scored
        self._tally.cycles += 1
        self._tally.odd += scored.odd is not None
        self._report(scored, row, output)

    def _chart(self, cycle: OpenCycle) -> Chart | None:
        if not cycle.whole:
            return None
        values = np.concatenate(cycle.values)
        filled = holes(values, np.concatenate(cycle.filled))
        missing = np.count_nonzero(filled)
        if missing > _MOST_FILLED * len(values) or (np.abs(values) > _LARGEST).any():
            return None
        if missing:
            template = self.matcher.template or Template(0.0, np.zeros(1, np.complex128))
            template.mend(values, filled, cycle.first, self._period, self._cadence)
        return draw_chart(
            values,
            start=cycle.number * self._period,
            period=self._period,
            first=cycle.first,
            cadence=self._cadence,
            harmonics=self.spec.harmonics,
            block_height=self._settings.block_height,
        )

    def _label(self, number: int, label: str, output: AnalyserOutput) -> None:
        for each in self.matcher.label(number, label):
            output.records.append(label_record(CycleLabel(self._name, each * self._period, label)))

    def _report(self, scored: ScoredCycle, row: int, output: AnalyserOutput) -> None:
        alarm = scored.odd if self.matcher.event >= 0 and self._settings.alerts else None
        if alarm == self._alarm:
            return
        if alarm:
            message = _message_of(self._name, self._channel.unit, scored)
        else:
            message = f"The cycles of {self._name} are no longer odd"
        state: State = "cleared" if not alarm else "updated" if self._alarm else "raised"
        evidence = _evidence_of(scored)
        output.findings.append(Finding(row, "pattern", state, self._name, message, evidence))
        self._alarm = alarm


def _message_of(channel: str, unit: str, scored: ScoredCycle) -> str:
    if scored.odd == "offset":
        offset = f"{scored.offset:+.3g} {unit}".rstrip()
        what = f"has a known shape at an unusual level, {offset} from its nearest match"
    elif scored.odd == "scale":
        what = f"has a known shape at {scored.scale:.2f} times its usual swing"
    elif scored.odd == "detail":
        what = "has a known outline, but fine detail unlike that of any usual cycle"
    else:
        what = "is unlike any usual cycle"
    like = f'; it is like one labelled "{scored.like}"' if scored.like else ""
    return f"The cycle of {channel} from {iso(scored.start)} {what}{like}"


def _evidence_of(scored: ScoredCycle) -> dict[str, Any]:
    return {
        "reason": scored.odd,
        "oddness": scored.oddness,
        "cycle_start": iso(scored.start),
        "cycle_end": iso(scored.end),
        "nearest": None if scored.nearest is None else iso(scored.nearest),
        "quality": scored.quality,
        "scale": scored.scale,
        "offset": scored.offset,
        "shift": scored.shift,
        "like": scored.like,
    }
