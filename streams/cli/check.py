"""`forewarn check`."""

import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.core.errors import ForewarnError
from monitor.core.text import listed, printable
from monitor.core.times import roughly
from streams.archive.options import ReadOptions
from streams.cli.options import (
    ContactsFile,
    NoDumps,
    Norad,
    OptionalModelsFolder,
    PredictFile,
    TleFile,
    option,
)
from streams.cli.reading import reads_archives

if TYPE_CHECKING:
    from monitor.core.outputs import NotReady
    from monitor.mission import Mission

MOST_NAMED = 20  # channels in a sentence


@reads_archives
def check(
    mission: Annotated[Path, typer.Argument(help="The mission file.", metavar="MISSION")],
    files: Annotated[
        list[Path] | None, typer.Argument(help="Telemetry to try it on.", metavar="[FILE...]")
    ] = None,
    predict: PredictFile = None,
    models: OptionalModelsFolder = None,
    contacts: ContactsFile = None,
    no_dumps: NoDumps = False,
    tle: TleFile = None,
    norad: Norad = None,
    source: Annotated[str | None, option("source", "Whose rows and `[sources]` to try.")] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Validate a mission file, and say what in it cannot apply or cannot warn, and why."""
    from monitor.analysers.registry import check_models
    from monitor.mission.idle import idle_settings
    from streams.archive.reader import open_predicts
    from streams.archive.sources import sources_in
    from streams.offline.backtest.contacts import read_contacts
    from streams.offline.backtest.not_ready import reason_in_settings
    from streams.offline.backtest.options import Options
    from streams.offline.backtest.run import run_backtest
    from streams.runtime.compiling import prepare
    from streams.runtime.forecasters import Forecasters
    from streams.storage.element_file import load_elements
    from streams.storage.mission_file import load_mission
    from streams.storage.models import load_models

    stated, trained = load_mission(mission), load_models(models)
    check_models(stated, trained)
    forecasters = Forecasters(stated, mission)
    if not files:
        load_elements(tle, norad)
    if not files and (predict or contacts or no_dumps):
        raise ForewarnError("--predict, --contacts and --no-dumps need telemetry files to go with")
    print(f"{mission} is valid.")
    archives = sources_in(files, reading.of(source), tle, norad) if files else {}
    for name, archive in archives.items():
        if len(archives) > 1:
            print(f"\n{printable(name)}:")
        windows = read_contacts(contacts, reading.of(name)) if contacts else None
        options = Options(
            [1],
            "blend",
            trained,
            name or "backtest",
            contacts=windows,
            dumps=not no_dumps,
            forecasters=forecasters,
        )
        predicts = open_predicts(predict, reading.of(name))
        options.check(stated, archive)
        prepare(stated, trained)
        summary = run_backtest(archive, predicts, stated, options).summary
        _print_idle(summary.idle_settings)
        able = {n: c for n, c in summary.channels.items() if n not in summary.cannot_warn}
        _print_reasons(len(able), summary.cannot_warn)
        if slow := [name for name, channel in able.items() if channel.extent.share_ready < 0.5]:
            print(
                f"{listed(slow, MOST_NAMED)} could not warn for over half of the time, while "
                "warming up. Give `run` an archive with --history, or shorten `horizon`."
            )
        for advice in summary.advice:
            if advice.problem == "short_horizon" and advice.channel in able:
                print(f"{listed([advice.channel])}: {advice.finding} {advice.remedy}")
    if not files:
        _print_idle(idle_settings(stated, now=time.time()))
        stated = stated.for_source(source or "backtest")
        tables = {**stated.patterns, **stated.channels}
        found = {n: o for n, c in tables.items() if (o := reason_in_settings(c))}
        _print_reasons(len(tables) - len(found), found)
        for sentence in _reaches(stated, [name for name in tables if name not in found]):
            print(sentence)
        if unlisted := reason_in_settings(stated.defaults):
            print(f"A channel that is not listed cannot warn. {unlisted.reason}")
        else:
            print("A channel that is not listed can warn, of the limits in [defaults].")


def _print_idle(sentences: list[str]) -> None:
    if sentences:
        print("Settings that may never apply:", *(f"  {each}" for each in sentences), sep="\n")


def _print_reasons(able: int, reasons: "dict[str, NotReady]") -> None:
    from streams.offline.backtest.not_ready import reason_sentences

    print(f"Channels that can warn: {able:,} of {able + len(reasons):,}.")
    for sentence in reason_sentences(reasons, len(reasons)):
        print(sentence)


def _reaches(mission: "Mission", names: list[str]) -> Iterator[str]:
    """How long channels take to warm up, and how far ahead they then forecast."""
    from monitor.engine.status.not_ready import warm_up_steps

    alike: dict[str, list[str]] = defaultdict(list)
    for name in names:
        cadence, horizon = mission.channel(name).cadence, mission.channel(name).horizon
        wait, reach = (
            roughly(steps * cadence) if cadence else f"{steps:,} steps"
            for steps in (warm_up_steps(horizon), horizon)
        )
        alike[f"can warn after about {wait} of data, with a horizon of {reach}"].append(name)
    return (f"{listed(each, MOST_NAMED)} {words}." for words, each in alike.items())
