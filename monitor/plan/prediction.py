"""What a plan model says of each channel, before the telemetry has corrected it."""

import math
import re
from collections.abc import Callable
from itertools import groupby
from typing import Self

import msgspec
import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats
from monitor.core.packing import pack, unpack
from monitor.core.timeline import Series, Spans, within
from monitor.core.times import iso
from monitor.mission import Mission
from monitor.plan.correction import Correction

_KIND, _VERSION = "plan prediction", 1
_ANGLE = re.compile(r"pitch|roll|yaw|angle|beta", re.I)
_LEAD_STEPS = 3  # a plan that starts within so many of the newest sample starts from it
_FELT_FOR = 8.0  # time constants, after which a change explains nothing that happens


class Change(Struct, frozen=True, array_like=True):
    """One move of an input: a series to another value, an interval's edge, or a command."""

    input: str
    start: float  # the last time before it
    time: float  # the first at which it shows
    end: float
    before: float
    after: float
    words: str = ""  # for one that is no series, such as "eclipse begins"

    def described(self, mission: Mission, now: float) -> str:
        """Such as "pitch goes from 68° to 155° at 14:10 UTC", with the day if it is another."""
        unit = _unit_of(self, mission)
        unit = "°" if unit in ("deg", "degrees", "°") else f" {unit}".rstrip()
        digits = max(1 - math.floor(math.log10(abs(self.after - self.before) or 1)), 0)
        before, after = (f"{round(v, digits) + 0.0:g}{unit}" for v in (self.before, self.after))
        day, clock = iso(self.time).split("T")
        when = f"at {clock[:5]} UTC" + ("" if iso(now).startswith(day) else f" on {day}")
        return f"{self.words or f'{self.input} goes from {before} to {after}'} {when}"


class ChannelPrediction(Struct, frozen=True, eq=False):
    curve: Series  # a point a step; outside `spans` it is the model's guess
    spans: Spans  # that the plan covers
    time_constant: float
    error: float  # the deviation of the model's errors on held-out data; NaN if there was none
    effects: Floats  # by change: the levels at which the channel would settle before and after it

    def covered(self, now: float) -> Series:
        """The curve while the plan runs, with a NaN in each of its gaps."""
        times, spans = self.curve.times, self.spans.copy()
        is_next = (now < spans[:, 0]) & (spans[:, 0] - now <= _LEAD_STEPS * np.diff(times).min())
        spans[is_next, 0] = now
        holes = spans.ravel()[1:-1].reshape(-1, 2).mean(axis=1)
        points = np.union1d(times[within(spans, times)], [*spans.ravel(), *holes])
        values = np.interp(points, times, self.curve.values)
        return Series(points, np.where(within(spans, points), values, np.nan))

    def correction(self, samples: Series) -> Correction:
        started = self.spans[self.spans[:, 0] <= samples.times.max(initial=-math.inf), 0]
        begins = started.max() if len(started) else math.inf
        return Correction.of(self.curve, samples, begins, self.time_constant, self.error)


class Prediction(Struct, frozen=True, eq=False):
    channels: dict[str, ChannelPrediction] = {}
    changes: list[Change] = []  # by input, and then in order of time
    notes: list[str] = []  # what makes it less sure

    def to_bytes(self) -> bytes:
        return pack(_KIND, _VERSION, self)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        return msgspec.convert(unpack(_KIND, _VERSION, data), cls, dec_hook=lambda _, array: array)

    def respelt(self, spelt: Callable[[str], str]) -> Self:
        channels = {spelt(name): each for name, each in self.channels.items()}
        return msgspec.structs.replace(self, channels=channels)

    def cause(self, channel: str, side: str, time: float, now: float, mission: Mission) -> str:
        """In words, the change that has moved a channel furthest this way by `time`, if any has.

        A change counts as far as later ones have not undone it, and the channel has followed it.
        """
        if channel not in self.channels:
            return ""
        own, best, most = self.channels[channel], None, 0.0
        earliest = time - _FELT_FOR * own.time_constant
        effects = own.effects if side == "high" else -own.effects
        levels = zip(self.changes, effects.tolist(), strict=True)
        felt = [(change, level) for change, level in levels if earliest < change.time <= time]
        for _, moves in groupby(reversed(felt), lambda each: each[0].input):
            kept = math.inf
            for change, (before, after) in moves:
                kept = min(kept, after)
                moved = (kept - before) * -math.expm1((change.start - time) / own.time_constant)
                if moved > most:
                    best, most = change, moved
        return f"after {best.described(mission, now)}" if best else ""


def _unit_of(change: Change, mission: Mission) -> str:
    """As the input's own table states it. An angle that is too large for radians is in degrees."""
    if (unit := mission.channel(change.input).unit) != mission.defaults.unit:
        return unit
    is_large = max(abs(change.before), abs(change.after)) > math.tau
    return "°" if is_large and _ANGLE.search(change.input) else ""
