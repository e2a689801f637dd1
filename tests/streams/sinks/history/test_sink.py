import asyncio
from dataclasses import replace

from streams.sinks.follower import Follower
from streams.sinks.history.sink import HistorySink
from tests.support.sinks import sink_context


async def test_a_metric_shows_the_rebuild_until_the_log_has_been_read(redis_url, tmp_path):
    at_its_end = asyncio.Event()

    async def log():
        while await at_its_end.wait():
            yield []

    async with sink_context(redis_url, tmp_path) as context:
        follower, registry = Follower(context.history.add, log()), context.metrics.registry
        async with HistorySink(replace(context, history_follower=follower)).running():
            assert not await follower.catch_up()
            assert registry.get_sample_value("forewarn_history_rebuilding") == 1
            at_its_end.set()
            assert await follower.catch_up()
            assert registry.get_sample_value("forewarn_history_rebuilding") == 0
