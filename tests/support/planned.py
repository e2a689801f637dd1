"""The simulated part of `plant`, with a trained model, a limit, and plans for its lamp."""

from functools import cache

import numpy as np

from monitor.core.inputs import Batch, Plan
from monitor.core.timeline import Series
from monitor.mission.plan import ContextSettings
from monitor.plan.training import train_model
from streams.messages import Frame
from streams.storage.models import save_models
from tests.support.plant import STEP, lamp, temperature, timeline

MISSION = """
[channels.temp]
cadence = 600
unit = "degC"
stale_after = "365d"
limits = { warning_high = 27 }
"""
FLOWN = 600  # steps, of which the last 60 are calm
CALM, HOT = 0.3, 1.0


def measured(level):
    return temperature(level) + np.random.default_rng(1).normal(0, 0.03, len(level))


@cache
def models():
    times, level = lamp(2000, start=1_600_000_000.0)
    settings = ContextSettings(methods=(), season=False)
    model, _ = train_model(
        timeline(times, level), {"temp": Series(times, measured(level))}, settings, STEP
    )
    return {"context": model.to_bytes()}


def write_models(folder):
    save_models(folder, models())
    return folder


TIMES, _PAST = lamp(FLOWN + 300, seed=3, high=0.7)
NOW = TIMES[FLOWN - 1]


def level(hot_from=None, hot_for=48, hot=HOT):
    """The lamp through the flight and after it. It is hot from so many steps after `NOW`."""
    levels = _PAST.copy()
    levels[FLOWN - 60 :] = CALM
    if hot_from is not None:
        levels[FLOWN - 1 + hot_from : FLOWN - 1 + hot_from + hot_for] = hot
    return levels


def plan(levels, first=FLOWN - 1, last=None):
    return Plan(timeline(TIMES[first:last], levels[first:last]))


def samples(levels, first=0, last=FLOWN):
    rows = zip(TIMES[first:last].tolist(), measured(levels)[first:last].tolist(), strict=True)
    return [("temp", time, value) for time, value in rows]


def batch(levels, first=0, last=FLOWN):
    return Batch.of(samples(levels, first, last))


def frames(source, levels, first=0, last=FLOWN):
    return [
        Frame(source, time, {name: value}) for name, time, value in samples(levels, first, last)
    ]
