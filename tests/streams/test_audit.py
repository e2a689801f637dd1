import shutil
from pathlib import Path

import pytest
from msgspec.structs import replace

from monitor.core.errors import ForewarnError
from streams.audit import Action, AuditStore, AuditTrail, Query, decode_action

FIXTURES = Path(__file__).parents[1] / "fixtures" / "access"
SHELVED = Action(
    time="2026-03-05T23:40:02.871Z",
    user="ada",
    role="operator",
    action="shelve",
    source="sat-*",
    channel="temp",
    details="shelf 1f until 2026-03-06T07:40:02.871Z: known",
    client="10.0.0.7",
    id="00ff",
)


@pytest.fixture
def store(tmp_path):
    with AuditStore(tmp_path / "audit.sqlite") as opened:
        yield opened


def test_a_stored_trail_and_a_stored_record_open(tmp_path):
    with AuditStore(Path(shutil.copy(FIXTURES / "audit-v1.sqlite", tmp_path))) as stored:
        assert stored.find(Query(), 10) == [SHELVED]
    assert decode_action((FIXTURES / "action-v1.json").read_bytes()) == SHELVED


async def test_an_action_that_fails_says_so_even_if_it_is_read_again(store):
    with pytest.raises(ForewarnError):
        async with AuditTrail(store).recording([SHELVED]):
            assert store.find(Query(), 10) == [SHELVED]
            raise ForewarnError("no broker")
    store.add([SHELVED])
    assert store.find(Query(), 10) == [replace(SHELVED, problem="no broker")]


async def test_what_cannot_be_recorded_is_not_done(store):
    async def append(_):
        raise ForewarnError("no broker")

    done = []
    with pytest.raises(ForewarnError):
        async with AuditTrail(store, append=append).recording([SHELVED]):
            done.append(SHELVED)
    assert done == store.find(Query(), 10) == []


def test_pages_of_actions_made_at_one_time_miss_none(store):
    store.add(actions := [replace(SHELVED, id=str(number)) for number in range(5)])
    first = store.find(Query(), 2)
    assert first + store.find(Query(), 10, first[-1].id) == actions[::-1]
