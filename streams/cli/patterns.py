"""`forewarn patterns`: when did we see this before?"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from monitor.core.errors import ForewarnError
from monitor.core.text import listed
from streams.cli.options import Prefix, option
from streams.storage.files import write_whole

if TYPE_CHECKING:
    from streams.sinks.library.store import ChannelSummary, Library

_WHERE = "A pattern library, or its folder: the --out of a backtest or the --data of `run`."
_REBUILD = "First fill the library, which may be new, from these Kafka brokers."


def patterns(
    invocation: typer.Context,
    path: Annotated[Path, typer.Argument(help=_WHERE, metavar="LIBRARY")],
    channel: Annotated[
        str | None, option("channel", "The channel, if the library has several.")
    ] = None,
    source: Annotated[
        str | None, option("source", "The source, if the library has several.")
    ] = None,
    at: Annotated[
        str | None, option("at", "A time in the cycle to look up. Default: the newest cycle.")
    ] = None,
    nearest: Annotated[int, option("nearest", "How many cycles to show.", min=1, max=100)] = 5,
    later: Annotated[bool, option("later", "Search the cycles after it too.")] = False,
    classes: Annotated[bool, option("classes", "Show the channel's classes instead.")] = False,
    label: Annotated[str | None, option("label", 'Label the cycle; "" removes a label.')] = None,
    html: Annotated[Path | None, option("html", "Draw the answer in this file too.")] = None,
    json: Annotated[bool, option("json", "Print JSON.")] = False,
    kafka: Annotated[str | None, option("kafka", _REBUILD, metavar="HOST:PORT")] = None,
    prefix: Prefix = "",
) -> None:
    """Find the past cycles most like one, or list a channel's classes of cycle."""
    from streams.messages.fields import read_time
    from streams.offline.patterns import report, terminal
    from streams.sinks.library import queries

    time = None if at is None else read_time(at, "--at")
    if label is not None and time is None:
        raise ForewarnError("--label needs --at, a time in the cycle to label")
    given = invocation.get_parameter_source("kafka")
    if given and given.name == "ENVIRONMENT" and _has_another_writer(path):
        typer.echo(f"{path} is not a copy of Kafka's library; give --kafka to mix them", err=True)
        kafka = None
    with _opened(path, create=kafka is not None) as library:
        if kafka:
            _rebuild(library, kafka, prefix)
        summaries = _summaries(library, source, channel)
        if len(summaries) != 1:
            if channel or classes or html or time is not None:
                raise _ambiguous(summaries)
            _show(summaries if json else terminal.channels_text(summaries))
            return
        place = (summaries[0].source, summaries[0].channel)
        if label is not None:
            _label(library, *place, time, label)
        answer = queries.seen_before(library, *place, time, nearest, later)
        kinds = queries.classes_of(library, *place) if classes or html else None
    if html and kinds:
        write_whole(html, report.page_of(answer, kinds).encode())
    if classes and kinds:
        _show(kinds if json else terminal.classes_text(kinds))
    else:
        _show(answer if json else terminal.seen_before_text(answer))


def _has_another_writer(path: Path) -> bool:
    """Whether this is the library of a backtest or of `run`."""
    from streams.sinks.library.store import LIBRARY_FILE

    folder = path.parent if path.name == LIBRARY_FILE else path
    return any((folder / name).is_file() for name in ("summary.json", "state.sqlite"))


def _opened(path: Path, create: bool) -> "Library":
    from streams.sinks.library.store import LIBRARY_FILE, Library

    if path.is_dir():
        path /= LIBRARY_FILE
    if not (create or (path.is_file() and path.stat().st_size)):
        raise ForewarnError(
            f"there is no pattern library at {path}; `forewarn backtest` and `forewarn run --data` "
            "write one for channels with a period, and --kafka rebuilds one"
        )
    return Library(path)


def _rebuild(library: "Library", kafka: str, prefix: str) -> None:
    import asyncio

    from streams.kafka.cluster import Cluster
    from streams.kafka.records import read_records
    from streams.sinks.library.sink import fill

    asyncio.run(fill(library, read_records(Cluster.from_environment(kafka, prefix))))


def _summaries(
    library: "Library", source: str | None, channel: str | None
) -> list["ChannelSummary"]:
    summaries = library.channels()
    for key, wanted in (("source", source), ("channel", channel)):
        held = sorted({getattr(summary, key) for summary in summaries})
        if wanted is not None and wanted not in held:
            others = listed(held, 8) or "none"
            raise ForewarnError(f"--{key}: the library has no {wanted!r}; it has {others}")
        summaries = [summary for summary in summaries if wanted in (None, getattr(summary, key))]
    return summaries


def _ambiguous(summaries: list["ChannelSummary"]) -> ForewarnError:
    if not summaries:
        return ForewarnError("the library has no cycles yet")
    key = "channel" if len({summary.channel for summary in summaries}) > 1 else "source"
    names = sorted({getattr(summary, key) for summary in summaries})
    return ForewarnError(f"add --{key}; the library has {listed(names, 8)}")


def _label(library: "Library", source: str, channel: str, time: float | None, label: str) -> None:
    from monitor.analysers.patterns.records import CycleLabel, label_record
    from streams.messages.fields import read_name

    start = library.cycle(source, channel, time).chart.start
    text = label and read_name(label, "--label")
    library.add(source, [label_record(CycleLabel(channel, start, text))])


def _show(answer: object) -> None:
    typer.echo(answer if isinstance(answer, str) else msgspec.json.encode(answer).decode())
