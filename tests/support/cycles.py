"""Simulated cycles, and an analyser to feed them to."""

import numpy as np

from monitor.analysers.base import AnalyserContext, Steps
from monitor.analysers.patterns.analyser import PatternAnalyser
from monitor.mission import parse_mission

PERIOD = 60.3  # seconds, and steps: not a whole number
USUAL = ["orbit"] * 40
SHAPES = {
    "orbit": lambda angle: np.sin(angle) + 0.4 * np.sin(2 * angle + 1),
    "square": lambda angle: np.tanh(8 * np.sin(angle)),
    "peak": lambda angle: 2 * np.exp(6 * (np.cos(angle - 3) - 1)) - 0.33,
    "dip": lambda angle: 0.33 - 2 * np.exp(6 * (np.cos(angle - 3) - 1)),
    "large": lambda angle: 2 * SHAPES["orbit"](angle),
    "high": lambda angle: 3 + SHAPES["orbit"](angle),
    "late": lambda angle: SHAPES["orbit"](angle - 2),
    "ripple": lambda angle: SHAPES["orbit"](angle) + 0.5 * np.sin(15 * angle),
    "flat": np.zeros_like,
}


def mission_text(patterns="true", period=PERIOD, more=""):
    return f'[channels.temp]\ncadence = "1s"\nperiod = "{period}s"\npatterns = {patterns}\n{more}'


def analyser_of(models=None, **keys):
    mission = parse_mission(mission_text(**keys))
    return PatternAnalyser("temp", AnalyserContext(mission, models or {}, None, None))


def telemetry(shapes, noise=0.03, period=PERIOD, seed=0):
    """Times and values of a cycle for each named shape, from the epoch on."""
    time = np.arange(0, len(shapes) * period - 1e-6)
    names, angle = np.array(shapes)[(time / period + 1e-9).astype(int)], 2 * np.pi * time / period
    value = 20 + noise * np.random.default_rng(seed).standard_normal(len(time))
    for name in set(shapes):
        value[names == name] += SHAPES[name](angle[names == name])
    return time, value


def steps_of(time, value, filled=None):
    restart = np.diff(time, prepend=-np.inf) != 1
    filled = np.zeros(len(time), bool) if filled is None else filled
    return Steps(np.zeros(len(time), np.int64), time, value, restart, filled)


def part(steps, start, end=None):
    columns = (steps.channel, steps.time, steps.value, steps.restart, steps.filled)
    return Steps(*(column[start:end] for column in columns))


def records_of(shapes, **options):
    return analyser_of().before_forecast(steps_of(*telemetry(shapes, **options))).records


def middle_of(cycle):
    return (cycle + 0.5) * PERIOD


def events(output, steps):
    """(cycle, state, reason) of each finding."""
    return [
        (int(steps.time[found.row] // PERIOD), found.state, found.evidence["reason"])
        for found in output.findings
    ]


def events_of(shapes, **keys):
    steps = steps_of(*telemetry(shapes))
    return events(analyser_of(**keys).before_forecast(steps), steps)


def split_after(cycle, shapes):
    steps = steps_of(*telemetry(shapes))
    cut = int(np.searchsorted(steps.time, (cycle + 1) * PERIOD))
    return part(steps, 0, cut), part(steps, cut)
