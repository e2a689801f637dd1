"""Loads limit databases, and tells their formats apart."""

import re
from collections.abc import Iterable
from pathlib import Path

from monitor.core.errors import ForewarnError
from streams.archive.findings import Findings
from streams.archive.formats.sizes import whole
from streams.archive.formats.text import text_blocks
from streams.archive.formats.unpacking import InputFile, files_in
from streams.archive.limits.cosmos import read_cosmos
from streams.archive.limits.model import Database
from streams.archive.limits.xtce import read_xtce
from streams.wire.xtce import DECLARED_ENCODING, parse_xtce

_XML = re.compile(r"\s*<[^%]")
_MAYBE_COSMOS = re.compile(r"(?im)^\s*(LIMITS|\w*ITEM|\w*TELEMETRY)\s")
# Among other files, prose and scripts must not pass for definitions.
_COSMOS = re.compile(
    r"(?im)^\s*(TELEMETRY\s.*_ENDIAN|SELECT_(TELEMETRY|ITEM)\s|LIMITS\s.*ABLED|LIMITS_GROUP\s"
    r"|(APPEND_)?(ID_|ARRAY_)?ITEM\s+[^\s=].*\s(U?INT|FLOAT|STRING|BLOCK|DERIVED)\b)"
)
_NEITHER = "neither XTCE nor a COSMOS telemetry definition"


def load_database(paths: Iterable[Path]) -> Database:
    """Files, folders or zip archives of XTCE and COSMOS definitions, told apart by content."""
    database, findings, roots, skipped = Database(), Findings(), [], []
    for file in (file for path in paths for file in files_in(path)):
        text = _text_of(file, findings)
        if _XML.match(text):
            if not file.is_member or "SpaceSystem" in text:
                roots.append(parse_xtce(text, file.place))
                continue
        elif (_COSMOS if file.is_member else _MAYBE_COSMOS).search(text):
            read_cosmos(text, file.place, database)
            continue
        if not file.is_member:
            raise ForewarnError(f"{file.place}: {_NEITHER}")
        skipped.append(file.place)
    database.remarks += [f"{place}: skipped: {_NEITHER}" for place in skipped]
    read_xtce(roots, database)
    database.remarks[:0] = findings.warnings
    if not any(parameter.has_alarms for parameter in database.parameters.values()):
        database.remarks.append("found no limits to import")
    return database


def _text_of(file: InputFile, findings: Findings) -> str:
    """Nothing, for a picture or a workbook."""
    with file.open() as stream:
        head = stream.read(200)
    if (
        file.kind != "text"
        or b"\0\0\0\0" in head
        or head.startswith((b"\x89PNG", b"%PDF", b"\xff\xd8"))
    ):
        return ""
    declared = DECLARED_ENCODING.match(head)
    blocks = text_blocks(file, declared and declared[1].decode(), findings)
    return whole(file.place, blocks).decode()
