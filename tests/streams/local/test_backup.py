import os
import sqlite3
import threading
from contextlib import closing
from itertools import count

import pytest

from monitor.core.errors import ForewarnError
from streams.local.backup import back_up
from streams.local.journal import Journal
from streams.local.locks import WriteLock
from tests.support.local_run import frames, run
from tests.support.services.processes import forewarn, wait_for


def ids_in(path):
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return {name for (name,) in database.execute("SELECT id FROM events")}


def test_a_copy_made_under_load_has_its_open_alerts_and_pages_nothing_twice(tmp_path, receiver):
    environment = os.environ | {"FOREWARN_WEBHOOK_SECRET": "whsec_" + "A" * 32}
    data, copies = tmp_path / "data", [tmp_path / f"copy-{number}" for number in range(4)]
    accepted, stop = [], threading.Event()

    def started(folder):
        return run(tmp_path, "--data", folder, "--webhook", receiver.url, env=environment)

    def load(server, source):
        for step in count():  # every request raises an alarm
            server.send(frames(source, [step], **{f"c{step}": 35.0}))
            accepted.append((source, f"c{step}"))
            if stop.wait(0.01):
                return

    with started(data) as server:
        senders = [threading.Thread(target=load, args=(server, name)) for name in "ab"]
        try:
            for sender in senders:
                sender.start()
            wait_for(lambda: len(accepted) > 20, "the load")
            for copy in copies[:-1]:
                back_up(data, copy)
            before = set(accepted)
            done = forewarn("backup", data, copies[-1])
        finally:
            stop.set()
            for sender in senders:
                sender.join()
    assert (done.returncode, done.stdout.count("\n")) == (0, 1), done
    for copy in copies:
        assert ids_in(copy / "outbox.sqlite") == ids_in(copy / "history.sqlite")
    copied, paged = ids_in(copies[-1] / "outbox.sqlite"), len(receiver.events)
    assert len(before) <= len(copied) <= len(accepted)

    with started(copies[-1]) as server:
        alerts = server.get("alerts")
        assert {alert["id"] for alert in alerts} == copied
        assert before <= {(alert["source"], alert["channel"]) for alert in alerts}
        server.send(frames("new", [0], temp=35.0))
        wait_for(lambda: len(receiver.events) > paged, "the new alarm")
    assert [event["source"] for event in receiver.events[paged:]] == ["new"]


def test_a_backup_overwrites_nothing_and_removes_what_a_killed_one_left(tmp_path):
    with pytest.raises(ForewarnError, match=r"has no state\.sqlite"):
        back_up(tmp_path, tmp_path / "copy")
    with Journal(tmp_path / "data") as journal:
        journal.append([1.0])
        (tmp_path / "forewarn-backup-killed.partial" / "copy").mkdir(parents=True)
        back_up(tmp_path / "data", tmp_path / "copy")
        with pytest.raises(ForewarnError, match="is there already"):
            back_up(tmp_path / "data", tmp_path / "copy")
    with Journal(tmp_path / "copy") as journal:
        assert list(journal.entries()) == [1.0]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["copy", "data"]


async def test_a_backup_that_hangs_does_not_stop_the_monitor(tmp_path):
    taken = 0
    with WriteLock(tmp_path) as backup, WriteLock(tmp_path) as monitor, backup.for_backup():
        for _ in range(1000):  # over the suite's time-out, were each to wait
            async with monitor.for_writing():
                taken += 1
    assert taken == 1000
