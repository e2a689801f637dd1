import sqlite3
from contextlib import closing
from typing import get_args

from streams.local.journal import FILE_NAME, Journal
from streams.messages import (
    Acknowledgement,
    ContactPlan,
    Curve,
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
from tests.support.data import FIXTURES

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


def test_an_entry_of_version_1_with_every_kind_of_message_opens(tmp_path):
    """A new kind of message needs a fixture of its own, beside this one."""
    stored = (FIXTURES / "standalone" / "entry-v1.msgpack").read_bytes()
    with Journal(tmp_path):
        pass
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database, database:
        database.execute("INSERT INTO entries (entry) VALUES (?)", [stored])
    with Journal(tmp_path) as journal:
        assert list(journal.entries()) == [EVERY_MESSAGE]
    assert set(map(type, EVERY_MESSAGE)) == set(get_args(Message))
