"""Simulated files in the format and layout of the Mars Express Power Challenge.

Nothing here was flown. Each heater line makes up for the sunlight that one face lacks, less the
warmth of an instrument that commands switch on, plus a radio's effect and noise.
"""

from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from monitor.core.arrays import Floats
from monitor.core.times import iso

MARTIAN_YEAR_DAYS = 687
START = 1219363200.0

_DAY, _ORBIT, _POWER_CADENCE = 86400.0, 25200.0, 32.0
_POINTINGS = ["EARTH", "SLEW", "NADIR", "INERTIAL", *(f"POINTING_{n}" for n in range(18))]
_SUBSYSTEMS = [f"A{letter * 3}" for letter in "ABCDEFGHIJKLMNO"]
_COMMANDS = [f"{subsystem}F{n:02}A" for subsystem in _SUBSYSTEMS for n in range(23)]
_FLIGHT_EVENTS = [f"MEV{letter}" for letter in "ABCDEFGHIJKLMNOPQ"]


def write_challenge(folder: Path, days: list[int], lines: int = 33) -> None:
    """A set of files for each span of days. The last is in test_set, the rest in train_set."""
    edges = START + np.cumsum([0, *days]) * _DAY
    for index in range(len(days)):
        start, end = edges[index : index + 2]
        place = folder / ("test_set" if index == len(days) - 1 else "train_set")
        place.mkdir(parents=True, exist_ok=True)
        dates = f"{iso(start)[:10]}_{iso(end)[:10]}"
        tables = _context(np.random.default_rng(index), start, end)
        for kind, table in tables.items():
            table.write_csv(place / f"context--{dates}--{kind}.csv", quote_style="non_numeric")
        power = _power(np.random.default_rng(100 + index), tables, start, end, lines)
        power.write_csv(place / f"power--{dates}.csv", float_precision=5)


def _context(rng: np.random.Generator, start: float, end: float) -> dict[str, pl.DataFrame]:
    changes = start + np.cumsum(rng.integers(600, 4200, int((end - start) / 2000)))
    changes = np.concatenate([[start], changes[changes < end], [end]])
    pointing = np.minimum(rng.geometric(0.25, len(changes) - 1) - 1, len(_POINTINGS) - 1)
    ftl = {
        "utb_ms": _ms(changes[:-1]),
        "ute_ms": _ms(changes[1:]),
        "type": np.array(_POINTINGS)[pointing],
        "flagcomms": np.where((pointing == 0) & (rng.random(len(pointing)) < 0.6), "TRUE", "FALSE"),
    }
    minutes = _with_gaps(rng, np.arange(start, end, 60.0))
    attitudes = rng.normal(size=(len(changes), 3)) + np.array([1.0, 0.0, -0.3])
    sun = np.array([np.interp(minutes, changes, axis) for axis in attitudes.T])
    sx, sy, sz = np.degrees(np.arccos(sun / np.linalg.norm(sun, axis=0))).round(2)
    saaf = {"ut_ms": _ms(minutes), "sa": np.abs(sy - 90).round(2), "sx": sx, "sy": sy, "sz": sz}
    days = np.arange(start, end, _DAY)
    season = np.cos(2 * np.pi * (days - START) / _DAY / MARTIAN_YEAR_DAYS)
    distance = 227.9e6 * (1 + 0.093 * season)
    ltdata = {
        "ut_ms": _ms(days),
        "sunmars_km": distance,
        "earthmars_km": distance + 150e6 * np.cos((days - START) / _DAY / 124),
        "sunmarsearthangle_deg": 40 * np.abs(np.sin((days - START) / _DAY / 124)),
        "solarconstantmars": 1366 * (149.6e6 / distance) ** 2,
        "eclipseduration_min": 30 + 20 * season,
        "occultationduration_min": 25 - 10 * season,
    }
    tables = {"ftl": ftl, "saaf": saaf, "ltdata": ltdata}
    return {kind: pl.DataFrame(table) for kind, table in tables.items()} | {
        "dmop": _commands(rng, start, end),
        "evtf": _events(start, end, days, 60 * ltdata["eclipseduration_min"]),
    }


