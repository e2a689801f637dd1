"""Forecasts windows of telemetry with statsforecast. It imports nothing of Forewarn's.

statsforecast needs an older pandas than the tests pin, so `benchmarks.forecasts` runs this file
with the Python of another environment. Windows come in as JSON, and forecasts go out.
"""

import json
import sys
import time
import warnings

import numpy as np
from statsforecast.models import AutoARIMA, AutoETS

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    asked, answers = json.load(sys.stdin), {}
    for model in (AutoETS(), AutoARIMA()):
        model.forecast(np.sin(np.arange(50.0)), 1)  # so that no compiling is timed
        began, forecasts = time.process_time(), []
        for window in asked["windows"]:
            forecasts.append(model.forecast(np.array(window), asked["horizon"])["mean"].tolist())
        seconds = (time.process_time() - began) / len(forecasts)
        answers[type(model).__name__] = {"forecasts": forecasts, "seconds": seconds}
    json.dump(answers, sys.stdout)
