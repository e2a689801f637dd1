import pytest

from streams.kafka.fetcher import Fetch, Record
from streams.kafka.handover import Handover


def written(*places):
    handover = Handover("inputs")
    for partition, offset in places:
        handover.give(Record("inputs", partition, offset, 0, b""))
    return handover


async def test_records_that_follow_on_are_handed_over_once():
    handover = written((0, 4), (0, 5), (0, 6), (2, 1))
    records = [Record("inputs", 0, offset, 0, b"") for offset in (5, 6)]
    assert await handover.take({0: 5, 1: 9}) == Fetch(
        {0: range(5, 7), 1: range(9, 9)}, {0: records}
    )
    assert await handover.take({0: 5, 1: 9}) is None


@pytest.mark.parametrize(
    "places",
    [
        [(0, 6)],
        [(0, 5), (0, 7)],
        [(0, 5), (1, 10)],
        [(0, -1)],  # the broker's word for a repeat whose offset it has forgotten
        [(0, offset) for offset in range(5, 50)],
    ],
)
async def test_the_broker_is_asked_for_any_that_do_not(places):
    assert await written(*places).take({0: 5, 1: 9}) is None
