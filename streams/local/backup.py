"""Copies a data folder as it stands at one moment, while `run` goes on writing to it."""

import os
import shutil
import sqlite3
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import BinaryIO

from monitor.core.errors import ForewarnError
from streams.audit import AUDIT_FILE
from streams.local import journal, outbox
from streams.local.locks import LONGEST_PAUSE, WriteLock
from streams.sinks.history.store import HISTORY_FILE
from streams.sinks.library.store import LIBRARY_FILE
from streams.storage.database import explaining, make_folder
from streams.storage.files import explaining_writes, sync_folder
from streams.storage.scratch import scratch_folder

DELIVERY_WAIT = 5.0

_FILES = (journal.FILE_NAME, outbox.FILE_NAME, HISTORY_FILE, LIBRARY_FILE, AUDIT_FILE)
_TRIES = 20
_LOOK_SECONDS = 0.05


def back_up(data: Path, to: Path) -> int:
    """`to` appears whole or not at all. Gives how many of its events some endpoint still awaits."""
    if not (data / journal.FILE_NAME).is_file():
        raise ForewarnError(f"{data} has no {journal.FILE_NAME}; give the folder of `run --data`")
    if to.exists() and (not to.is_dir() or any(to.iterdir())):
        raise ForewarnError(f"{to} is there already; give a new or an empty folder")
    make_folder(to.parent)
    with explaining_writes(to):
        with scratch_folder(to.parent, "forewarn-backup-", ".partial") as scratch:
            (copy := scratch / "copy").mkdir()
            shutil.copymode(data, copy)
            undelivered = _copy(data, copy)
            sync_folder(copy)
            copy.rename(to)
        sync_folder(to.parent)
    return undelivered


def _copy(data: Path, copy: Path) -> int:
    with ExitStack() as stack:
        databases = {}
        for name in _FILES:
            if (data / name).is_file():
                with explaining(data / name):
                    databases[name] = stack.enter_context(closing(sqlite3.connect(data / name)))
        if checkpoint := _hold_one_moment(data, databases):
            with checkpoint, (copy / Path(checkpoint.name).name).open("wb") as file:
                shutil.copyfileobj(checkpoint, file)
                file.flush()
                os.fsync(file.fileno())
        for name, database in databases.items():
            with explaining(copy / name), closing(sqlite3.connect(copy / name)) as copied:
                database.backup(copied)
            database.rollback()
        if (live := databases.get(outbox.FILE_NAME)) is None:
            return 0
        path = copy / outbox.FILE_NAME
        with explaining(path), closing(sqlite3.connect(path)) as copied:
            deadline = time.monotonic() + DELIVERY_WAIT
            while (left := outbox.note_deliveries(live, copied)) and time.monotonic() < deadline:
                time.sleep(_LOOK_SECONDS)
            return left


def _hold_one_moment(data: Path, databases: dict[str, sqlite3.Connection]) -> BinaryIO | None:
    """A transaction that has read sees nothing that is written later, and holds up no writer.

    Gives the checkpoint of that moment, open, as the next one removes its file.
    """
    with WriteLock(data) as lock:
        for _ in range(_TRIES):
            with lock.for_backup():
                began = time.monotonic()
                for name, database in databases.items():
                    with explaining(data / name):
                        database.rollback()
                        database.execute("BEGIN")
                        database.execute("SELECT 1 FROM sqlite_master").fetchall()
                if time.monotonic() - began < LONGEST_PAUSE / 2:
                    named = journal.checkpoint_file(databases[journal.FILE_NAME])
                    return _opened(data / named[0]) if named else None
            time.sleep(LONGEST_PAUSE)
    raise ForewarnError(
        f"the databases in {data} answer too slowly to be copied at one moment; "
        "try again when the disk is less busy, or stop `run` and copy the folder"
    )


def _opened(checkpoint: Path) -> BinaryIO:
    try:
        return checkpoint.open("rb")
    except OSError as error:
        raise ForewarnError(f"cannot read {checkpoint}: {error.strerror}") from None
