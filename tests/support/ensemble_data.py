"""The flight data of the ensemble benchmarks, and the drift that is added to it."""

from typing import NamedTuple

import numpy as np
import polars as pl

from monitor.core.arrays import Floats
from tests.support.data import FLIGHT_DATA
from tests.support.ensemble_rig import CADENCE

CALM_FRAMES = 500  # of the test part, before a drift sets in


class Subsystem(NamedTuple):
    name: str
    training: Floats  # frame x channel, like the next; each in its training part's range, -1 to 1
    test: Floats


def chandra_temperatures() -> Floats:
    """February to April 2017, every 328 s."""
    table = pl.read_csv(FLIGHT_DATA / "chandra" / "telemetry.csv.gz")
    return table.filter(pl.col("time") < "2017-06").drop("time").to_numpy()


def iss_voltages() -> Floats:
    """Eight solar arrays, every 10 s. They are sent on change, so a value holds until the next."""
    tables = [np.loadtxt(path) for path in sorted((FLIGHT_DATA / "iss").glob("*[14].txt.gz"))]
    tables = [table[table[:, 0].argsort(kind="stable")] for table in tables]
    first, last = max(table[0, 0] for table in tables), min(table[-1, 0] for table in tables)
    hours = np.arange(first, last, CADENCE / 3600)
    return np.column_stack([t[t[:, 0].searchsorted(hours, "right") - 1, 1] for t in tables])


def subsystems() -> list[Subsystem]:
    """The first third of each is for training."""
    found = []
    for name, values in ("Chandra", chandra_temperatures()), ("ISS", iss_voltages()):
        cut = len(values) // 3
        low, high = values[:cut].min(axis=0), values[:cut].max(axis=0)
        scaled = 2 * (values - low) / (high - low) - 1
        found.append(Subsystem(name, scaled[:cut], scaled[cut:]))
    return found


def drifted(values: Floats, amplitude: float, period: float) -> Floats:
    """Add a sinusoid, and a trend that ends a whole range higher."""
    since = np.maximum(np.arange(len(values)) - CALM_FRAMES, 0)[:, None]
    changed: Floats = (
        values + 2 * since / since.max() + amplitude * np.sin(2 * np.pi * since / period)
    )
    return changed
