from itertools import pairwise

import pytest

from monitor.mission import parse_mission
from monitor.mission.parse import parse_rules
from streams.messages import Frame, Reload, Shelving, Unshelving, decode, encode
from streams.runtime.pool import EnginePool
from tests.release.spacecraft import RELEASES
from tests.support.data import FIXTURES
from tests.support.scenario import MISSION, MISSION_TEXT, START, alerts_in, by_channel, frames

RELAXED = parse_mission(MISSION_TEXT.replace("8.0", "9.25"))
SHELF = Shelving("sat-*", "a1", "te*", 1000.0, "ana", "heater test")


def hot(source, step=0, channel="temp"):
    return Frame(source, START + 10.0 * step, {channel: 9.0})


def told(*feeds):
    return [(event["source"], event["state"], event["shelved"]) for event in alerts_in(*feeds)]


def reborn(pool, mission=MISSION):
    restored = EnginePool(mission)
    restored.restore(dict(pool.snapshot_parts()))
    return restored


@pytest.mark.parametrize("message", [SHELF, Unshelving("*", "a1"), Reload("*", RELAXED.rules)])
def test_an_order_is_a_message_like_any_other(message):
    assert decode(encode(message)) == message


def test_a_shelf_covers_sources_that_come_later_and_ends_by_the_clock():
    pool = EnginePool(MISSION)
    assert told(pool.feed([hot("sat-1"), SHELF])) == [
        ("sat-1", "raised", False),
        ("sat-1", "updated", True),
    ]
    pool = reborn(pool)
    assert told(pool.feed([hot("sat-2"), hot("other"), hot("sat-3", channel="bus")])) == [
        ("sat-2", "raised", True),
        ("other", "raised", False),
        ("sat-3", "raised", False),
    ]
    assert told(pool.tick(999)) == []
    assert told(pool.tick(1000)) == [("sat-1", "updated", False), ("sat-2", "raised", False)]
    assert pool.fleet.shelves.by_id == {}


def test_an_alert_stays_shelved_until_the_last_shelf_over_it_ends():
    pool, wider = EnginePool(MISSION), Shelving("*", "b2", "*", 2000.0, "bo", "manoeuvre")
    pool.feed([SHELF, wider, hot("sat-1")])
    assert told(pool.feed([Unshelving("*", "b2"), Unshelving("*", "b2")])) == []
    assert told(pool.feed([Unshelving("sat-*", "a1")])) == [("sat-1", "raised", False)]


def test_a_reload_falls_between_the_same_samples_whatever_the_cuts_and_the_file():
    reload = Reload("*", RELAXED.rules)
    messages = [*frames(range(100)), SHELF, reload, *frames(range(100, 200))]
    expected = alerts_in(EnginePool(MISSION).feed(messages))
    pool, feeds = EnginePool(MISSION), []
    for first, last in pairwise([0, 50, 101, 102, 150, None]):
        feeds.append(pool.feed(messages[first:last]))
        pool = reborn(pool, parse_mission("[defaults]\nhorizon = 5"))
    assert by_channel(alerts_in(*feeds)) == by_channel(expected)
    stuck = by_channel(expected)["sat-1", "stuck"]
    assert [event["state"] for event in stuck] == ["raised", "cleared"]
    assert "limit changed from 8 to 9.25" in stuck[-1]["message"]


def test_a_reload_that_changes_no_limit_changes_no_alert():
    reload = Reload("*", parse_mission(MISSION_TEXT + "[channels.c1]").rules)
    before, after = frames(range(100)), frames(range(100, 200))
    assert by_channel(alerts_in(EnginePool(MISSION).feed([*before, reload, *after]))) == (
        by_channel(alerts_in(EnginePool(MISSION).feed([*before, *after])))
    )


@pytest.mark.parametrize("rules", ["", "[1]", '{"defaults": {"limits": 3}}', "[" * 10_000])
def test_bad_rules_are_refused_and_the_old_stay(rules):
    pool = EnginePool(MISSION)
    assert told(pool.feed([Reload("*", rules), hot("s")])) == [("s", "raised", False)]
    assert [error.cause for _, error in pool.take_refusals()] == ["bad_mission"]


def test_a_derived_channel_that_is_taken_out_is_forgotten():
    pool = EnginePool(parse_mission(MISSION_TEXT + "[channels.twice]\nsum = { temp = 2 }"))
    pool.feed([hot("s")])
    alerts = alerts_in(pool.feed([Reload("*", MISSION.rules)]))
    assert {(alert["channel"], alert["state"]) for alert in alerts} == {("twice", "cleared")}
    assert list(pool.fleet.engines["s"].watched) == ["temp"]


def test_the_rules_are_the_whole_mission_but_for_where_it_notifies():
    text = (RELEASES[-1].folder / "every-key.toml").read_text()
    mission = parse_mission(text + '\n[notify.webhooks.x]\nurl = "http://127.0.0.1/secret"')
    again = parse_rules(mission.rules)
    assert "secret" not in mission.rules
    assert (again.defaults, again.channels, again.groups, again.rules) == (
        mission.defaults,
        mission.channels,
        mission.groups,
        mission.rules,
    )


def test_orders_of_version_1_open():
    parts = dict(EnginePool(MISSION).snapshot_parts())
    pool = EnginePool(MISSION)
    pool.restore(parts | {"orders": (FIXTURES / "runtime" / "orders-v1.msgpack").read_bytes()})
    assert (pool.fleet.mission, pool.fleet.shelves.by_id) == (RELAXED, {"a1": SHELF})
