import logging
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from monitor.core.errors import ForewarnError
from streams.archive.options import ReadOptions
from streams.cli.logs import start_logging
from streams.cli.monitor_options import MonitorOptions, monitors
from streams.cli.options import Norad, TleFile, option
from streams.cli.reading import reads_archives

log = logging.getLogger(__name__)

DataFolder = Annotated[
    Path | None, option("data", "Keep state here, so that it survives a restart or a kill.")
]
History = Annotated[
    list[Path] | None,
    option("history", "Learn from these archives first. They alert nobody.", metavar="FILE..."),
]
# An option takes one value, so in `--history A B` the rest arrive as arguments.
MoreHistory = Annotated[list[Path] | None, typer.Argument(help="More history.", metavar="FILE")]
HistoryPredict = Annotated[Path | None, option("predict", "A file of predicts for the --history.")]
Source = Annotated[
    str | None,
    option("source", "Whose --history or --tle it is. Default: the first source to send."),
]


@reads_archives
@monitors
def run(
    given: MonitorOptions,
    data: DataFolder = None,
    history: History = None,
    more_history: MoreHistory = None,
    source: Source = None,
    predict: HistoryPredict = None,
    tle: TleFile = None,
    norad: Norad = None,
    *,
    reading: ReadOptions,
) -> None:
    """Monitor telemetry posted over HTTP: one process, no broker."""
    from streams.cli.lifecycle import run_until_stopped, start_up

    if more_history and not history:
        raise ForewarnError(f"to learn from {more_history[0]}, put --history before it")
    start_logging(given.log_format, given.log_level)
    # No error: they may be variables for another command.
    if (predict or (source and not tle)) and not history:
        log.warning("--predict and --source describe --history, and are not used without it")
    config = start_up(given)

    from streams.local.assembly import learn_history, serve
    from streams.messages.fields import read_name
    from streams.storage.element_file import load_elements

    if not (history or tle):
        return run_until_stopped(serve(config, data))
    name = source and read_name(source, "--source")
    if not history:
        orbits = [each.orbit for each in load_elements(tle, norad)]
        return run_until_stopped(serve(config, data, partial(learn_history, {name: orbits})))

    from streams.archive.reader import open_predicts
    from streams.archive.replay_inputs import replay_inputs
    from streams.archive.sources import sources_in

    archives = sources_in([*history, *(more_history or ())], reading.of(name), tle, norad)
    for channel in (channel for archive in archives.values() for channel in archive.names):
        read_name(channel, "a channel's name")
    items = {
        own or None: chain(
            replay_inputs(
                archive, open_predicts(predict, reading.of(own)), config.mission.for_source(own)
            ),
            [each.orbit for each in archive.elements if each.epoch > archive.end],
        )
        for own, archive in archives.items()
    }
    print("Learning from the history...", flush=True)
    return run_until_stopped(serve(config, data, partial(learn_history, items)))
