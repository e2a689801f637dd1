"""Compiles the ensemble's kernels ahead of the stream, which would otherwise wait for them."""

import numpy as np

from monitor.analysers.base import AnalyserContext, Steps
from monitor.analysers.ensemble.analyser import EnsembleAnalyser
from monitor.mission import parse_mission

_SMALLEST_MISSION = """
defaults = { cadence = "1s", horizon = 1 }
[groups.small]
channels = ["wave"]
ensemble = { window = 2, hidden = 1, members = 1, min_steps = 50, adopt_after = 1 }
"""


def compile_kernels() -> None:
    """Take a very small ensemble through its first training and its first forecasts."""
    mission = parse_mission(_SMALLEST_MISSION)
    analyser = EnsembleAnalyser(
        "small", AnalyserContext(mission, {}, None, lambda _, times: times * np.nan)
    )
    time = np.arange(100.0)
    analyser.before_forecast(
        Steps(np.zeros(len(time), np.int64), time, np.sin(time), time == 0, time < 0)
    )
