"""How long `forewarn run` takes to answer from a million events, beside a scan of the same events.

python -m benchmarks.history
"""

import random
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import msgspec
import psutil

from monitor.core.alert import Alert, Kind, Level, State
from monitor.core.times import iso
from streams.sinks.history.store import HISTORY_FILE, Entry, History
from tests.support.alert_events import event
from tests.support.local_run import Server, run

EVENTS = 1_000_000
DAY = 86_400.0
SPAN = 89 * DAY
CHANNELS = [f"channel_{number:03}" for number in range(200)]
TRIES = 3


def entries(now: float) -> Iterator[Entry]:
    """Of 10 sources, oldest first. One alert in a hundred is a silence of all 200 channels."""
    choose = random.Random(0)
    states: tuple[State, ...] = ("raised", "updated", "acknowledged", "cleared")
    kinds: list[Kind] = ["limit", "predicted_crossing", "outlier", "stale"]
    levels: list[Level] = ["info", "warning", "critical"]
    for number in range(EVENTS // len(states)):
        began, alert = (
            now - SPAN * (1 - number * len(states) / EVENTS),
            f"{choose.getrandbits(96):024x}",
        )
        fields: dict[str, Any] = {
            "alert": alert,
            "raised": iso(began),
            "source": f"sat-{choose.randrange(10)}",
            "channel": choose.choice(CHANNELS),
            "kind": choose.choices(kinds, [50, 40, 9, 1])[0],
            "level": choose.choices(levels, [10, 89, 1])[0],
        }
        if fields["kind"] == "stale":
            fields |= {"channel": "*", "evidence": {"count": len(CHANNELS), "channels": CHANNELS}}
        for step, state in enumerate(states):
            at = began + 5 * step
            yield Entry(event(number, state, id=f"{alert}-{step}", time=iso(at), **fields), at)


def fill(folder: Path, now: float) -> None:
    storing, remaining = 0.0, entries(now)
    with History(folder / HISTORY_FILE, 90 * DAY) as history, (folder / "log").open("wb") as log:
        while page := list(islice(remaining, 2000)):
            log.write(msgspec.json.Encoder().encode_lines([entry.event for entry in page]))
            began = time.process_time()
            history.add(page)
            storing += time.process_time() - began
    size = (folder / HISTORY_FILE).stat().st_size / 1e6
    print(f"Stored {EVENTS:,} events in {storing:.0f} s of CPU, and {size:.0f} MB.\n")


def scan(path: Path) -> str:
    began, cpu, decode = time.monotonic(), time.process_time(), msgspec.json.Decoder(Alert).decode
    with path.open("rb") as log:
        found = sum(CHANNELS[7] in decode(line).channels() for line in log)
    return f"{found:,} | {time.monotonic() - began:.2f} s | {time.process_time() - cpu:.2f} s"


def ask(server: Server, route: str, parameters: dict[str, Any]) -> str:
    process, walls = psutil.Process(server.process.pid), []
    cpu = sum(process.cpu_times()[:2])
    for _ in range(TRIES):
        began = time.monotonic()
        reply = server.ask(route, **parameters)
        walls.append(time.monotonic() - began)
        assert reply.status == 200, reply.body
    cpu = (sum(process.cpu_times()[:2]) - cpu) / TRIES
    if parameters.get("format") == "csv":
        found = len(reply.body.splitlines()) - 1
    else:
        found = int(reply.headers["X-Total-Count"] or reply.json["raised"])
    return f"{found:,} | {max(walls):.2f} s | {cpu:.2f} s"


def main() -> None:
    now = time.time()
    night = {"from": iso(now - 45 * DAY), "to": iso(now - 44.5 * DAY)}
    questions: dict[str, tuple[str, dict[str, Any]]] = {
        "The newest 1,000": ("events", {}),
        "One source": ("events", {"source": "sat-3"}),
        "One channel, with the silences that hold it": ("events", {"channel": CHANNELS[7]}),
        "Critical limit alarms": ("events", {"kind": "limit", "level": "critical"}),
        "Those, in one night": ("events", {"kind": "limit", "level": "critical"} | night),
        "A channel that has no events": ("events", {"channel": "none"}),
        "The last page, by `offset`": ("events", {"offset": EVENTS - 1000}),
        "One night as CSV": ("events", {"format": "csv"} | night),
        "The summary of one night": ("summary", night),
    }
    with TemporaryDirectory() as name:
        folder = Path(name)
        fill(folder, now)
        print("| Question | Matches | Slowest answer | CPU |\n|---|---|---|---|")
        with run(folder, "--data", folder) as server:
            for question, (route, parameters) in questions.items():
                print(f"| {question} | {ask(server, route, parameters)} |", flush=True)
        print(f"| Baseline: one channel, by reading the events as JSON | {scan(folder / 'log')} |")


if __name__ == "__main__":
    main()
