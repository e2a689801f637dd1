"""The real missions as plain series, each channel with its trial limits. Read from flight data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from monitor.core.arrays import Floats
from monitor.core.times import DAY
from tests.support.data import FLIGHT_DATA

Curve = tuple[Floats, Floats]  # times and values


@dataclass(frozen=True)
class Series:
    name: str
    times: Floats
    values: Floats
    cadence: float
    predicts: tuple[Curve, ...] = ()  # each is known from its first time on
    keys: str = ""
    apart: float = 0.0  # if it is uneven, and so has no stated cadence: seconds between episodes
    line: float = 0.0  # if it falls slowly: the seconds through which a baseline draws its line


def _columns(path: str, header: bool = True) -> Iterator[tuple[str, Floats, Floats]]:
    frame = pl.read_csv(FLIGHT_DATA / path, has_header=header, infer_schema_length=None)
    stamps = frame[:, 0].str.strip_suffix("Z").to_numpy().astype("datetime64[ms]")
    for name in frame.columns[1:]:
        yield name, *_in_order(stamps.astype(float) / 1000, frame[name].cast(float).to_numpy())


def _in_order(times: Floats, values: Floats) -> Curve:
    known = np.isfinite(values)
    times, first = np.unique(times[known], return_index=True)
    return times, values[known][first]


def _plain(path: str, cadence: float) -> list[Series]:
    return [Series(*column, cadence) for column in _columns(path) if np.ptp(column[2])]


def _curves(path: str) -> dict[str, Curve]:
    return {name: (times, values) for name, times, values in _columns(path)}


def _chandra() -> list[Series]:
    return _plain("chandra/telemetry.csv.gz", 328)


def _hindcast() -> list[Series]:
    curves = _curves("chandra/predict.csv.gz")
    return [replace(series, predicts=(curves[series.name],)) for series in _chandra()]


def _planned() -> list[Series]:
    """March, from the first plan to the end of the last: the engine starts cold."""
    files = sorted((FLIGHT_DATA / "chandra" / "plans").glob("2017-03-*"))
    plans = [_curves(f"chandra/plans/{file.name}") for file in files]
    planned = []
    for series in _chandra():
        curves = tuple(plan[series.name] for plan in plans)
        kept = (series.times >= curves[0][0][0]) & (series.times <= curves[-1][0][-1])
        planned.append(Series(series.name, series.times[kept], series.values[kept], 328, curves))
    return planned


def _lasp() -> list[Series]:
    ((_, times, values),) = _columns("lasp/wheel-temperature.csv.gz", header=False)
    return [Series("wheel", times, values, 600)]


def _iss() -> list[Series]:
    found = []
    for path in sorted((FLIGHT_DATA / "iss").glob("*.txt.gz")):
        hours, values = np.loadtxt(path, unpack=True)
        name = path.name.partition(".")[0]
        found.append(Series(name, *_in_order((3600 * hours).round(3), values), 10))
    return found


def _smap_msl() -> list[Series]:
    """They have no times, so a step is called a minute."""
    with np.load(FLIGHT_DATA / "smap-msl" / "test.npz") as arrays:
        columns = {name: arrays[name][:, 0].astype(float) for name in sorted(arrays)}
    return [Series(name, 60.0 * np.arange(len(v)), v, 60) for name, v in columns.items()]


def _cubesat(name: str, cadence: float, *channels: str, **marks: float) -> list[Series]:
    found = (each for each in _columns(f"cubesats/{name}.csv.gz") if each[0] in channels)
    return [Series(*each, cadence, **marks) for each in found]


WITH_PREDICT: dict[str, Callable[[], list[Series]]] = {
    "Chandra, hindcast": _hindcast,
    "Chandra, made in advance": _planned,
}
WITHOUT_PREDICT: dict[str, Callable[[], list[Series]]] = {
    "Chandra": _chandra,
    "LASP wheel": _lasp,
    "ISS arrays": _iss,
    "Astro Pi": lambda: _plain("low-orbit/astropi-iss.csv.gz", 5),
    "NepaliSat": lambda: _plain("low-orbit/birds-nepalisat.csv.gz", 5),
    "FUNcube": lambda: _plain("low-orbit/funcube.csv.gz", 5),
    "OPS-SAT": lambda: _plain("low-orbit/opssat.csv.gz", 5),
    "SMAP and MSL": _smap_msl,
}
IN_PASSES: dict[str, Callable[[], list[Series]]] = {
    "GRBAlpha, temperatures": lambda: _cubesat("grbalpha", 60, "com_temp", "imu_temp", apart=DAY),
    "Geoscan, panel": lambda: _cubesat("geoscan", 32, "panel_temp", apart=DAY),
}
DAILY: dict[str, Callable[[], list[Series]]] = {
    "Daily figures": lambda: [
        *_cubesat("csim", DAY, "wheel_temp"),
        *_cubesat("grifex", DAY, "battery_v"),
        *_cubesat("ramsat", DAY, "battery_v", "panel_temp"),
    ],
}
SLOW_FALLS: dict[str, Callable[[], list[Series]]] = {
    "GRBAlpha, battery": lambda: _cubesat("grbalpha", 60, "battery_v", apart=DAY, line=DAY),
    "Geoscan, battery": lambda: _cubesat("geoscan", 32, "battery_v", apart=DAY, line=DAY),
    "ARMADILLO, battery": lambda: _cubesat("armadillo", 15, "battery_mv", apart=DAY, line=DAY),
    "Sentinel-3A, altitude": lambda: _cubesat(
        "sentinel-3a-altitude", DAY, "altitude_km", apart=12 * DAY, line=12 * DAY
    ),
}
MISSIONS = WITH_PREDICT | WITHOUT_PREDICT | DAILY | IN_PASSES | SLOW_FALLS
