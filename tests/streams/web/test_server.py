from base64 import b64encode
from contextlib import asynccontextmanager
from types import SimpleNamespace

import aiohttp
import pytest

from streams.sinks.prometheus.metrics import Metrics
from streams.sinks.redis.client import RedisStore, connect_redis
from streams.web.hosting import hosting
from streams.web.listener import listen
from streams.web.server import monitor_routes


@asynccontextmanager
async def client(redis_url, health=lambda: None, ready=lambda: None):
    listener = listen("127.0.0.1", 0)
    async with connect_redis(redis_url) as redis:
        transport = SimpleNamespace(
            counts_messages=False, submit=None, why_unhealthy=health, why_not_ready=ready
        )
        stores = SimpleNamespace(
            redis=RedisStore(redis),
            metrics=Metrics(),
            library=None,
            history=None,
            history_follower=None,
        )
        unused = dict.fromkeys(["audit", "reload", "ask", "gatherer", "read_plan"])
        routes = monitor_routes(listener.access, stores, transport=transport, **unused)
        async with hosting(listener, routes), aiohttp.ClientSession(listener.url) as session:
            yield session


async def status(session, path, **headers):
    async with session.get(path, headers=headers) as response:
        return response.status


def basic(credentials):
    return "Basic " + b64encode(credentials.encode()).decode()


@pytest.mark.parametrize("path", ["/", "/metrics", "/api/v1/alerts", "/static/main.js"])
async def test_a_token_guards_all_but_the_health_checks(redis_url, monkeypatch, path):
    monkeypatch.setenv("FOREWARN_TOKEN", "s3cr:et")
    async with client(redis_url) as session:
        assert await status(session, path) == 401
        for wrong in ("Bearer s3cr", "Bearer ", "s3cr:et", "Basic é", basic("s3cr:et")):
            assert await status(session, path, Authorization=wrong) == 401
        for right in ("Bearer s3cr:et", basic("anyone:s3cr:et")):
            assert await status(session, path, Authorization=right, Host="worker:8080") == 200
        assert await status(session, "/healthz") == await status(session, "/readyz") == 200


async def test_health_and_readiness_give_the_drivers_problem(redis_url):
    problems = {"health": None, "ready": "restoring"}
    async with client(redis_url, lambda: problems["health"], lambda: problems["ready"]) as session:
        assert (await status(session, "/healthz"), await status(session, "/readyz")) == (200, 503)
        problems["health"] = "no progress for 70 s"
        async with session.get("/healthz") as response:
            assert (response.status, await response.json()) == (503, {"error": problems["health"]})


async def test_without_redis_the_process_is_healthy_but_not_ready(redis_server):
    async with client(redis_server.url) as session:
        redis_server.stop()
        paths = ("/healthz", "/metrics", "/", "/readyz", "/api/v1/channels")
        assert [await status(session, path) for path in paths] == [200, 200, 200, 503, 503]
        redis_server.start()
        assert [await status(session, path) for path in paths] == [200] * 5
