"""`forewarn backtest`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from monitor.core.errors import ForewarnError
from streams.archive.options import ReadOptions
from streams.cli.options import (
    ContactsFile,
    Files,
    NoDumps,
    Norad,
    OptionalMissionFile,
    OptionalModelsFolder,
    TleFile,
    option,
)
from streams.cli.reading import reads_archives

if TYPE_CHECKING:
    from monitor.mission import Mission
    from streams.archive.archive import Archive
    from streams.offline.backtest.options import Options
    from streams.offline.backtest.run import Backtest

MOST_TROUBLES = 5
UNNAMED = "backtest"
_SCORES = (
    "RMSE as a ratio to the offset baseline's (with no predict, the last value's). Lower is better."
)
_ISSUED = " TIME is when it was issued, or `start` for its first row. Give it once for each."
_PREDICT = "A file of expected values: a time, and a column for each channel." + _ISSUED
_PLAN = "A plan, for the model in --models to turn into predicts." + _ISSUED
_WARM_UP = "How many steps after a start or a gap the row 'After the warm-up' leaves out."
_STEPS = "The steps ahead to score. Default: those of 1,3,12,36 that are within the horizon."
_METHODS = (
    "Forecast with the blend of all experts, or with one alone: "
    "adjusted, offset, regression, trend, line, last, cycle, ensemble or custom."
)
_SOURCE = "Whose data it is; with --source-column, the one to take and not all."
_BASELINES = "Score statsmodels' models too: arima, ets or arima,ets. They take time."


@reads_archives
def backtest(
    files: Files,
    out: Annotated[Path, option("out", "The folder for the report, forecasts and alerts.")],
    mission: OptionalMissionFile = None,
    predict: Annotated[list[str] | None, option("predict", _PREDICT, metavar="FILE[@TIME]")] = None,
    models: OptionalModelsFolder = None,
    steps: Annotated[str | None, option("steps", _STEPS)] = None,
    method: Annotated[str, option("method", _METHODS)] = "blend",
    source: Annotated[str, option("source", _SOURCE)] = UNNAMED,
    warm_up: Annotated[int, option("warm-up", _WARM_UP)] = 500,
    contacts: ContactsFile = None,
    no_dumps: NoDumps = False,
    no_forecasts: Annotated[bool, option("no-forecasts", "Leave out forecasts.csv.")] = False,
    tle: TleFile = None,
    norad: Norad = None,
    plan: Annotated[list[str] | None, option("plan", _PLAN, metavar="FILE[@TIME]")] = None,
    baselines: Annotated[str, option("baselines", _BASELINES, metavar="NAMES")] = "",
    *,
    reading: ReadOptions,
) -> None:
    """Forecast an archive as if it were live, and score the result."""
    from monitor.core.text import aligned, printable
    from monitor.mission import Mission
    from streams.archive.limits.importing import with_limits
    from streams.archive.sources import sources_in
    from streams.offline.backtest import fleet
    from streams.offline.backtest.contacts import read_contacts
    from streams.offline.backtest.issued import Issue, with_issued
    from streams.offline.backtest.options import Options, mission_for
    from streams.runtime.forecasters import Forecasters
    from streams.storage.mission_file import load_mission
    from streams.storage.models import load_models

    stated = load_mission(mission) if mission else None
    given = (*files, mission, *(predict or ()), *(plan or ()), models, contacts, tle)
    shared = Options(
        *(_numbers(steps), method, load_models(models), source, warm_up, None, not no_dumps),
        baselines=baselines.lower().replace(",", " ").split(),
        forecasters=Forecasters(stated or Mission(), mission),
        inputs=[str(each) for each in given if each],
    )
    curves, plans = (list(map(Issue.of_option, texts or ())) for texts in (predict, plan))
    named = "" if source == UNNAMED else source
    archives = sources_in(files, reading.of(named or None), tle, norad)

    def run(name: str, folder: Path) -> "Backtest":
        archive, own = archives[name], reading.of(name)
        windows = read_contacts(contacts, own) if contacts else None
        options = replace(shared, source=name or source, contacts=windows)
        whole = stated or with_limits(mission_for(archive, options.steps), archive, reading.xtce)
        chosen = whole.for_source(options.source)
        if (sister := chosen.start_from) and sister in archives:
            hers = archives[sister], whole, replace(shared, source=sister)
            options = replace(options, sister=fleet.sister_at(archive.start, *hers))
        archive, predicts = with_issued(archive, chosen, curves, plans, own)
        return _run(archive, predicts, chosen, options, folder, not no_forecasts)

    if named or not reading.source_column:
        _print(run(named, out))
    else:
        rows, alerts = {}, []
        for name, folder in zip(archives, fleet.folders_of(archives), strict=True):
            result = run(name, out / folder)
            rows[folder] = fleet.row_of(result.summary)
            alerts += result.alerts
        fleet.write_index(out, rows, alerts)
        print("\n".join(map(printable, aligned([fleet.HEADS, *rows.values()]))))
    print(f"Report: {out / 'report.html'}")


def _run(
    archive: "Archive",
    predicts: "Archive | None",
    mission: "Mission",
    options: "Options",
    out: Path,
    wants_forecasts: bool,
) -> "Backtest":
    from rich.console import Console
    from rich.progress import Progress

    from streams.offline.backtest.files import Folder
    from streams.offline.backtest.options import steps_for
    from streams.offline.backtest.run import run_backtest
    from streams.runtime.compiling import prepare

    options.check(mission, archive)
    prepare(mission, options.models)
    console = Console(stderr=True)
    try:
        with (
            Folder(out, steps_for(mission, options.steps), wants_forecasts) as folder,
            Progress(console=console, transient=True, disable=not console.is_terminal) as progress,
        ):
            task = progress.add_task("Forecasting", total=archive.samples)
            watchers = (
                folder.add,
                lambda _, output: progress.advance(
                    task, len(output.samples.time) if output.samples else 0
                ),
            )
            result = run_backtest(archive, predicts, mission, options, watchers)
            folder.finish(result)
    except OSError as error:
        raise ForewarnError(f"cannot write to {out}: {error.strerror or error}") from None
    return result


def _numbers(steps: str | None) -> list[int] | None:
    try:
        return None if steps is None else [int(step) for step in steps.split(",")]
    except ValueError:
        raise ForewarnError(f"--steps {steps!r}: give whole numbers, such as 1,3,12,36") from None


def _print(result: "Backtest") -> None:
    from streams.offline.backtest.digest import score_rows, sentences, troubles

    if any(share is not None for share in result.summary.all_forecasts.coverage):
        print(_SCORES)
        for label, *cells in score_rows(result.summary):
            print(f"  {label:<20}" + "".join(f"{cell:>8}" for cell in cells))
    print("\n".join(sentences(result) + troubles(result.summary, MOST_TROUBLES)))
