"""Channels that fall silent together: the same from an engine as through a partition's log."""

import pytest

from monitor.core.inputs import Acknowledge, Batch, Contacts, Finish, Shelved, Tick
from monitor.engine import Engine
from monitor.mission import parse_mission
from tests.support.outages import QUICK, START, Logged, Lone, fly, names

ALL = names(40)
USUAL = '[defaults]\ncadence = "1s"\n'


@pytest.fixture(params=[Lone, Logged])
def rig(request):
    return request.param


def own(second, state, channels):
    return [(second, state, name, 0) for name in channels]


@pytest.mark.parametrize("restart_every", [None, 1])
def test_each_loss_of_signal_is_one_alert(rig, restart_every):
    flown = rig(QUICK)
    told = fly(flown, range(30), lambda s: ALL * (s % 20 < 5), restart_every)
    assert told == [(8, "raised", "*", 40), (20, "cleared", "*", 40), (28, "raised", "*", 40)]
    first, cleared, second = flown.events
    assert (first.kind, first.evidence) == ("stale", {"count": 40, "channels": ALL})
    assert first.alert == cleared.alert != second.alert
    assert {flown.phase(name) for name in ALL} == {"stale"}


def test_a_partition_gives_the_very_events_that_an_engine_does():
    rigs = Lone(QUICK), Logged(QUICK)
    for flown in rigs:
        fly(flown, range(30), lambda s: ALL[s > 21 :] * (s % 20 < 9))
    assert len(rigs[0].events) == 3
    assert rigs[0].events == rigs[1].events


def test_nine_are_too_few_and_ten_are_enough_while_the_source_talks(rig):
    told = fly(rig(QUICK), range(20), lambda s: ALL[9:] if 5 <= s < 15 else ALL, restart_every=3)
    assert sorted(told) == own(8, "raised", ALL[:9]) + own(15, "cleared", ALL[:9])
    told = fly(rig(QUICK), range(20), lambda s: ALL[10:] if 5 <= s < 15 else ALL)
    assert told == [(8, "raised", "*", 10), (15, "cleared", "*", 10)]


def test_a_channel_that_stopped_earlier_keeps_its_own_alert(rig):
    told = fly(rig(QUICK), range(30), lambda s: ALL[s >= 5 :] * (not 12 <= s < 20))
    assert told == [(8, "raised", "ch000", 0), (15, "raised", "*", 39), (20, "cleared", "*", 39)]


