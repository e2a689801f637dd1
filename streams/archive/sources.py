"""What a command reads: an archive for each source, with that source's element sets."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from monitor.core.errors import ForewarnError
from monitor.core.text import listed, shown
from streams.archive.archive import Archive
from streams.archive.findings import log
from streams.archive.options import ReadOptions
from streams.archive.reader import open_sources
from streams.messages.fields import read_name
from streams.storage.element_file import load_elements


def sources_in(
    files: Iterable[Path], reading: ReadOptions, tle: Path | None, norad: int | None
) -> dict[str, Archive]:
    """By source. With no source column there is one, named `reading.source` or else "".

    Of a fleet, each takes the sets of the object that has its name or its number.
    """
    if not reading.source_column or reading.source:
        own = None if norad else reading.source_column and load_elements(tle, None, reading.source)
        sets = own or load_elements(tle, norad)
        [archive] = open_sources(files, reading).values()
        return {reading.source or "": replace(archive, elements=sets)}
    if norad:
        raise ForewarnError("--norad is one object's; give --source too, or leave it out")
    archives = {
        read_name(source, "a source's name"): replace(a, elements=load_elements(tle, None, source))
        for source, a in open_sources(files, reading).items()
    }
    if tle and (lacking := [source for source, each in archives.items() if not each.elements]):
        log.warning(f"{tle}: no object has the name or the number of {listed(lacking)}")
    return archives


def fullest(archives: Mapping[str, Archive], purpose: str) -> tuple[str, Archive]:
    """The source with the most samples. Where there was a choice, it is said."""
    source = max(archives, key=lambda each: archives[each].samples)
    if len(archives) > 1:
        log.warning(f"{purpose} {shown(source)}, the source with the most samples")
    return source, archives[source]
