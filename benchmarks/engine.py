"""The engine's CPU time for a sample, beside a refit from scratch and river's SNARIMAX."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from river.time_series import SNARIMAX
from statsmodels.tsa.ar_model import AutoReg
from threadpoolctl import threadpool_limits

from monitor.core.arrays import Floats
from monitor.engine import Engine, compile_kernels
from monitor.mission import parse_mission
from tests.support.simulated_channels import MISSION, SimulatedChannels

CHANNELS, STEPS, WARM = 1000, 1000, 500
SETTINGS = parse_mission(MISSION).defaults


def microseconds(work: Callable[[], object], samples: int) -> float:
    began = time.process_time()
    work()
    return (time.process_time() - began) / samples * 1e6


def engine_time(data: SimulatedChannels, frames: int) -> float:
    """With full windows, and every expert, band and limit at work."""
    engine = Engine(parse_mission(MISSION))
    for predict in data.predict_inputs():
        engine.feed(predict)
    engine.feed(data.frames(0, WARM))
    batches = [data.frames(first, first + frames) for first in range(WARM, STEPS, frames)]
    return microseconds(lambda: list(map(engine.feed, batches)), CHANNELS * (STEPS - WARM))


def refit(data: SimulatedChannels, newest: int) -> Floats:
    """The paper's method alone, for one sample, by numpy and statsmodels."""
    window, predict = np.arange(newest - SETTINGS.window, newest) + 1, data.predicts[:, 0]
    values, fits = data.values[window, 0], []
    for shift in range(-SETTINGS.max_shift, SETTINGS.max_shift + 1):
        design = np.column_stack([np.ones(len(window)), predict[window - shift]])
        line, squared, *_ = np.linalg.lstsq(design, values)
        fits.append((squared[0], shift, *line))
    _, shift, offset, scale = min(fits)
    residual = values - offset - scale * predict[window - shift]
    coming = AutoReg(residual, SETTINGS.ar_order, trend="n").fit().forecast(SETTINGS.horizon)
    return np.asarray(coming + offset + scale * predict[newest + 1 - shift :][: SETTINGS.horizon])


def snarimax(data: SimulatedChannels, channel: int) -> object:
    model = SNARIMAX(p=SETTINGS.ar_order, d=0, q=0)
    for residual in (data.values[:, channel] - data.predicts[:STEPS, channel]).tolist():
        model.learn_one(residual)
        forecast = model.forecast(SETTINGS.horizon)
    return forecast


def backtest_time(data: SimulatedChannels) -> tuple[float, float]:
    """CPU and wall seconds of the whole command, which are also microseconds a sample."""
    with tempfile.TemporaryDirectory() as folder:
        tables = {
            "telemetry": (data.times, data.values),
            "predict": (data.predict_times, data.predicts),
        }
        for name, (times, values) in tables.items():
            frame = pl.DataFrame(np.c_[times, values.round(4)], ["time", *data.names])
            frame.write_csv(Path(folder, f"{name}.csv"))
        Path(folder, "mission.toml").write_text(MISSION)
        command = "backtest telemetry.csv --predict predict.csv --mission mission.toml --out out"
        before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        program = Path(sys.executable).with_name("forewarn")
        subprocess.run([program, *command.split()], cwd=folder, check=True, capture_output=True)
        wall, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, wall


def main() -> None:
    compile_kernels()
    data = SimulatedChannels.make(CHANNELS, STEPS)
    with threadpool_limits(1):
        refit_time = microseconds(lambda: [refit(data, at) for at in range(WARM, WARM + 300)], 300)
    river_time = microseconds(lambda: [snarimax(data, at) for at in range(10)], 10 * STEPS)
    cpu, wall = backtest_time(data)
    rows = {
        "numpy and statsmodels refit": refit_time,
        "river SNARIMAX": river_time,
        "engine, 50 frames a batch": engine_time(data, 50),
        "engine, 1 frame a batch": engine_time(data, 1),
        "whole backtest, CPU": cpu,
        "whole backtest, wall": wall,
    }
    print(f"{CHANNELS:,} simulated channels, {CHANNELS * STEPS:,} samples")
    print(f"{'':30}{'µs a sample':>12}{'x refit':>10}{'x SNARIMAX':>12}")
    for name, cost in rows.items():
        print(f"{name:30}{cost:12.1f}{refit_time / cost:10.0f}{river_time / cost:12.1f}")


if __name__ == "__main__":
    main()
