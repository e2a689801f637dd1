"""How long the kernels take to compile after an install, from an empty cache."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def seconds(checkout: Path) -> tuple[float, float]:
    """CPU and wall."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(checkout)}
        command = [sys.executable, "-m", "streams.demo.compiling"]
        before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        subprocess.run(command, cwd=checkout, env=environment, check=True)
        wall, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, wall


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="also time this one")
    for checkout in filter(None, (Path(__file__).parents[1], parser.parse_args().against)):
        cpu, wall = seconds(checkout.resolve())
        print(f"{checkout}: {cpu:.0f} CPU seconds, {wall:.0f} on the clock")
