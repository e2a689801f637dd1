"""How fast archives are read, beside bare polars, and how time and memory grow with size.

    python -m benchmarks.reading [--samples 10000000] [--large 100000000]

The telemetry is simulated. Each reading runs in a process of its own, on one thread.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from streams.archive.reader import open_archive

CHANNELS = 20
ROWS_AT_ONCE = 50_000
OTHER_WIDTHS = {"wide-4.csv": 4, "single.csv": 1, "wide-2500.csv": 2500}
LAYOUTS = ("wide.csv", *OTHER_WIDTHS, "long.csv", "shuffled.csv", "wide.parquet", "wide.jsonl")


def frames(layout: str, samples: int) -> Iterator[pl.DataFrame]:
    """Noisy temperatures, a row a second, with ISO times."""
    random = np.random.default_rng(0)
    channels = OTHER_WIDTHS.get(layout, CHANNELS)
    rows = samples // channels
    order = random.permutation(rows) if layout == "shuffled.csv" else np.arange(rows)
    for first in range(0, rows, ROWS_AT_ONCE):
        count = min(ROWS_AT_ONCE, rows - first)
        seconds = order[first : first + count]
        times = pl.Series("time", 1_488_757_150_816 + 1000 * seconds).cast(pl.Datetime("ms"))
        values = {f"temp_{i}": random.normal(20, 5, count).round(5) for i in range(channels)}
        frame = pl.DataFrame({"time": times, **values})
        if layout == "long.csv":
            frame = frame.unpivot(index="time", variable_name="channel").sort("time")
        if not layout.endswith("parquet"):
            frame = frame.with_columns(pl.col("time").dt.to_string("%Y-%m-%dT%H:%M:%S%.3fZ"))
        yield frame


def write(path: Path, samples: int) -> None:
    if path.suffix == ".parquet":
        pl.concat(frames(path.name, samples)).write_parquet(path)
        return
    with path.open("wb") as file:
        for index, frame in enumerate(frames(path.name, samples)):
            if path.suffix == ".jsonl":
                frame.write_ndjson(file)
            else:
                frame.write_csv(file, include_header=not index)


def with_forewarn(path: Path) -> int:
    """Open the file, and take every batch in time order."""
    return sum(map(len, open_archive(path).batches()))


def with_polars(path: Path) -> int:
    """Load the file whole and parse its times, told their format. Nothing is sorted."""
    load = {".csv": pl.read_csv, ".jsonl": pl.read_ndjson, ".parquet": pl.read_parquet}
    frame: pl.DataFrame = load[path.suffix](path)  # type: ignore[operator]
    if frame["time"].dtype == pl.String:
        frame = frame.with_columns(pl.col("time").str.to_datetime("%Y-%m-%dT%H:%M:%S%.3fZ"))
    return frame.height * frame.select(pl.selectors.float()).width


def measure_here(reader: str, path: Path) -> None:
    start = time.process_time()
    samples = {"forewarn": with_forewarn, "polars": with_polars}[reader](path)
    seconds = time.process_time() - start
    # Unlike getrusage, this is not inherited from the parent process.
    [peak] = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    print(json.dumps([samples, seconds, int(peak) / 1000]))


def measure(reader: str, path: Path, samples: int) -> tuple[float, float]:
    """CPU seconds, and peak memory in megabytes."""
    command = [sys.executable, "-m", "benchmarks.reading", "--measure", reader, str(path)]
    output = subprocess.check_output(command, env=os.environ | {"POLARS_MAX_THREADS": "1"})
    counted, seconds, megabytes = json.loads(output)
    if counted != samples:
        raise SystemExit(f"{reader} read {counted:,} of the {samples:,} samples in {path.name}")
    return seconds, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10_000_000)
    parser.add_argument("--large", type=int, default=100_000_000, help="0 leaves it out")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure_here(arguments.measure[0], Path(arguments.measure[1]))
        return
    cases = [(layout, arguments.samples) for layout in LAYOUTS]
    cases += [
        (layout, arguments.large) for layout in ("wide.csv", "shuffled.csv") if arguments.large
    ]
    print(
        "| File | Samples | Forewarn: CPU s | M samples/s | MB | polars: CPU s | M samples/s | MB |"
    )
    print("|---|" + "--:|" * 7)
    for layout, samples in cases:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, layout), samples)
            results = [measure(reader, path, samples) for reader in ("forewarn", "polars")]
        cells = (f"{cpu:.2f} | {samples / cpu / 1e6:.1f} | {peak:.0f}" for cpu, peak in results)
        print(f"| {layout} | {samples:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
