"""One alert for a silence, whichever partitions lag or are killed meanwhile."""

import pytest

from streams.messages import Retirement
from tests.support.silences import QUICK, START, Partitioned, fly, names

ALL = names(40)


def passes(second):
    return ALL * (second % 20 < 5)


def lives(flown):
    return [(event.id, event.state, len(event.channels())) for event in flown.events]


@pytest.mark.parametrize("partition", [0, 2])
@pytest.mark.parametrize("killed", [3, 8, 9, 20, 21])
def test_a_kill_changes_nothing_however_long_the_takeover(partition, killed):
    calm, flown = Partitioned(QUICK), Partitioned(QUICK)
    fly(calm, range(50), passes)
    fly(flown, range(2), passes)
    flown.checkpoint()
    fly(flown, range(2, killed), passes)
    flown.kill(partition)
    flown.held.add(partition)
    fly(flown, range(killed, killed + 22), passes)
    flown.held.clear()
    fly(flown, range(killed + 22, 50), passes)
    assert len(calm.events) == 5
    assert lives(flown) == lives(calm)


def test_a_partition_that_is_stuck_delays_the_alert_by_a_minute_and_joins_it_later():
    flown = Partitioned(QUICK)
    fly(flown, range(5), passes)
    flown.held.add(2)
    [(second, state, _, count)] = fly(flown, range(5, 100), lambda s: [])
    assert (second, state, 20 < count < 40) == (69, "raised", True)
    flown.held.clear()
    assert fly(flown, range(100, 110), lambda s: []) == [(100, "updated", "*", 40)]


def test_a_report_that_crosses_a_retirement_does_not_bring_the_source_back():
    flown = Partitioned(QUICK)
    fly(flown, range(5), passes)
    flown.held.add(2)
    fly(flown, range(5, 12), lambda s: [])
    flown.send([Retirement("sat")], START + 12)
    flown.held.clear()
    fly(flown, range(13, 20), lambda s: [])
    assert (flown.events, flown.processors[0].pool.fleet.sources) == ([], {})


def test_a_clock_that_was_once_wild_does_not_end_the_roll_call():
    flown = Partitioned(QUICK)
    flown.send([], 2 * START)
    assert fly(flown, range(10), passes) == [(8, "raised", "*", 40)]
