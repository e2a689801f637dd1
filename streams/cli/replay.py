import asyncio
import math
import secrets
from datetime import UTC, datetime
from functools import partial
from typing import Annotated

import typer

from monitor.core.errors import ForewarnError
from monitor.core.text import listed
from streams.archive.options import ReadOptions
from streams.cli.options import (
    Files,
    Kafka,
    Norad,
    OptionalMissionFile,
    PredictFile,
    Prefix,
    TleFile,
    option,
)
from streams.cli.reading import reads_archives

Source = Annotated[str | None, option("source", "The source's name. Default: a new one each time.")]
Speed = Annotated[str, option("speed", "Times faster than it happened, such as 60; or max.")]
Notify = Annotated[
    bool, option("notify", "Send this replay's alerts to webhooks and Alertmanager.")
]
# Not FOREWARN_HISTORY, which names the files of `run --history`.
History = Annotated[
    bool,
    typer.Option(
        "--history",
        help="Send it as the past of the live --source, to be learned without raising alerts.",
    ),
]


@reads_archives
def replay(
    files: Files,
    kafka: Kafka,
    predict: PredictFile = None,
    source: Source = None,
    speed: Speed = "max",
    notify: Notify = False,
    mission: OptionalMissionFile = None,
    prefix: Prefix = "",
    history: History = False,
    tle: TleFile = None,
    norad: Norad = None,
    *,
    reading: ReadOptions,
) -> None:
    """Play archived telemetry onto Kafka, for the workers to monitor."""
    from rich.console import Console
    from rich.progress import Progress

    from streams.archive.reader import open_predicts
    from streams.archive.replay_inputs import replay_inputs
    from streams.archive.sources import sources_in
    from streams.cli.lifecycle import run_until_stopped
    from streams.kafka.cluster import Cluster
    from streams.kafka.replay import play
    from streams.messages.fields import read_name
    from streams.messages.model import ArchiveUse
    from streams.storage.mission_file import load_mission

    pace = _pace_of(speed)
    cluster = Cluster.from_environment(kafka, prefix)
    if history and (not (source or reading.source_column) or notify):
        raise ForewarnError("--history needs --source, the live source's name, and no --notify")
    spacecraft = load_mission(mission) if mission else None
    chosen = None if source is None else read_name(source, "--source")
    archives = sources_in(files, reading.of(chosen), tle, norad)
    for channel in (channel for archive in archives.values() for channel in archive.names):
        read_name(channel, "a channel's name")
    inputs = {
        name or _new_name(): replay_inputs(
            archive,
            open_predicts(predict, reading.of(name)),
            spacecraft and spacecraft.for_source(name),
        )
        for name, archive in archives.items()
    }

    async def play_all() -> None:
        console = Console(stderr=True)
        use: ArchiveUse = "history" if history else "replay"
        samples = sum(archive.samples for archive in archives.values())
        with Progress(console=console, transient=not console.is_terminal) as progress:
            advance = partial(progress.advance, progress.add_task("Replaying", total=samples))
            plays = [
                partial(play, cluster, name, items, pace, advance, notify=notify, archive=use)
                for name, items in inputs.items()
            ]
            if pace < math.inf:
                await asyncio.gather(*(each() for each in plays))
            else:
                for each in plays:
                    await each()
        print(f"Sent {samples:,} samples to {cluster.topics.telemetry} as {listed(inputs, 5, str)}")

    run_until_stopped(play_all())


def _new_name() -> str:
    return f"replay-{datetime.now(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


def _pace_of(speed: str) -> float:
    try:
        pace = math.inf if speed.lower() == "max" else float(speed.lower().removesuffix("x"))
    except ValueError:
        pace = math.nan
    if not pace > 0:
        raise ForewarnError(f"--speed: {speed!r} is not a speed; give a number above 0, or max")
    return pace
