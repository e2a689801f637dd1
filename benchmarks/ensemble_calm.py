"""What an ensemble does when nothing drifts: its false alarms, and its effect on the blend."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy.signal import lfilter

from monitor.core.arrays import Floats
from monitor.mission import Group, Mission
from monitor.mission.analysers import EnsembleSettings
from streams.archive.archive import Archive
from streams.archive.options import ReadOptions
from streams.archive.reader import archive_of, open_archive
from streams.offline.backtest.options import Options
from streams.offline.backtest.run import run_backtest
from streams.storage.mission_file import load_mission
from tests.support.data import FLIGHT_DATA
from tests.support.ensemble_data import chandra_temperatures, iss_voltages
from tests.support.ensemble_rig import CADENCE, mission_of, orbits, run

FRAMES, CHANNELS = 20_000, 4
SEEDS = (10, 11, 12)


def stationary(frames: int, seed: int) -> Iterator[tuple[str, Floats]]:
    """Simulated groups whose statistics never change."""
    random, shape = np.random.default_rng(seed), (frames, CHANNELS)

    def lagged(drive: Floats, *poles: float) -> Floats:
        response: Floats = lfilter([1], np.poly(poles), drive, axis=0)
        return response

    yield "white noise", random.normal(size=shape)
    yield "slow wander", lagged(random.normal(size=shape), 0.99)
    yield "smooth wander", lagged(random.normal(size=shape), 0.97, 0.9)
    yield "heavy tails", lagged(random.standard_t(2.5, shape), 0.9)
    yield "orbit", orbits(frames, CHANNELS, seed)
    yield "long orbit", orbits(frames, CHANNELS, seed, period=560)
    yield "coarse counts", orbits(frames, CHANNELS, seed).round()
    switched_on = np.cumsum(random.random(shape) < 1 / 150, axis=0, dtype=np.float64) % 2
    yield "heater", lagged(switched_on, 0.95) + random.normal(0, 0.1, shape)


def count_drifts() -> None:
    print("| Group | Steps | Drifts | In 10,000 steps |")
    counts: dict[str, list[int]] = {}
    for seed in SEEDS:
        for name, values in stationary(FRAMES, seed):
            counts.setdefault(name, []).append(_drifts(values))
    rows = [(name, FRAMES * len(SEEDS), sum(found)) for name, found in counts.items()]
    rows.append(("all simulated", sum(row[1] for row in rows), sum(row[2] for row in rows)))
    for name, values in ("Chandra", chandra_temperatures()), ("ISS", iss_voltages()):
        rows.append((name, len(values), _drifts(values)))
    for name, steps, drifts in rows:
        print(f"| {name} | {steps:,} | {drifts} | {10_000 * drifts / steps:.2f} |")


def _drifts(values: Floats) -> int:
    return sum(finding.state == "raised" for finding in run(values).findings)


def compare_blends() -> None:
    print("\nThe blend's RMSE with the ensemble over that without, at 1, 3, 12 and 36 steps")
    print("| Group | Geometric mean over channels | Worst channel and step |")
    folder = FLIGHT_DATA / "chandra"
    chandra = load_mission(folder / "mission.toml")
    telemetry, predicts = (
        open_archive([folder / f"{name}.csv.gz"], ReadOptions())
        for name in ("telemetry", "predict")
    )
    _compare("Chandra, no predict", chandra, telemetry, None)
    _compare("Chandra, on the residual", chandra, telemetry, predicts)
    _compare("Chandra, residual = false", chandra, telemetry, predicts, residual=False)
    for name, values in ("ISS", iss_voltages()), *stationary(FRAMES // 2, SEEDS[0]):
        columns = {str(channel): column for channel, column in enumerate(values.T)}
        table = pl.DataFrame({"time": 1.7e9 + CADENCE * np.arange(len(values))} | columns)
        _compare(name, mission_of(len(columns)), archive_of(table, ReadOptions()), None)


def _compare(
    name: str, mission: Mission, archive: Archive, predicts: Archive | None, residual: bool = True
) -> None:
    def rmse(ensemble: EnsembleSettings | None) -> Floats:
        groups = {"all": Group(channels=tuple(mission.channels), ensemble=ensemble)}
        grouped = dataclasses.replace(mission, groups=groups)
        channels = run_backtest(archive, predicts, grouped, Options()).summary.channels
        return np.array([channel.rmse["forecast"] for channel in channels.values()])

    ratios = rmse(EnsembleSettings(residual=residual)) / rmse(None)
    means = ", ".join(f"{mean:.3f}" for mean in np.exp(np.log(ratios).mean(axis=0)))
    print(f"| {name} | {means} | {ratios.max():.3f} |", flush=True)


if __name__ == "__main__":
    count_drifts()
    compare_blends()
