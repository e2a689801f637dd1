"""What sinks are made from, for a test or a benchmark that has no runtime."""

from contextlib import asynccontextmanager

from streams.local.outbox import Outbox
from streams.sinks.base import SinkContext
from streams.sinks.follower import Follower
from streams.sinks.history.store import HISTORY_FILE, History
from streams.sinks.library.store import LIBRARY_FILE, Library
from streams.sinks.prometheus.metrics import Metrics
from streams.sinks.redis.client import RedisStore, connect_redis


@asynccontextmanager
async def sink_context(redis_url, folder, endpoints=(), prefix=""):
    async with connect_redis(redis_url) as redis:
        with (
            Library(folder / LIBRARY_FILE) as library,
            Outbox(None, endpoints) as outbox,
            History(folder / HISTORY_FILE, 86400) as history,
        ):
            yield SinkContext(
                redis=RedisStore(redis, prefix),
                metrics=Metrics(),
                library=library,
                history=history,
                history_follower=Follower(history.add, None),
                endpoints=endpoints,
                alert_log=outbox,
                library_log=None,
            )
