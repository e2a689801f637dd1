"""Drives one ensemble, without the rest of the engine, on a table with a row for each frame."""

import json
from typing import NamedTuple

import numpy as np

from monitor.analysers.base import AnalyserContext, Finding, Recording, Steps
from monitor.analysers.ensemble.analyser import EnsembleAnalyser
from monitor.analysers.ensemble.training import train_ensemble
from monitor.core.arrays import Floats
from monitor.mission import Mission, parse_mission

CADENCE, HORIZON = 10.0, 36
GROUP, KEY = "group", "ensemble/group"


class Run(NamedTuple):
    forecasts: Floats  # frame x channel x step ahead
    findings: list[Finding]
    analyser: EnsembleAnalyser


def mission_of(channels: int, keys: str = "") -> Mission:
    """One group of channels named "0", "1" and so on, with these keys in its `ensemble` table."""
    return parse_mission(f"""
        defaults = {{ cadence = {CADENCE}, horizon = {HORIZON} }}
        [groups.{GROUP}]
        channels = {json.dumps([str(channel) for channel in range(channels)])}
        ensemble = {{ {keys} }}
    """)


def steps_of(values: Floats, first_frame: int = 0) -> Steps:
    """A NaN is a step that never came."""
    frame, channel = np.nonzero(np.isfinite(values))
    restart = (frame == 0) | np.isnan(values[frame - 1, channel])
    time = (first_frame + frame).astype(np.float64) * CADENCE
    return Steps(channel, time, values[frame, channel], restart, np.zeros(len(time), np.bool_))


def no_predict(_: str, times: Floats) -> Floats:
    return np.full(len(times), np.nan)


def context_of(mission: Mission, model: bytes | None = None) -> AnalyserContext:
    return AnalyserContext(
        mission, {KEY: model} if model else {}, None, no_predict, lambda _: False
    )


def train(values: Floats, keys: str = "") -> bytes:
    steps = steps_of(values)
    recording = Recording(steps, np.full(len(steps), np.nan), no_predict)
    return train_ensemble(mission_of(values.shape[1], keys), GROUP, recording, lambda _: None)


def stream(values: Floats, context: AnalyserContext) -> Run:
    analyser = EnsembleAnalyser(GROUP, context)
    output = analyser.before_forecast(steps_of(values))
    forecasts = np.full((*values.shape, HORIZON), np.nan)
    forecasts[np.isfinite(values)] = output.forecasts
    return Run(forecasts, output.findings, analyser)


def run(values: Floats, keys: str = "", model: bytes | None = None) -> Run:
    return stream(values, context_of(mission_of(values.shape[1], keys), model))


def futures(values: Floats) -> Floats:
    """What each forecast should have said; NaN past the end."""
    padded = np.vstack([values[1:], np.full((HORIZON, values.shape[1]), np.nan)])
    return np.lib.stride_tricks.sliding_window_view(padded, HORIZON, axis=0)


def misses(forecasts: Floats, values: Floats, first_frame: int) -> Floats:
    """The errors of the forecasts from a frame on. A missing forecast shows as NaN."""
    return (forecasts - futures(values))[first_frame:-HORIZON]


def orbits(frames: int, channels: int, seed: int = 0, period: float = 90) -> Floats:
    """Simulated channels that swing once and twice an orbit, with noise."""
    random = np.random.default_rng(seed)
    angle = 2 * np.pi * np.arange(frames)[:, None] / period
    phase, swing = random.uniform(0, 2 * np.pi, (2, channels)), random.uniform(0.5, 2, channels)
    clean = swing * np.sin(angle + phase[0]) + 0.3 * np.sin(2 * angle + phase[1])
    noisy: Floats = clean + random.normal(0, 0.05, (frames, channels))
    return noisy
