"""`forewarn inspect`: what was read from an archive."""

import sys
from typing import Annotated

import typer

from streams.archive.options import ReadOptions
from streams.cli.options import Files
from streams.cli.reading import reads_archives


@reads_archives
def inspect(
    files: Files,
    csv: Annotated[bool, typer.Option("--csv", help="Print time,channel,value.")] = False,
    *,
    reading: ReadOptions,
) -> None:
    """Say what the files hold, and how they were understood."""
    from streams.archive.describe import csv_chunks, description
    from streams.archive.reader import open_sources

    archives = open_sources(files, reading)
    if csv:
        sys.stdout.buffer.writelines(csv_chunks(archives))
        sys.stdout.buffer.flush()
    else:
        sys.stdout.buffer.write(description(archives).encode(errors="replace"))
