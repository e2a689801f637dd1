"""Compiles the outlier kernels ahead of the stream, which would otherwise wait for them."""

import numpy as np

from monitor.analysers.base import AnalyserContext, Steps
from monitor.analysers.outliers.analyser import OutlierAnalyser
from monitor.analysers.outliers.autoencoder import Autoencoder, Layer
from monitor.mission import parse_mission

_SMALLEST_MISSION = """
[channels.wave]
cadence = "1min"
outliers = { window = 4, learn = 8, trees = 1, detectors = ["kmeans", "forest", "forecast"] }
"""


def compile_kernels() -> None:
    """Take a very small model through training and scoring, without loading JAX."""
    context = AnalyserContext(
        parse_mission(_SMALLEST_MISSION), {}, None, lambda _, times: times * np.nan
    )
    time = 60 * np.arange(50.0)
    steps = Steps(np.zeros(len(time), np.int64), time, np.sin(time), time == 0, time < 0)
    OutlierAnalyser("wave", context).after_forecast(steps, np.cos(time))

    layer = Layer(np.zeros((2, 8)), np.zeros((2, 8)), np.zeros(8))
    first = layer._replace(from_input=np.zeros((1, 8)))
    Autoencoder([first], [layer], np.zeros(2), 0.0).error(np.zeros(4))
