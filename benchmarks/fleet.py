"""Sisters in simulated fleets and on OreSat, a start from a sister, and a report's cost.

python -m benchmarks.fleet
"""

import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks.alarms import summary
from benchmarks.pauses import post, send_probes
from monitor.core.times import DAY
from monitor.engine import Engine
from monitor.fleet.sisters import compare
from monitor.mission import parse_mission
from streams.archive.reader import archive_of
from streams.messages import Frame
from tests.support import local_run
from tests.support.data import FLIGHT_DATA
from tests.support.services.processes import forewarn
from tests.support.sisters import START, dailies, fleet

FLEETS, FIRST_SEED = 20, 1000  # the method's constants were chosen on seeds below 200
CASES: dict[str, tuple[dict[str, Any], list[str]]] = {
    "12 sisters": ({}, []),
    "twice the spread": ({"spread": 0.06}, []),
    "no sunlit flag": ({}, ["sunlit"]),
    "no mode channel": ({}, ["mode"]),
    "6 sisters": ({"size": 6}, []),
    "four passes a day": ({"heard": 0.04, "step": 60.0}, []),
}
SOURCES, CHANNELS = 100, 50
WIDE = "defaults = { stale_after = '1d', limits = { warning_low = 0, warning_high = 30 } }"


def by_plain_mean(frames: dict[str, pl.DataFrame]) -> set[str]:
    """The baseline: the last week's mean is over 3.5 robust deviations from the fleet's median."""
    weeks = (f.filter(pl.col("time") > START + 33 * DAY) for f in frames.values())
    means = np.array([w.select("battery_v", "battery_temp").mean().row(0) for w in weeks])
    off = np.abs(means - np.median(means, axis=0))
    is_far = (off > 3.5 * 1.4826 * np.median(off, axis=0)).any(axis=1)
    return {name for name, far in zip(frames, is_far, strict=True) if far}


def by_sisters(frames: dict[str, pl.DataFrame]) -> set[str]:
    return {row.source for row in compare(dailies(frames)) if row.unlike_fleet}


def simulated() -> None:
    print(f"Of {FLEETS} fleets: the fading battery named; sources named in healthy fleets")
    for case, (options, unsent) in CASES.items():
        counts = np.zeros((2, 2), int)
        for seed in range(FIRST_SEED, FIRST_SEED + FLEETS):
            fading, healthy = (
                {name: frame.drop(unsent) for name, frame in each.items()}
                for each in (fleet(seed, failing=[3], **options), fleet(seed + FLEETS, **options))
            )
            counts += [
                ("sat-03" in by(fading), len(by(healthy))) for by in (by_sisters, by_plain_mean)
            ]
        print(f"  {case}: Forewarn {counts[0]}, the week's mean {counts[1]}", flush=True)


def oresat() -> None:
    """Its six panels, as if each were a spacecraft."""
    table = pl.read_csv(FLIGHT_DATA / "cubesats" / "oresat.csv.gz", try_parse_dates=True)
    shared = pl.col("time").dt.epoch("s").cast(float), pl.col("is_eclipsed").cast(float)
    panels = {
        f"panel {n}": table.select(*shared, power=pl.col(f"solar_{n}_output_power_avg (mW)"))
        for n in range(1, 7)
    }
    for row in compare(dailies(panels, "")):
        mean = panels[row.source]["power"].mean()
        print(f"  {row.source}, {mean!s:.5} mW: strength {row.strength}. {row.message}")


def start_from_a_sister() -> None:
    print("Chandra, from 40 cold starts: steps until it can warn, and the error 12 steps ahead")
    table = pl.read_csv(FLIGHT_DATA / "chandra" / "telemetry.csv.gz", try_parse_dates=True)
    name = table.columns[1]
    table, mission = (
        table.select(table.columns[:2]),
        parse_mission("defaults.limits.warning_high = 99"),
    )
    half, sister = table.height // 2, Engine(mission, "sister")
    for batch in archive_of(table[:half]).batches():
        sister.feed(batch)
    for helper in None, sister:
        waits, errors = [], []
        for first in np.linspace(half, table.height - 300, 40).astype(int).tolist():
            engine, [batch] = (
                Engine(mission, "new"),
                archive_of(table[first : first + 250]).batches(),
            )
            if helper:
                engine.start_from(helper)
            waits.append(0)
            for step in range(200):
                engine.feed(batch.take(slice(step, step + 1)))
                waits[-1] += engine.status(name).cannot_warn is not None
                if step >= 30 and (forecast := engine.forecast(name)):
                    errors.append(forecast.value[11] - batch.value[step + 12])
        rmse = np.sqrt(np.nanmean(np.square(errors)))
        print(f"  {'from a sister' if helper else 'alone'}: {np.median(waits):.0f}, {rmse:.3f}")


def report(folder: Path) -> None:
    random, delays, stop = np.random.default_rng(0), list[float](), threading.Event()
    names = [f"channel_{n}" for n in range(CHANNELS)]
    with local_run.run(folder, mission=WIDE) as server:
        for source in range(SOURCES):
            hours = np.arange(0, 40 * 24, 2)[:, None]
            rows = 15 + np.sin(hours) + hours / 400 + random.normal(0, 0.3, (len(hours), CHANNELS))
            timed = zip((START + 3600 * hours[:, 0]).tolist(), rows.tolist(), strict=True)
            post(
                server,
                (Frame(f"sat-{source}", t, dict(zip(names, r, strict=True))) for t, r in timed),
            )
        probes = threading.Thread(target=send_probes, args=(server, delays, stop))
        probes.start()
        time.sleep(15)
        print(f"Alarms with no report: {summary(delays)}")
        delays.clear()
        began = time.monotonic()
        done = forewarn("report", "--to", server.url, "--out", folder / "report")
        print(f"A report on {SOURCES} x {CHANNELS}: {time.monotonic() - began:.1f} s")
        print(f"Alarms meanwhile: {summary(delays)}\n{done.stdout}{done.stderr}")
        stop.set()
        probes.join()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        report(Path(scratch))
    oresat()
    start_from_a_sister()
    simulated()
