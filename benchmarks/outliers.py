"""Outlier alerts on the labelled SMAP and Curiosity channels, beside river's HalfSpaceTrees.

python -m benchmarks.outliers [--lstm 128,64] [--spacecraft MSL] [--quick]
"""

import argparse
import csv
import json
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.analysers.outliers.training import train_outliers
from monitor.core.alert import Alert
from monitor.core.arrays import Floats
from monitor.core.inputs import Batch, Finish
from monitor.engine import Engine
from monitor.engine.recording import record_steps
from monitor.mission import Mission, parse_mission
from monitor.mission.analysers import DETECTORS
from tests.support.data import FLIGHT_DATA
from tests.support.event_scores import Span, Tally, alert_spans, score_events, spans_of

NAME = "channel"
WINDOW = 64
CADENCE = 60.0  # the data has no times
HALVES = ("tuning", "held out")  # the odd and the even lines of the labels
HALF_SPACE_THRESHOLDS = (0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.999, 0.9999)

VARIANTS = {
    **{f"{detector} alone": f'detectors = ["{detector}"]' for detector in DETECTORS},
    "the paper's three, mean": 'detectors = ["kmeans", "forest", "lstm"], average = "mean"',
    "without the LSTM": 'detectors = ["kmeans", "forest", "forecast", "stillness"]',
}


class Labelled(NamedTuple):
    half: str
    train: Floats
    test: Floats
    events: list[Span]


def mission_with(cadence: float, *keys: str) -> Mission:
    """One channel, with these keys in its `outliers` table."""
    table = ", ".join(key for key in keys if key)
    return parse_mission(f"[channels.{NAME}]\ncadence = {cadence}\noutliers = {{ {table} }}")


def train(mission: Mission, times: Floats, values: Floats) -> dict[str, bytes]:
    """What `forewarn train` does."""
    recording = record_steps(mission, [NAME], [_batch(times, values)])
    return {f"outliers/{NAME}": train_outliers(mission, NAME, recording)}


def alerts_of(
    mission: Mission, models: dict[str, bytes], times: Floats, values: Floats
) -> list[Alert]:
    """What `forewarn backtest` does."""
    engine = Engine(mission, source="benchmark", models=models)
    return engine.feed(_batch(times, values)).alerts + engine.feed(Finish()).alerts


def _batch(times: Floats, values: Floats) -> Batch:
    return Batch((NAME,), np.zeros(len(times), np.int64), times, np.ascontiguousarray(values))


def _times(values: Floats) -> Floats:
    return 1.5e9 + CADENCE * np.arange(len(values), dtype=np.float64)


def labelled_channels(spacecraft: str | None) -> Iterator[Labelled]:
    folder = FLIGHT_DATA / "smap-msl"
    trains, tests = np.load(folder / "train.npz"), np.load(folder / "test.npz")
    for line, row in enumerate(csv.DictReader((folder / "labels.csv").read_text().splitlines())):
        if spacecraft in (None, row["spacecraft"]):
            name, events = row["chan_id"], json.loads(row["anomaly_sequences"])
            yield Labelled(HALVES[line % 2], trains[name][:, 0], tests[name][:, 0], events)


def half_space_scores(channel: Labelled) -> Floats:
    """River's detector on windows of the same length, averaged to 8 points, every second step."""
    from river.anomaly import HalfSpaceTrees

    low, size = channel.train.min(), np.ptp(channel.train) or 1.0
    trees, scores = HalfSpaceTrees(seed=0), np.zeros(len(channel.test))
    for values in channel.train, channel.test:
        for end in range(WINDOW - 1, len(values), 2):
            window = (values[end + 1 - WINDOW : end + 1] - low) / size
            points = dict(enumerate(window.reshape(8, -1).mean(axis=1).tolist()))
            if values is channel.test:
                scores[end] = trees.score_one(points)
            trees.learn_one(points)
    return scores


def half_space_tally(channel: Labelled, scores: Floats, threshold: float) -> Tally:
    """Its alerts stay open for a window after the last high score, as ours do."""
    is_open = np.convolve(scores > threshold, np.ones(WINDOW))[: len(scores)] > 0
    return score_events(spans_of(is_open), channel.events, len(scores))


def print_row(name: str, halves: dict[str, Tally]) -> None:
    whole = sum(halves.values(), Tally())
    by_half = "".join(f"{halves[half].f05:10.2f}" for half in HALVES)
    counts = f"{whole.true:6}{whole.false:6}{whole.missed:7}"
    print(f"{name:36}{counts}{whole.f05:6.2f}{whole.corrected_f05:10.2f}{by_half}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lstm", help="units of the encoder's layers; the paper has 128,64")
    parser.add_argument("--spacecraft", choices=("SMAP", "MSL"))
    parser.add_argument("--quick", action="store_true", help="only the default detectors")
    options = parser.parse_args()
    keys = f"window = {WINDOW}", f"lstm = [{options.lstm}]" if options.lstm else ""
    variants = {"Forewarn": "", **({} if options.quick else VARIANTS)}

    tallies: dict[str | float, dict[str, Tally]] = defaultdict(lambda: defaultdict(Tally))
    seconds = []
    for channel in labelled_channels(options.spacecraft):
        started = time.process_time()
        models = train(mission_with(CADENCE, *keys), _times(channel.train), channel.train)
        seconds.append(time.process_time() - started)
        times = _times(channel.test)
        for name, key in variants.items():
            alerts = alerts_of(mission_with(CADENCE, *keys, key), models, times, channel.test)
            spans = alert_spans(alerts, "outlier", times)
            tallies[name][channel.half] += score_events(spans, channel.events, len(times))
        if not options.quick:
            scores = half_space_scores(channel)
            for threshold in HALF_SPACE_THRESHOLDS:
                tallies[threshold][channel.half] += half_space_tally(channel, scores, threshold)

    print(f"{'':36}  true false missed  F0.5 corrected{HALVES[0]:>10}{HALVES[1]:>10}")
    for name in variants:
        print_row(name, tallies[name])
    if not options.quick:
        best = max(HALF_SPACE_THRESHOLDS, key=lambda t: sum(tallies[t].values(), Tally()).f05)
        print_row(f"HalfSpaceTrees, at its best ({best})", tallies[best])
    print(
        f"Training, in CPU seconds a channel: median {np.median(seconds):.1f}, "
        f"most {max(seconds):.1f} (the first also imports and compiles)"
    )


if __name__ == "__main__":
    main()
