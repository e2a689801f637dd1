"""`forewarn init`: drafts a mission file."""

import sys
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
    from streams.archive.limits.importing import imported_channels
    from streams.archive.limits.loading import load_database
    from streams.archive.limits.model import Database
    from streams.archive.reader import open_archive, open_predicts

    limits = limits or ([reading.xtce] if reading.xtce else None)
    database = load_database(limits) if limits else Database()
    archive = open_archive(files, reading)
    imported = imported_channels(database, archive)
    database.log_remarks()
    surveyed = survey(archive, open_predicts(predict, reading))
    text = mission_text(archive, surveyed, imported, database.remarks)
    sys.stdout.buffer.write(text.encode())
