from pathlib import Path
from typing import Annotated

from monitor.core.errors import ForewarnError
from streams.archive.options import ReadOptions
from streams.cli.options import (
    Files,
    MissionFile,
    ModelsFolder,
    Norad,
    PredictFile,
    TleFile,
    option,
)
from streams.cli.reading import reads_archives

Context = Annotated[
    list[Path] | None,
    option("context", "A file or folder of context, to learn a predict from. May be repeated."),
]
SearchHidden = Annotated[
    str | None,
    option(
        "search-hidden",
        "Hidden-layer sizes to try for each ensemble: 16,32,64 or FIRST:LAST[:STEP].",
        metavar="SIZES",
    ),
]


@reads_archives
def train(
    files: Files,
    mission: MissionFile,
    models: ModelsFolder,
    context: Context = None,
    predict: PredictFile = None,
    search_hidden: SearchHidden = None,
    tle: TleFile = None,
    norad: Norad = None,
    source: Annotated[str | None, option("source", "Whose rows and `[sources]` to use.")] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Fit ensembles, outlier models, pattern libraries and context models to archives."""
    from streams.archive.reader import open_predicts
    from streams.archive.sources import fullest, sources_in
    from streams.offline.train.jobs import jobs_for
    from streams.offline.train.runner import run_jobs
    from streams.storage.mission_file import load_mission
    from streams.storage.models import save_models

    sizes = _parse_sizes(search_hidden) if search_hidden is not None else []
    spacecraft = load_mission(mission)
    if sizes and not any(group.ensemble for group in spacecraft.groups.values()):
        raise ForewarnError(f"--search-hidden needs a group with `ensemble = true` in {mission}")
    source, archive = fullest(sources_in(files, reading.of(source), tle, norad), "training on")
    spacecraft, reading = spacecraft.for_source(source), reading.of(source)
    predicts = open_predicts(predict, reading)
    jobs = jobs_for(spacecraft, archive, predicts, context or [], models, reading, sizes)
    save_models(models, {})  # an unusable folder is better found before the work than after
    run_jobs(jobs, models)


def _parse_sizes(text: str) -> list[int]:
    """Read a list of sizes, or a range that includes its end.

    >>> _parse_sizes("8,24"), _parse_sizes("8:24:8")
    ([8, 24], [8, 16, 24])
    """
    from monitor.mission.analysers import LARGEST_HIDDEN

    try:
        numbers = [int(part) for part in text.split(":" if ":" in text else ",")]
    except ValueError:
        numbers = []
    if numbers and all(1 <= number <= LARGEST_HIDDEN for number in numbers):
        if ":" not in text:
            return sorted(set(numbers))
        first, last, *step = numbers
        if first <= last and len(step) <= 1:
            return list(range(first, last + 1, *step))
    raise ForewarnError(
        f"--search-hidden: {text!r} is not a list or a range of sizes from 1 to {LARGEST_HIDDEN}; "
        "write it as 16,32,64 or 8:64:8"
    )
