"""`forewarn init`: drafts a mission file."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from streams.archive.options import ReadOptions
from streams.cli.options import Files, PredictFile, option
from streams.cli.reading import reads_archives

LimitFiles = Annotated[
    list[Path] | None, option("limits", "An XTCE or COSMOS file, or a folder of them. Repeatable.")
]


@reads_archives
def init(
    files: Files, limits: LimitFiles = None, predict: PredictFile = None, *, reading: ReadOptions
) -> None:
    """Print a mission file for the channels of an archive."""
    from streams.archive.draft.survey import survey
    from streams.archive.draft.writing import mission_text
    from streams.archive.findings import log
    from streams.archive.limits.importing import imported_channels
    from streams.archive.limits.loading import load_database
    from streams.archive.limits.model import Database
    from streams.archive.reader import open_predicts, open_sources
    from streams.archive.sources import fullest

    limits = limits or ([reading.xtce] if reading.xtce else None)
    database = load_database(limits) if limits else Database()
    archives = open_sources(files, reading)
    source, archive = fullest(archives, "drafting from")
    surveyed = survey(archive, open_predicts(predict, reading.of(source)))
    for sister in archives.values():
        if rest := {name: c for name, c in sister.channels.items() if name not in surveyed}:
            surveyed |= {name: each for name, each in survey(sister).items() if name in rest}
            archive = replace(archive, channels={**archive.channels, **rest})
    if archive.advice:
        log.warning(archive.advice)
    imported = imported_channels(database, archive)
    database.log_remarks()
    text = mission_text(archive, surveyed, imported, database.remarks)
    sys.stdout.buffer.write(text.encode())
