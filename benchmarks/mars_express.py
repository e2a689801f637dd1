"""Plan models at the size of the Mars Express Power Challenge, on simulated files.

python -m benchmarks.mars_express [features] [table]
python -m benchmarks.mars_express --challenge FOLDER --submission FILE    on ESA's real files
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
from msgspec.structs import replace

from monitor.core.arrays import Floats
from monitor.core.timeline import Series
from monitor.mission.plan import ContextSettings
from monitor.plan.assessment import averaged_rmse
from monitor.plan.features import Sampled
from monitor.plan.grid import PlanGrid
from monitor.plan.training import train_model
from tests.support.mars_express_challenge import (
    PAPER,
    STEP,
    challenge,
    hourly_predictions,
    hours_of,
    read_inputs,
    read_power,
)
from tests.support.mars_express_files import MARTIAN_YEAR_DAYS, write_challenge

RESOLUTIONS = (1, 5, 10, 15, 30, 60)
METHODS = {
    "forest per line": replace(PAPER, methods=("forest",), trees=10),
    "global forest": replace(PAPER, methods=("global_forest",), trees=10),
    "boosting": replace(PAPER, methods=("boosting",)),
    "Forewarn's default": ContextSettings(holdout=0),
}


def hourly_error(predicted: Floats, power: Mapping[str, Series], hours: PlanGrid) -> float:
    actual = np.column_stack([hours.means(line, PAPER.max_gap) for line in power.values()])
    return averaged_rmse(np.sqrt(np.nanmean((predicted - actual) ** 2, axis=0)))


def _parse_only(folder: Path) -> str:
    return f"{sum(len(pl.read_csv(path)) for path in folder.glob('*/context--*')):,} rows"


def _features(folder: Path, settings: ContextSettings) -> str:
    plan = read_inputs(folder / "train_set", folder / "test_set")
    grid = PlanGrid.covering(plan.coverage(settings.max_gap), STEP)
    _, table = Sampled.for_training(plan, grid, settings).features()
    return f"{len(table):,} steps x {table.shape[1]} features"


def _targets(folder: Path) -> str:
    power = read_power(folder / "train_set")
    grid = PlanGrid.covering(next(iter(power.values())).spans(PAPER.max_gap), STEP)
    targets = [grid.means(line, PAPER.max_gap, STEP / 2) for line in power.values()]
    return f"{len(grid):,} steps x {len(targets)} lines"


def _measured(job: Callable[..., str], *arguments: object) -> str:
    wall, cpu = time.perf_counter(), time.process_time()
    made = job(*arguments)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    return f"{cpu:5.1f} s CPU {wall:6.1f} s wall {gigabytes:5.2f} GB peak   {made}"


def _in_own_process(job: Callable[..., object], *arguments: object) -> object:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def features(folder: Path) -> None:
    print("Four simulated Martian years, from files to steps of 15 min")
    _in_own_process(write_challenge, folder, [MARTIAN_YEAR_DAYS] * 4)
    jobs = {
        "baseline: only parse the context": (_parse_only, folder),
        "the paper's features": (_features, folder, PAPER),
        "the default features": (_features, folder, ContextSettings()),
        "three years of power as targets": (_targets, folder),
    }
    for name, job in jobs.items():
        print(f"  {name:34}{_in_own_process(_measured, *job)}", flush=True)


def table(folder: Path) -> None:
    print("Averaged RMSE of hourly means (CPU s to train): 3 simulated lines, 30 days, then 10")
    write_challenge(folder, [30, 10], lines=3)
    flown, power = read_inputs(folder / "train_set"), read_power(folder / "train_set")
    plan, later_power = read_inputs(folder / "test_set"), read_power(folder / "test_set")
    hours = hours_of(plan)
    print(f"  {'minutes':24}" + "".join(f"{minutes:>15}" for minutes in RESOLUTIONS))
    results: dict[str, list[tuple[Floats, float]]] = {}
    for name, settings in METHODS.items():
        for minutes in RESOLUTIONS:
            started = time.process_time()
            model, _ = train_model(flown, power, settings, minutes * 60.0)
            seconds = time.process_time() - started
            results.setdefault(name, []).append((hourly_predictions(model, plan, hours), seconds))
    for forest in ("forest per line", "global forest"):
        pairs = zip(results["boosting"], results[forest], strict=True)
        results[f"boosting+{forest}"] = [((a + b) / 2, s + t) for (a, s), (b, t) in pairs]
    for name, row in results.items():
        cells = (f"{hourly_error(p, later_power, hours):.4f} ({s:.1f})" for p, s in row)
        print(f"  {name:24}" + "".join(f"{cell:>15}" for cell in cells))
    means = np.array([line.values.mean() for line in power.values()])
    print(f"  baseline, the training mean: {hourly_error(means, later_power, hours):.4f}")


def main() -> None:
    parts = {"features": features, "table": table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=" or ".join(parts))
    parser.add_argument("--challenge", type=Path, help="the folder with train_set and test_set")
    parser.add_argument("--submission", type=Path, default=Path("submission.csv"))
    arguments = parser.parse_args()
    if arguments.challenge:
        challenge(arguments.challenge, arguments.submission)
        return
    for part in arguments.parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[part](Path(folder))


if __name__ == "__main__":
    main()
