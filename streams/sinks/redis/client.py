"""Connects to Redis, or says in one line why it cannot."""

from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import AuthenticationError, RedisError

from monitor.core.errors import ForewarnError
from streams.sinks.redis.keys import SourceKeys

Command = tuple[Any, ...]

REDIS_ERRORS = (RedisError, OSError)

_TIMEOUT = 5.0
_URL_FORM = "redis://[:PASSWORD@]HOST:PORT, or rediss://... for TLS"


class RedisStore:
    """One deployment's keys in a Redis that others may share. No prefix holds a colon."""

    def __init__(self, client: Redis, prefix: str = "") -> None:
        self.client = client
        self.root = f"{prefix}forewarn:v1"
        self.sources = f"{self.root}:sources"  # hash: source -> SourceNote
        self.newest = f"{self.root}:newest"  # hash: source -> its channels' newest samples
        self.watched = f"{self.root}:watched"  # sorted set: JSON [source, channel] by when charted
        self.outlooks_wanted = f"{self.root}:outlooks"  # like `watched`
        self.questions = f"{self.root}:questions"  # likewise, of each question's source and name

    def keys_of(self, source: str) -> SourceKeys:
        return SourceKeys(self.root, source)

    async def execute(self, commands: Iterable[Command], atomic: bool = False) -> list[Any]:
        pipeline = self.client.pipeline(transaction=atomic)
        for command in commands:
            pipeline.execute_command(*command)
        return await pipeline.execute()


@asynccontextmanager
async def connect_redis(url: str) -> AsyncIterator[Redis]:
    """A client that has answered once. Messages name the address and never the password."""
    client = _client(url)
    try:
        await _greet(client)
        yield client
    finally:
        await client.aclose()


def _client(url: str) -> Redis:
    try:
        pool = BlockingConnectionPool.from_url(
            url if "://" in url else f"redis://{url}",
            socket_timeout=_TIMEOUT,
            socket_connect_timeout=_TIMEOUT,
            # One quick retry replaces a connection that died while idle. Outages are the caller's.
            retry=Retry(NoBackoff(), 1),
            protocol=2,
        )
        pool.make_connection()  # refuses unknown options in the URL
    except (ValueError, TypeError, RedisError):
        raise ForewarnError(f"the Redis URL is not valid; write {_URL_FORM}") from None
    return Redis.from_pool(pool)


async def _greet(client: Redis) -> None:
    place = _address(client.connection_pool.connection_kwargs)
    try:
        await client.ping()
    except AuthenticationError:
        raise ForewarnError(
            f"Redis at {place} wants a password, or refused the one given; write {_URL_FORM}"
        ) from None
    except REDIS_ERRORS as error:
        cause = " ".join(str(error).split()).rstrip(".")
        if "CERTIFICATE_VERIFY_FAILED" in cause:
            cause = "its certificate is not trusted; add ?ssl_ca_certs=FILE to the URL"
        elif "Connect call failed" in cause:
            cause = "nothing accepts the connection; start Redis or correct --redis"
        raise ForewarnError(f"cannot reach Redis at {place}: {cause}") from None


def _address(options: dict[str, Any]) -> str:
    return options.get("path") or f"{options.get('host', 'localhost')}:{options.get('port', 6379)}"
