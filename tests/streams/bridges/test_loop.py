"""The shared loop, between a feed and a destination that the test drives."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from streams.bridges import loop
from streams.bridges.destinations import HttpDestination
from streams.bridges.feed import Arrival, Feed, Handover, OutageError
from streams.bridges.options import BridgeOptions
from streams.bridges.status import Status
from streams.messages import Curve, Frame
from tests.support.bridges import Inbox


class Counting(Feed):
    name = "a counter"

    def __init__(self, end):
        self.end, self.given, self.confirmed = end, 0, []

    @asynccontextmanager
    async def connect(self):
        yield self._arrivals()

    async def _arrivals(self):
        while self.given < self.end:
            self.given += 1
            yield Arrival([Frame("s", self.given, {"x": 1.0, "x_raw": 2.0})], self.given)
        await asyncio.Future()

    async def confirm(self, receipts):
        self.confirmed += receipts


class Switched:
    name = "a switch"

    def __init__(self):
        self.is_on, self.batches = False, []

    async def deliver(self, messages):
        if not self.is_on:
            raise OutageError("off")
        self.batches += [messages] if messages else []

    async def close(self):
        pass


@asynccontextmanager
async def bridging(feed, destination, **options):
    status = Status()
    task = asyncio.create_task(
        loop.Bridge(feed, destination, status, BridgeOptions(**options)).run()
    )
    yield status
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.01)


async def test_a_full_buffer_stops_the_reading_and_nothing_is_confirmed_before_delivery():
    feed, destination = Counting(300), Switched()
    async with bridging(feed, destination, buffer=100) as status:
        await until(lambda: feed.given >= 50)
        await asyncio.sleep(0.1)
        assert (feed.given, feed.confirmed) == (50, [])
        assert status.trouble == "the destination is down: a switch: off"
        assert status.registry.get_sample_value("forewarn_bridge_samples_waiting") == 100
        destination.is_on = True
        await until(lambda: len(feed.confirmed) == 300)
        assert status.trouble == ""
    assert len(destination.batches[0]) == 50
    times = [frame.time for batch in destination.batches for frame in batch]
    assert times == feed.confirmed == list(range(1, 301))


async def test_a_stop_delivers_what_is_held_with_channels_chosen_and_playback_marked():
    feed, destination = Counting(1), Switched()
    async with bridging(feed, destination, exclude=["*_raw"], playback=True):
        await until(lambda: feed.given)
        destination.is_on = True
    assert (destination.batches, feed.confirmed) == ([[Frame("s", 1, {"x": 1.0}, True)]], [1])


async def test_a_stop_during_an_outage_says_what_is_left(monkeypatch, caplog):
    monkeypatch.setattr(loop, "FLUSH_SECONDS", 0.05)
    async with bridging(feed := Counting(3), Switched()):
        await until(lambda: feed.given == 3)
    assert "stopped with 6 samples undelivered" in caplog.text


async def test_a_full_handover_gives_what_it_has_and_then_ends_the_connection():
    handover = Handover(2)
    for item in range(3):
        handover.put(item)
    assert await handover.take(1) == [0]
    handover.put(3)  # it would come ahead of the item that was turned away
    assert await handover.take(9) == [1]
    with pytest.raises(OutageError, match="fallen behind"):
        await handover.take(1)


async def test_a_wrong_token_or_address_is_an_outage_and_a_refused_message_is_not(monkeypatch):
    status, good = Status(), Frame("s", 1.0, {"x": 1.0})
    with Inbox(token="secret") as inbox:
        for token, path, words in (("wrong", "", "HTTP 401"), ("secret", "/x", "HTTP 404")):
            monkeypatch.setenv("FOREWARN_TOKEN", token)
            destination = HttpDestination(inbox.url + path, status)
            with pytest.raises(OutageError, match=words):
                await destination.deliver([good])
            await destination.close()
        destination = HttpDestination(inbox.url + "/", status)
        await destination.deliver([Frame("", 1.0, {"x": 1.0}), good])
        await destination.close()
    assert inbox.messages == [good]
    refused = {"reason": "refused"}
    assert status.registry.get_sample_value("forewarn_bridge_problems_total", refused) == 1


async def test_what_is_too_large_for_one_message_arrives_in_pieces(inbox):
    values = {f"channel {number:060}": 1.0 for number in range(25_000)}
    times = [1e9 + number / 7 for number in range(40_000)]
    destination = HttpDestination(inbox.url, Status())
    await destination.deliver([Frame("s", 1.0, values), Curve("s", "x", times, times)])
    await destination.close()
    *frames, first, second = inbox.messages
    assert [name for frame in frames for name in frame.values] == list(values)
    assert first.times + second.times[1:] == times


async def test_a_choice_that_leaves_nothing_says_so(caplog):
    async with bridging(Counting(1), Switched(), channels=["y"]):
        await until(lambda: "no channel through; the feed has 'x', 'x_raw'" in caplog.text)
