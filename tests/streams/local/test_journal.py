import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import get_args

import pytest

from monitor.core.errors import FormatError
from streams.local.backup import back_up
from streams.local.journal import FILE_NAME, Journal
from streams.messages import (
    Acknowledgement,
    ContactPlan,
    Curve,
    ElementSet,
    FlightPlan,
    Frame,
    Labelling,
    Message,
    ModelPiece,
    Reload,
    ReplayFinish,
    ReplayStart,
    Retirement,
    Shelving,
    Unshelving,
)
from streams.storage.chunks import cut_into_chunks
from tests.support.data import FIXTURES
from tests.support.elements import ISS

EVERY_MESSAGE = [
    Frame("sat", 10.0, {"temp": 1.5, "mode": "SAFE"}, playback=True, archive="history"),
    Curve("sat", "temp", [10.0, 20.0], [1.0, 2.0], archive="replay"),
    Acknowledgement("sat", alert="a1", by="ana"),
    Labelling("sat", channel="temp", time=10.0, label="heater test"),
    ReplayStart("old", notify=True, archive="replay"),
    ReplayFinish("old", archive="replay"),
    Retirement("old"),
    ContactPlan("sat", windows=[(10.0, 20.0)]),
    Shelving("sat-*", id="s1", channel="te*", until=30.0, by="ana", reason="heater test"),
    Unshelving("sat-*", id="s1"),
    Reload("*", rules="{}"),
    ModelPiece(
        "sat", analyser="outliers/temp", job=b"j", digest=b"d", piece=1, pieces=2, data=b"m"
    ),
]


ENTRIES = {
    "entry-v1": EVERY_MESSAGE,
    "element-set-v1": [ElementSet("sat", ISS.line1, ISS.line2, archive="history")],
    "flight-plan-v1": [FlightPlan("sat", data=b"gzipped")],
}


@pytest.mark.parametrize("name", ENTRIES)
def test_an_entry_of_version_1_with_every_kind_of_message_opens(tmp_path, name):
    """A new kind of message needs a fixture of its own, beside these."""
    stored = (FIXTURES / "standalone" / f"{name}.msgpack").read_bytes()
    with Journal(tmp_path):
        pass
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database, database:
        database.execute("INSERT INTO entries (entry) VALUES (?)", [stored])
    with Journal(tmp_path) as journal:
        assert list(journal.entries()) == [ENTRIES[name]]
    assert {type(each) for entry in ENTRIES.values() for each in entry} == set(get_args(Message))


def checkpoint(journal, parts):
    new = journal.begin_checkpoint()
    for chunk in cut_into_chunks(parts.items()):
        new.write(chunk)
    return new


def test_a_checkpoint_counts_once_committed_and_keeps_what_came_meanwhile(tmp_path):
    with Journal(tmp_path) as journal:
        journal.append([1.0])
        journal.commit_checkpoint(checkpoint(journal, {"part": b"first"}))
        journal.append([2.0])
        checkpoint(journal, {"part": b"cut short by a kill"})
    with Journal(tmp_path) as journal:
        assert (journal.checkpoint(), list(journal.entries())) == ({"part": b"first"}, [2.0])
        new = checkpoint(journal, {"part": b"second"})
        journal.append([3.0])
        journal.commit_checkpoint(new)
        journal.remove_all_but(new)
        back_up(tmp_path, tmp_path / "copy")
    assert list(tmp_path.glob("checkpoint-*")) == [new.path]
    for folder in (tmp_path, tmp_path / "copy"):
        with Journal(folder) as journal:
            assert (journal.checkpoint(), list(journal.entries())) == ({"part": b"second"}, [3.0])


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"short")])
def test_a_checkpoint_that_is_missing_or_cut_short_is_named(tmp_path, harm):
    with Journal(tmp_path) as journal:
        journal.commit_checkpoint(new := checkpoint(journal, {"part": b"whole"}))
        harm(new.path)
        with pytest.raises(FormatError, match=new.path.name):
            journal.checkpoint()


def test_a_journal_of_version_2_opens(tmp_path):
    with Journal(
        shutil.copytree(FIXTURES / "standalone" / "journal-v2", tmp_path / "a")
    ) as journal:
        assert journal.checkpoint() == {"first": b"part", "second": b""}
        assert list(journal.entries()) == [EVERY_MESSAGE, 2.0]


def test_a_database_of_version_1_gives_up_its_space_at_the_next_checkpoint(tmp_path):
    path = Path(shutil.copy(FIXTURES / "standalone" / "state-v1.sqlite", tmp_path / FILE_NAME))
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("INSERT INTO checkpoint VALUES ('bulk', zeroblob(5000000))")
    with Journal(tmp_path) as journal:
        parts = journal.checkpoint()
        journal.commit_checkpoint(checkpoint(journal, parts))
        assert journal.checkpoint() == parts
        assert sum(each.stat().st_size for each in tmp_path.glob("state.*")) < 100_000
