"""Accuracy, warnings and probabilities on every real mission, beside the baselines.

Each mission is run with evidence weights that were fitted without its spacecraft.
"""

import argparse
import json
import subprocess
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.forecast_weights import blind_weights, gather, starting_from
from monitor.core.arrays import Floats
from streams.offline.backtest.episodes import Score, at_equal_lead
from tests.support.missions import WITH_PREDICT, WITHOUT_PREDICT
from tests.support.trials import (
    HORIZON,
    STEPS,
    Trial,
    baseline_scores,
    errors_at,
    reliability,
    rmse_ratios,
    run_trial,
    trial_limits,
    warning_score,
)

HYSTERESES = (0.0, 0.05)  # in deviations of the channel
PEER_WINDOW = 200  # steps that statsforecast is given
PEER_TIMES = 10  # for each mission
FEWEST_STATED = 500  # probabilities in a tenth, for one mission's gap there to be quoted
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


def warning_row(label: str, score: Score) -> list[str]:
    shares = (f"{share or 0:.0%}" for share in (score.share_warned, score.share_true))
    lead = f"{score.median_lead_steps or 0:.0f}"
    return [label, str(score.episodes), *shares, str(score.mistakes), lead]


def baseline_rows(trials: list[Trial], lead: float) -> Table:
    rows = []
    for hysteresis in HYSTERESES:
        each = [baseline_scores(trial, hysteresis) for trial in trials]
        scores = {ahead: sum((one[ahead] for one in each), Score()) for ahead in each[0]}
        if ahead := at_equal_lead(scores, lead):
            rows.append(warning_row(f"  offset baseline, hysteresis {hysteresis}", scores[ahead]))
    return rows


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
    cases, steps = gather(), [str(step) for step in STEPS]
    accuracy = [["", "channels", *steps, "mean", "worst"]]
    warnings = [["", "episodes", "warned", "true", "mistakes", "lead", "worst gap"]]
    unaided, samples, tenths, seconds, count = [], [], np.zeros((3, 10)), 0.0, 0
    for mission, load in (WITH_PREDICT | WITHOUT_PREDICT).items():
        prepare, channels = starting_from(blind_weights(cases, mission)), load()
        began = time.process_time()
        runs = [[run_trial(s, each, prepare=prepare) for each in trial_limits(s)] for s in channels]
        seconds += time.process_time() - began
        trials, firsts = [trial for run in runs for trial in run], [run[0] for run in runs]
        count += sum(len(trial.trace.time) for trial in trials)

        ratios = np.array([rmse_ratios(trial) for trial in firsts])
        accuracy.append(accuracy_row(mission, ratios))
        score, sums = sum(map(warning_score, trials), Score()), sum(map(reliability, trials))
        stated, expected, came = np.asarray(sums)
        gap = (abs(came - expected) / np.maximum(stated, 1))[stated >= FEWEST_STATED].max()
        warnings.append([*warning_row(mission, score), f"{gap:.2f}"])
        if mission in WITH_PREDICT:
            warnings += baseline_rows(trials, score.median_lead_steps or 0)
        else:
            unaided.append(ratios)
        tenths += sums
        samples += sample_for_peers(firsts)

    accuracy.append(accuracy_row("All without a predict", np.vstack(unaided)))
    show("RMSE over the offset baseline's, which without a predict is the last value", accuracy)
    show("Warnings. The last value never warns, so its mistakes are the episodes", warnings)
    stated, expected, came = tenths
    rates = zip(stated, expected / stated, came / stated, strict=True)
    rows = [[f"{n:,.0f} probabilities", *figures(pair)] for n, *pair in rates]
    show("Each tenth of the range, over all missions", [["", "stated", "observed"], *rows])
    if peers:
        rows = [["", *steps, "CPU, us"], *peer_rows(list(samples), peers, seconds / count)]
        show(f"RMSE over the baseline's at {len(samples)} sampled times", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", metavar="PYTHON", help="a Python that has statsforecast")
    main(parser.parse_args().peers)
