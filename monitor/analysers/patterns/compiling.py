"""Compiles the pattern kernels ahead of the first cycle."""

import numpy as np

from monitor.analysers.base import AnalyserContext, Steps
from monitor.analysers.patterns.analyser import PatternAnalyser
from monitor.mission import parse_mission


def compile_kernels() -> None:
    """Stream enough cycles to reach a verdict, which calls every kernel."""
    mission = parse_mission('[defaults]\ncadence = "1s"\nperiod = "4s"')
    time, never = np.linspace(0, 99, 100), np.zeros(100, np.bool_)
    analyser = PatternAnalyser("wave", AnalyserContext(mission, {}, None, lambda _, times: times))
    analyser.before_forecast(Steps(never.astype(np.int64), time, np.sin(time), never, never))
