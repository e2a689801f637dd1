"""Accuracy on every steady mission, beside the baselines."""

import argparse
import json
import subprocess
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from monitor.core.arrays import Floats
from tests.support.missions import WITH_PREDICT, WITHOUT_PREDICT
from tests.support.trials import (
    HORIZON,
    STEPS,
    Trial,
    errors_at,
    rmse_ratios,
    run_trial,
    trial_limits,
)

PEER_WINDOW = 200  # steps that statsforecast is given
PEER_TIMES = 10  # for each mission
Table = list[list[str]]


def show(title: str, rows: Table) -> None:
    print(f"\n{title}")
    for label, *cells in rows:
        print(f"  {label:<44}" + "".join(f"{cell:>12}" for cell in cells))


def figures(values: Iterable[float]) -> list[str]:
    return [f"{value:.2f}" for value in values]


def geometric_mean(ratios: Floats) -> Floats:
    return np.asarray(np.exp(np.nanmean(np.log(ratios), axis=0)))


def accuracy_row(label: str, ratios: Floats) -> list[str]:
    """`ratios` is channels x steps."""
    by_step, worst = geometric_mean(ratios), np.nanmax(ratios)
    return [label, str(len(ratios)), *figures([*by_step, float(geometric_mean(by_step)), worst])]


def sample_for_peers(trials: list[Trial]) -> list[tuple[Floats, Floats, Floats, Floats]]:
    """Windows of the residual, what it went on to be, Forewarn's forecast of it, and a scale."""
    random = np.random.default_rng(0)
    samples: list[tuple[Floats, Floats, Floats, Floats]] = []
    for place in random.permutation(len(trials) * PEER_TIMES) % len(trials):
        trial = trials[place]
        trace, steps = trial.trace, np.array(STEPS)
        residual = trace.actual - np.nan_to_num(trace.predict_now)
        is_whole = np.r_[trace.age[HORIZON:] > PEER_WINDOW + HORIZON, np.zeros(HORIZON, bool)]
        rows = np.flatnonzero(is_whole & trace.ready & np.isfinite(trace.value[:, 0]))
        scale = np.sqrt([np.mean(errors_at(trial, c)[2] ** 2) for c in range(len(STEPS))])
        if len(rows) and scale.all() and len(samples) < PEER_TIMES:
            row = int(random.choice(rows))
            planned = np.nan_to_num(trace.predict[row])
            came, ours = trace.actual[row + steps] - planned, trace.value[row] - planned
            samples.append((residual[row + 1 - PEER_WINDOW : row + 1], came, ours, scale))
    return samples


def peer_rows(samples: list[tuple[Floats, ...]], python: str, our_seconds: float) -> Table:
    windows, came, ours, scale = map(np.array, zip(*samples, strict=True))
    asked = json.dumps({"windows": windows.tolist(), "horizon": HORIZON})
    command = [python, "-P", str(Path(__file__).with_name("statsforecast_peers.py"))]
    answer = subprocess.run(command, input=asked, stdout=subprocess.PIPE, text=True, check=True)
    forecasts = {"Forewarn": (ours, our_seconds)}
    for name, peer in json.loads(answer.stdout).items():
        forecasts[name] = np.array(peer["forecasts"])[:, np.array(STEPS) - 1], peer["seconds"]

    def error(forecast: Floats) -> Floats:
        return np.asarray(np.sqrt(np.mean(((forecast - came) / scale) ** 2, axis=0)))

    return [
        [name, *figures(error(forecast) / error(windows[:, -1:])), f"{1e6 * seconds:,.0f}"]
        for name, (forecast, seconds) in forecasts.items()
    ]


def main(peers: str | None) -> None:
    steps = [str(step) for step in STEPS]
    accuracy = [["", "channels", *steps, "mean", "worst"]]
    unaided, samples, seconds, count = [], [], 0.0, 0
    for mission, load in (WITH_PREDICT | WITHOUT_PREDICT).items():
        channels, began = load(), time.process_time()
        trials = [run_trial(series, trial_limits(series)[0]) for series in channels]
        seconds += time.process_time() - began
        count += sum(len(trial.trace.time) for trial in trials)
        ratios = np.array([rmse_ratios(trial) for trial in trials])
        accuracy.append(accuracy_row(mission, ratios))
        unaided += [ratios] * (mission not in WITH_PREDICT)
        samples += sample_for_peers(trials)

    accuracy.append(accuracy_row("All without a predict", np.vstack(unaided)))
    show("RMSE over the offset baseline's, which without a predict is the last value", accuracy)
    if peers:
        rows = [["", *steps, "CPU, us"], *peer_rows(list(samples), peers, seconds / count)]
        show(f"RMSE over the baseline's at {len(samples)} sampled times", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", metavar="PYTHON", help="a Python that has statsforecast")
    main(parser.parse_args().peers)