def test_channels_that_stop_one_by_one_are_not_together(rig):
    told = fly(rig(QUICK), range(70), lambda s: ALL[min(s // 5, 12) :])
    assert [event[2] for event in told] == ALL[:12]


def test_packets_on_either_side_of_a_tick_are_together(rig):
    told = fly(rig(QUICK), range(15), lambda s: ALL if s < 5 else ALL[3:] * (s == 5))
    assert told == [(9, "raised", "*", 40)]


@pytest.mark.parametrize("restart_every", [None, 37])
def test_slow_channels_go_and_come_with_the_quick_ones(rig, restart_every):
    slow = names(30, "slow")
    mission = USUAL + "".join(f'[channels.{name}]\ncadence = "30s"\n' for name in slow)

    def heard(second):
        return [*ALL[:3], slow[second % 30]] * (not 100 <= second < 300)

    told = fly(rig(mission), range(500), heard, restart_every)
    assert [event[1:] for event in told] == [("raised", "*", 33), ("cleared", "*", 33)]
    assert told[0][0] == 160


def test_slow_channels_between_their_samples_are_not_silent(rig):
    slow = names(30, "slow")
    mission = USUAL + "".join(f'[channels.{name}]\ncadence = "100s"\n' for name in slow)
    told = fly(rig(mission), range(250), lambda s: ALL[s > 100 : 2] + slow * (s % 100 == 0))
    assert told == [(161, "raised", "ch000", 0)]


def test_a_channel_with_a_far_longer_time_out_joins_when_that_has_passed(rig):
    flown = rig(QUICK + '[channels.ch000]\nstale_after = "40s"')
    told = fly(flown, range(50), lambda s: ALL * (s < 5))
    assert told == [(8, "raised", "*", 39), (45, "updated", "*", 40)]
    assert flown.events[1].evidence["joined"] == ["ch000"]


def test_a_few_that_do_not_come_back_get_their_own_alerts(rig):
    told = fly(rig(QUICK), range(30), lambda s: ALL if s < 5 else ALL[2:] * (s >= 15))
    assert [event[1:3] for event in told] == [
        ("raised", "*"),
        ("cleared", "*"),
        ("raised", "ch000"),
        ("raised", "ch001"),
    ]


def test_many_that_do_not_come_back_keep_the_alert_open(rig):
    flown = rig(QUICK)
    told = fly(flown, range(40), lambda s: ALL[12:] * (s >= 15) if 5 <= s < 30 else ALL)
    assert [event[1:] for event in told] == [
        ("raised", "*", 40),
        ("updated", "*", 12),
        ("cleared", "*", 40),
    ]
    assert flown.events[1].evidence["returned"] == ALL[12:]


def test_listed_channels_that_never_come_are_one_alert(rig):
    missing = names(12, "lost")
    flown = rig(QUICK + "".join(f"[channels.{name}]\n" for name in missing))
    told = fly(flown, range(15), lambda s: ALL + missing * (s >= 10))
    assert told == [(4, "raised", "*", 12), (10, "cleared", "*", 12)]
    assert "in the mission file but have not come" in flown.events[0].message


def test_a_setting_gives_each_channel_its_own_alert(rig):
    told = fly(rig(QUICK + "group_stale = false"), range(20), lambda s: ALL * (not 5 <= s < 15))
    assert sorted(told) == own(8, "raised", ALL) + own(15, "cleared", ALL)
    told = fly(
        rig(QUICK + "[channels.ch007]\ngroup_stale = false"), range(9), lambda s: ALL * (s < 5)
    )
    assert sorted(told) == [(8, "raised", "*", 39), (8, "raised", "ch007", 0)]


@pytest.mark.parametrize(("before", "after"), [("false", "true"), ("true", "false")])
def test_a_change_of_the_setting_leaves_no_channel_untold_or_told_twice(before, after):
    flown = Lone(QUICK + f"group_stale = {before}")
    fly(flown, range(10), lambda s: ALL * (s < 5))
    mission = parse_mission(QUICK + f"group_stale = {after}")
    flown.engine = Engine.restore(mission, flown.engine.snapshot(), "sat")
    fly(flown, range(10, 20), lambda s: [])
    assert sorted(alert.channel for alert in flown.engine.open_alerts()) == ALL


def test_it_is_acknowledged_and_cleared_like_any_other():
    flown = Lone(QUICK)
    fly(flown, range(10), lambda s: ALL * (s < 5))
    engine, [raised] = flown.engine, flown.events
    assert engine.feed(Acknowledge(raised.alert, "ana")).alerts[0].acknowledged_by == "ana"
    [cleared] = engine.feed(Batch.of((name, START + 10, 1.0) for name in ALL)).alerts
    assert (cleared.state, cleared.alert, cleared.acknowledged) == ("cleared", raised.alert, True)
    fly(flown, range(10, 20), lambda s: [])
    assert [(e.state, e.channel) for e in engine.feed(Finish()).alerts] == [("cleared", "*")]
    assert engine.feed(Tick(START + 21)).alerts == engine.open_alerts()


@pytest.mark.parametrize(("pattern", "shelved"), [("*", True), ("ch*", True), ("ch00*", False)])
def test_it_is_shelved_when_all_of_its_channels_are(pattern, shelved):
    flown = Lone(QUICK)
    flown.engine.feed(Shelved((pattern,)))
    fly(flown, range(10), lambda s: ALL * (s < 5))
    assert [event.shelved for event in flown.events] == [shelved]


def test_a_channel_that_is_not_shelved_takes_it_off_the_shelf():
    flown = Lone(QUICK + '[channels.bus]\nstale_after = "40s"')
    flown.engine.feed(Shelved(("ch*",)))
    fly(flown, range(50), lambda s: [*ALL, "bus"] * (s < 5))
    assert [(e.state, e.pages) for e in flown.events] == [
        ("raised", False),
        ("updated", False),
        ("raised", True),
    ]


def test_a_backtests_slow_ticks_do_not_part_the_packets_of_one_second():
    told = fly(Lone(USUAL), range(0, 600, 30), lambda s: ALL if s < 300 else ALL[3:] * (s == 300))
    assert [event[1:] for event in told] == [("raised", "*", 40)]


def test_with_a_plan_only_a_missed_contact_alarms():
    flown = Lone(USUAL)
    flown.engine.feed(Contacts([(START + 500 * n, START + 500 * n + 100) for n in range(4)]))
    told = fly(flown, range(1550), lambda s: ALL * (s % 500 < 100 and s // 500 != 2))
    assert told == [(1061, "raised", "*", 40), (1500, "cleared", "*", 40)]
    assert "missed_contact" in flown.events[0].evidence


def test_an_event_about_very_many_channels_still_fits_a_record():
    many = names(3000, "x" * 200)
    flown = Logged(QUICK + "horizon = 1\nwindow = 25\nmax_shift = 0")
    fly(flown, range(6), lambda s: many * (s == 0))
    [event] = flown.events
    assert event.evidence["count"] == 3000
    assert 1000 < len(event.evidence["channels"]) < 1250
