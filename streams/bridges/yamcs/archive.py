"""Asks Yamcs's archive for what did not come live."""

from collections.abc import AsyncIterator, Iterable, Iterator, Mapping
from itertools import islice

import msgspec

from monitor.core.times import DAY, iso, seconds_of
from streams.bridges.yamcs.server import Server, in_pieces
from streams.bridges.yamcs.values import Delivery, ParameterValue, Value, deliveries_in

OLDEST_DUMP = 30 * DAY
_APART = 600.0  # seconds between two stretches of a dump that are asked for apart


class _Values(msgspec.Struct):
    parameter: list[ParameterValue] = []


class _Row(msgspec.Struct):
    values: list[Value]


class _Rows(msgspec.Struct):
    rows: list[_Row] = []


async def replayed(
    server: Server, names: Mapping[int | str, str], start: float, stop: float | None = None
) -> AsyncIterator[list[Delivery]]:
    """By generation time. With no names, Yamcs gives all that the login may read, in one order."""
    first, *more = islice(in_pieces(sorted(set(names.values()))), 2)
    asked: dict[str, object] = {"start": iso(start), "ids": [] if more else first}
    if stop is not None:
        asked["stop"] = iso(stop)
    async for some in server.stream("stream-archive/{}:streamParameterValues", _Values, asked):
        yield [delivery for each in some for delivery in deliveries_in(each.parameter, names)]


async def received_late(server: Server, since: float, before: float) -> set[float]:
    """The generation times, `before` this, of the packets that were received `since` that."""
    statement = (
        f"select gentime from tm where gentime >= '{iso(before - OLDEST_DUMP)}' "
        f"and gentime < '{iso(before)}' and rectime >= '{iso(since)}'"
    )
    answer = server.stream("archive/{}:executeStreamingSql", _Rows, {"statement": statement})
    return {
        seconds_of(row.values[0].string_value)
        async for some in answer
        for each in some
        for row in each.rows
    }


def stretches_of(times: Iterable[float]) -> Iterator[tuple[float, float]]:
    """Each one's start, and a stop just after its last time.

    >>> list(stretches_of([5000, 1, 2]))
    [(1, 2.002), (5000, 5000.002)]
    """
    start, last = None, 0.0
    for time in sorted(times):
        if start is not None and time - last > _APART:
            yield start, last + 0.002
            start = None
        start, last = time if start is None else start, time
    if start is not None:
        yield start, last + 0.002
