"""Finds the files inside folders, zip archives and compression, by content and not by name."""

import bz2
import gzip
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any, Literal, NoReturn

from monitor.core.errors import ForewarnError
from streams.archive.formats import sizes

# What a missing, cut or damaged file raises.
READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ZIP, _PARQUET, _OLD_EXCEL = b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"
_EXTENSIONS = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|log|out|asc|jsonl?|ndjson|parquet|pq|xls[xm]?|gz|bz2|xz|zip))+$",
    re.IGNORECASE,
)
_DEEPEST = 8


@dataclass(frozen=True)
class InputFile:
    """One file's bytes, which can be read any number of times."""

    place: str
    stem: str
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    kind: Literal["text", "parquet", "workbook"] = "text"
    is_member: bool = False  # of a folder or a zip archive, so perhaps not telemetry at all
    path: Path | None = None  # where these very bytes are on disk
    allowance: int = sizes.LEAST_ALLOWANCE  # bytes that it may unpack to


def files_in(path: Path) -> Iterator[InputFile]:
    """The files at a path. Each must be read before the next is asked for."""
    if path.is_dir():
        for inner in sorted(path.rglob("*")):
            if inner.is_file() and not _is_hidden(inner.relative_to(path)):
                try:
                    yield from _unpacked(replace(_at(inner), is_member=True))
                except ForewarnError as error:  # it is for whoever reads it to go on or not
                    yield InputFile(str(inner), "", partial(_raise, error), is_member=True)
    elif path.is_file():
        yield from _unpacked(_at(path))
    else:  # a pipe can be read only once
        pipe = Path("/dev/stdin") if str(path) == "-" else path
        with on_disk(InputFile(str(path), path.name, lambda: pipe.open("rb"))) as copy:
            yield from _unpacked(replace(_at(copy), place=str(path), stem="value"))


def _raise(error: ForewarnError) -> NoReturn:
    raise error


@contextmanager
def on_disk(file: InputFile) -> Iterator[Path]:
    """A path to the file's bytes, for readers that must seek."""
    if file.path:
        yield file.path
        return
    with tempfile.NamedTemporaryFile() as copy:
        with reading(file.place), file.open() as stream:
            shutil.copyfileobj(stream, copy)
            copy.flush()
        yield Path(copy.name)


@contextmanager
def reading(place: str) -> Iterator[None]:
    try:
        yield
    except READ_ERRORS as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise ForewarnError(f"cannot read {place}: {cause}") from None
    except MemoryError:
        raise sizes.too_large(place, "none is left") from None


def _at(path: Path) -> InputFile:
    with reading(str(path)):
        allowance = sizes.allowance_for(path.stat().st_size)
    return InputFile(
        str(path), _stem(path.name), lambda: path.open("rb"), path=path, allowance=allowance
    )


def _stem(name: str) -> str:
    return _EXTENSIONS.sub("", name).encode(errors="replace").decode() or name


def _is_hidden(path: PurePath) -> bool:
    return any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts)


def _unpacked(file: InputFile, depth: int = 0) -> Iterator[InputFile]:
    if depth > _DEEPEST:
        raise ForewarnError(f"{file.place}: packed more than {_DEEPEST} deep; unpack it first")
    with reading(file.place), file.open() as stream:
        head = stream.read(512)
    mark = head[:3] + b"9" + head[4:] if head.startswith(b"BZh") else head  # any block size
    for magic, decompressor in _DECOMPRESSORS.items():
        if mark.startswith(magic):
            with reading(file.place), file.open() as packed, decompressor(packed) as stream:
                sizes.check_stream(file.place, packed, stream, file.allowance)
            opener = partial(_decompressed, file, decompressor)
            yield from _unpacked(replace(file, open=opener, path=None), depth + 1)
            return
    if head.startswith(_ZIP):
        yield from _members(file, depth)
    elif head.startswith(_PARQUET):
        yield replace(file, kind="parquet")
    elif head.startswith(_OLD_EXCEL):
        yield replace(file, kind="workbook")
    elif head[257:262] == b"ustar":
        raise ForewarnError(f"{file.place}: this is a tar archive; unpack it and give the folder")
    else:
        yield file


@contextmanager
def _decompressed(file: InputFile, decompressor: Callable[[IO[bytes]], Any]) -> Iterator[IO[bytes]]:
    with file.open() as packed, decompressor(packed) as stream:
        yield stream


def _members(file: InputFile, depth: int) -> Iterator[InputFile]:
    with on_disk(file) as path, reading(file.place), zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())  # no more can be read
        sizes.check_unpacked(file.place, size, file.allowance)
        if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
            sizes.check_workbook(file.place, archive)
            yield replace(file, kind="workbook", path=path)
            return
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            name = PurePath(member.filename)
            if not member.is_dir() and not _is_hidden(name):
                place, opener = f"{file.place}:{name}", partial(_member, archive, member)
                share = file.allowance * member.file_size // max(size, 1)
                inner = InputFile(place, _stem(name.name), opener, is_member=True, allowance=share)
                yield from _unpacked(inner, depth + 1)


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return archive.open(member)
    except RuntimeError:
        raise OSError(0, "it is encrypted or packed in a rare way; unpack it first") from None
