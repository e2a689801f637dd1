"""Real satellites that are heard a few samples a pass: the error on the next pass.

Each is fed to an engine with no settings, a pass at a time, and asked for the times of the next.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import polars as pl

from benchmarks.gaussian_process import DAY, trial
from monitor.core.arrays import Floats
from monitor.core.inputs import Batch
from monitor.engine import Engine, compile_kernels
from monitor.mission import Mission
from tests.support.data import FLIGHT_DATA

SATELLITES = ("grbalpha", "geoscan", "armadillo", "oresat")
SILENCE = 1500.0  # seconds between two passes, at least
WARM_UP_DAYS = 3


def heard(name: str) -> Batch:
    """Every channel of numbers, as it was received, less flags and those that stand still."""
    frame = pl.read_csv(FLIGHT_DATA / "cubesats" / f"{name}.csv.gz", try_parse_dates=True)
    names = [
        c for c in frame.columns[1:] if frame[c].dtype.is_numeric() and frame[c].n_unique() > 3
    ]
    values = frame.select(names).to_numpy().astype(float)
    rows, columns = np.nonzero(np.isfinite(values))
    times = frame["time"].dt.epoch("s").to_numpy().astype(float)
    return Batch(tuple(names), columns, times[rows], values[rows, columns])


def passes(batch: Batch) -> Iterator[slice]:
    edges = [0, *(np.flatnonzero(np.diff(batch.time) > SILENCE) + 1).tolist(), len(batch)]
    return map(slice, edges, edges[1:])


def score(name: str, most_trials: int) -> tuple[dict[str, Floats], float]:
    """By channel: errors, hits and samples, and then errors on the trial's passes. And the cost."""
    batch, engine = heard(name), Engine(Mission())
    spans, sums = list(passes(batch)), defaultdict[str, Floats](lambda: np.zeros(7))
    seconds, every = 0.0, -(-len(spans) // most_trials)
    for number, span in enumerate(spans):
        coming, past = batch.take(span), batch.take(slice(span.start))
        is_scored = coming.time[0] > batch.time[0] + WARM_UP_DAYS * DAY
        for column, channel in enumerate(batch.names if is_scored else ()):
            asked, before = coming.channel == column, past.channel == column
            if asked.any() and before.sum() > 20:
                times, values = coming.time[asked], coming.value[asked]
                forecast = engine.forecast_at(channel, times)
                errors = [
                    np.abs(f - values).sum() for f in (forecast.value, past.value[before][-1])
                ]
                hits = np.sum((forecast.low <= values) & (values <= forecast.high))
                sums[channel][:4] += *errors, hits, len(times)
                if (len(spans) - 1 - number) % every == 0:
                    other = trial(past.time[before], past.value[before], times)
                    sums[channel][4:] += *errors, np.abs(other - values).sum()
        started = time.process_time()
        engine.feed(coming)
        seconds += time.process_time() - started
    return sums, seconds / len(batch)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("satellites", nargs="*", default=SATELLITES)
    parser.add_argument(
        "--trials", type=int, default=300, help="passes of each that the trial gets"
    )
    options = parser.parse_args()
    compile_kernels()
    print("Mean error over the last value's; the last two are on the trial's passes")
    print(" " * 50, "samples   every pass  in the band   Forewarn  the trial")
    means = []
    for name in options.satellites:
        (sums, seconds), ratios = score(name, options.trials), []
        for channel, (own, last, hits, count, own_some, last_some, other) in sums.items():
            ratios.append(row := (own / last, own_some / last_some, other / last_some))
            figures = (
                f"{count:7.0f} {row[0]:12.2f} {hits / count:12.0%} {row[1]:10.2f} {row[2]:10.2f}"
            )
            print(f"  {name} {channel[:36]}".ljust(50), figures, flush=True)
        means.append(np.log(ratios).mean(axis=0))
        print(f"  {name}: {1e6 * seconds:.0f} us a sample")
    whole, some, other = np.exp(np.mean(means, axis=0))
    print("All, satellites alike".ljust(58), f"{whole:12.2f} {some:23.2f} {other:10.2f}")


if __name__ == "__main__":
    main()
