import shutil
import sqlite3
import time
from contextlib import closing

import pytest

from monitor.core.errors import ForewarnError, FormatError
from streams.local import outbox as outbox_module
from streams.local.outbox import FILE_NAME, Outbox
from tests.support.alert_events import endpoints_of, event, notifying, until, webhook_table
from tests.support.data import FIXTURES

VERSION_1 = FIXTURES / "notify/outbox-v1.sqlite"


def execute(folder, statement, *parameters):
    with closing(sqlite3.connect(folder / FILE_NAME)) as database, database:
        return database.execute(statement, parameters).fetchall()


async def test_a_restart_sends_what_was_left_and_drops_what_is_added_again(receiver, tmp_path):
    table = webhook_table("pager", receiver.url)
    receiver.script.append((204, {}))
    receiver.status = 503
    async with notifying(table, tmp_path) as (outbox, _):
        await outbox.add([event(1), event(2)])
        await until(lambda: len(receiver.calls) > 1, "a success and a failure")
    async with notifying(table, tmp_path) as (outbox, _):
        receiver.status = 204
        await outbox.add([event(1), event(2), event(3)])
        await until(lambda: "e3-raised" in receiver.ids, "the rest")
    assert list(dict.fromkeys(receiver.ids)) == ["e1-raised", "e2-raised", "e3-raised"]
    assert receiver.ids.count("e1-raised") == 1


async def test_a_new_webhook_is_spared_the_history(receiver, tmp_path):
    with Outbox(tmp_path, []) as outbox:
        await outbox.add([event(1), event(2)])
    execute(tmp_path, "UPDATE events SET written = ? WHERE position = 1", time.time() - 3600)
    async with notifying(webhook_table("pager", receiver.url), tmp_path):
        assert await until(lambda: receiver.ids, "the recent event") == ["e2-raised"]


async def test_only_old_events_that_every_endpoint_is_past_are_deleted(tmp_path, monkeypatch):
    monkeypatch.setattr(outbox_module, "PRUNE_INTERVAL", 0)
    unused = "http://127.0.0.1:9"
    endpoints = endpoints_of(webhook_table("ahead", unused) + webhook_table("behind", unused))
    with Outbox(tmp_path, endpoints) as outbox:
        await outbox.add([event(number) for number in range(1, 5)])
        await outbox.save("ahead", 5)
        await outbox.save("behind", 3)
        execute(tmp_path, "UPDATE events SET written = 0 WHERE position != 2")
        await outbox.add([event(5)])
    assert execute(tmp_path, "SELECT position FROM events ORDER BY 1") == [(2,), (3,), (4,), (5,)]


async def test_an_outbox_of_version_1_is_taken_up_where_it_stopped(receiver, tmp_path):
    shutil.copy(VERSION_1, tmp_path / FILE_NAME)
    async with notifying(webhook_table("pager", receiver.url), tmp_path):
        [cleared] = await until(lambda: receiver.events, "the undelivered event")
    assert (cleared["id"], cleared["limit"]) == ("e1-cleared", 33.0)


async def test_version_1_may_say_how_far_critical_events_went_ahead(tmp_path):
    shutil.copy(VERSION_1, tmp_path / FILE_NAME)
    execute(tmp_path, "INSERT INTO bookmarks VALUES ('pager critical', 9)")
    [endpoint], found = endpoints_of(webhook_table("pager", "http://127.0.0.1:9")), []

    async def serve(cursor):
        found.append(cursor.critical_until)

    with Outbox(tmp_path, [endpoint]) as outbox:
        await outbox.follow(endpoint, serve)
    assert found == [9]


def test_an_unknown_version_is_refused_and_left_alone(tmp_path):
    execute(tmp_path, "PRAGMA user_version = 2")
    before = (tmp_path / FILE_NAME).read_bytes()
    with pytest.raises(FormatError, match=r"outbox\.sqlite has format version 2"):
        Outbox(tmp_path, [])
    assert (tmp_path / FILE_NAME).read_bytes() == before


def test_a_damaged_file_and_a_wrong_folder_are_named(tmp_path):
    (tmp_path / FILE_NAME).write_text("not a database, " * 100)
    with pytest.raises(FormatError, match=r"outbox\.sqlite is damaged"):
        Outbox(tmp_path, [])
    with pytest.raises(ForewarnError, match=r"outbox\.sqlite: it is not a folder"):
        Outbox(tmp_path / FILE_NAME, [])
