"""`forewarn report`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.core.errors import ForewarnError
from streams.archive.options import ReadOptions
from streams.cli.options import (
    Norad,
    OptionalMissionFile,
    OptionalModelsFolder,
    OptionalUrl,
    PredictFile,
    TleFile,
    option,
    seconds_in,
)
from streams.cli.reading import reads_archives

Archives = Annotated[
    list[Path] | None, typer.Argument(help="Telemetry, if not --to.", metavar="[FILE...]")
]


@reads_archives
def report(
    out: Annotated[Path, option("out", "The folder for report.html and the CSV files.")],
    files: Archives = None,
    mission: OptionalMissionFile = None,
    to: OptionalUrl = None,
    last: Annotated[str, option("last", "The period, up to the newest sample.")] = "7d",
    source: Annotated[str | None, option("source", "The one source to tell of.")] = None,
    predict: PredictFile = None,
    models: OptionalModelsFolder = None,
    tle: TleFile = None,
    norad: Norad = None,
    *,
    reading: ReadOptions,
) -> None:
    """Write a period's margins, alarms and odd sisters, from archives or a running monitor."""
    from monitor.core.text import printable
    from monitor.fleet.margins import check_period
    from streams.archive.reader import open_predicts
    from streams.archive.sources import sources_in
    from streams.offline.margins.period import of_archives, of_monitor
    from streams.offline.margins.report import headlines, render_report
    from streams.offline.margins.tables import csv_files
    from streams.runtime.compiling import prepare
    from streams.runtime.forecasters import Forecasters
    from streams.storage.files import write_whole
    from streams.storage.mission_file import load_mission
    from streams.storage.models import load_models

    check_period(length := seconds_in("--last", last))
    if files and mission:
        stated, trained = load_mission(mission), load_models(models)
        archives = {
            name or "archive": (each, open_predicts(predict, reading.of(name)))
            for name, each in sources_in(files, reading.of(source), tle, norad).items()
        }
        prepare(stated, trained)
        origin = ", ".join(map(str, [*files, mission]))
        period = of_archives(
            archives, stated, length, origin, trained, Forecasters(stated, mission)
        )
    elif to and not files:
        period = of_monitor(to, length, source)
    else:
        raise ForewarnError("give telemetry files with --mission FILE, or else --to URL")
    for name, data in (*csv_files(period), ("report.html", render_report(period).encode())):
        write_whole(out / name, data)
    print(*map(printable, headlines(period)), f"Report: {out / 'report.html'}", sep="\n")
