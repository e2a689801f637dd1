"""Reaches each of the engine's kernels once, so that no sample waits for the compiler."""

import numpy as np

from monitor.core.inputs import Batch, Predict, Tick
from monitor.engine.core import Engine
from monitor.engine.status.latest import LatestValues
from monitor.mission import parse_mission

_MISSION = """
defaults.cadence = 1
[channels]
part.fill = [1]
speed.rate.of = "part"
total.sum = ["part"]
total.limits.warning_high = 1
"""


def compile_kernels() -> None:
    """Or load them from the cache."""
    engine = Engine(parse_mission(_MISSION))
    engine.feed(Batch.of([(name, time, 0.0) for time in (0, 1) for name in ("part", "other")]))
    engine.feed(Tick(1.0))
    engine.feed(Tick(100.0))  # by which the channels are stale
    engine.status("total")
    engine.forecast_at("total", [100.0])
    engine.what_if(Predict("total", np.array([0.0, 9.0]), np.zeros(2)))
    engine.renew(LatestValues())
    engine.outlook("total")