def _commands(rng: np.random.Generator, start: float, end: float) -> pl.DataFrame:
    times = np.sort(rng.integers(int(start), int(end), int((end - start) / 360)))
    names = np.array([*_COMMANDS, *_FLIGHT_EVENTS])
    odds = np.array([8 if name.endswith("F00A") else 1 for name in names])
    sent = [
        f"{name}.{n:010}" if len(name) == 4 else name
        for n, name in enumerate(rng.choice(names, len(times), p=odds / odds.sum()).tolist())
    ]
    return pl.DataFrame({"ut_ms": _ms(times), "subsystem": sent})


def _events(start: float, end: float, days: Floats, eclipse_seconds: Floats) -> pl.DataFrame:
    orbits = np.arange(start + 3600, end - _ORBIT, _ORBIT)
    dark = np.interp(orbits, days, eclipse_seconds)
    events = {
        "MAR_PENUMBRA_START": orbits,
        "MAR_UMBRA_START": orbits + 20,
        "MAR_UMBRA_END": orbits + 20 + dark,
        "MAR_PENUMBRA_END": orbits + 40 + dark,
        **{f"{km}_KM_DESCEND": orbits + 9000 - km for km in range(200, 4200, 200)},
        "OCC_MARS_START_/_RA_181.69_/_OMP_(299.32,-43.44)_/_SZA_076": orbits + 9500,
    }
    rows = [pl.DataFrame({"ut_ms": _ms(t), "description": name}) for name, t in events.items()]
    return pl.concat(rows).sort("ut_ms")


def _power(
    rng: np.random.Generator, tables: dict[str, pl.DataFrame], start: float, end: float, lines: int
) -> pl.DataFrame:
    times = np.arange(start, end, _POWER_CADENCE)

    def along(kind: str, column: str) -> Floats:
        stamps, values = tables[kind].select("ut_ms", column).to_numpy().T
        curve: Floats = np.interp(times, stamps / 1000, values)
        return curve

    def count_of(kind: str, column: str, name: str, delay: float = 0.0) -> Floats:
        sent = tables[kind].filter(pl.col(column) == name)["ut_ms"].to_numpy() / 1000
        counts: Floats = np.searchsorted(sent + delay, times).astype(np.float64)
        return counts

    dark = count_of("evtf", "description", "MAR_UMBRA_START")
    dark -= count_of("evtf", "description", "MAR_UMBRA_END")
    flux = along("ltdata", "solarconstantmars") / 600 * (1 - dark)
    facing = [np.cos(np.radians(along("saaf", name))) for name in ("sx", "sy", "sz")]
    pointing = np.searchsorted(tables["ftl"]["utb_ms"] / 1000, times, side="right") - 1
    radio = (tables["ftl"]["flagcomms"] == "TRUE").to_numpy()[pointing]
    rows = _with_gaps(rng, np.arange(len(times), dtype=np.float64)).astype(np.int64)
    columns = {"ut_ms": pl.Series(_ms(times[rows]))}
    for line in range(lines):
        command = f"{_SUBSYSTEMS[line % len(_SUBSYSTEMS)]}F00A"
        running = count_of("dmop", "subsystem", command) > count_of(
            "dmop", "subsystem", command, 5400
        )
        heat = flux * np.maximum(facing[line % 3] * (-1) ** line, 0) + 0.5 * running + 0.2 * radio
        kept = np.exp(-_POWER_CADENCE / (600 * (2 + line % 5)))
        current = np.maximum(0.8 - lfilter([1 - kept], [1, -kept], heat), 0)[rows]
        columns[f"NPWD{2372 + line}"] = pl.Series(current * rng.uniform(0.5, 1.5, len(rows)))
    return pl.DataFrame(columns)


def _with_gaps(rng: np.random.Generator, rows: Floats) -> Floats:
    """Without some runs of rows, short and long."""
    kept = np.ones(len(rows), np.bool_)
    for first in rng.integers(1, len(rows), len(rows) // 5000):
        kept[first : first + rng.integers(2, 60)] = False
    return rows[kept]


def _ms(seconds: ArrayLike) -> pl.Series:
    return pl.Series(np.asarray(seconds).round().astype(np.int64) * 1000)
