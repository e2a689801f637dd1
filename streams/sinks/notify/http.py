"""Posts to one endpoint, and keeps track of when it may be called again."""

import logging
import math
import os
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple
from urllib.request import getproxies, proxy_bypass

import aiohttp
from yarl import URL

from streams.sinks.notify import retry
from streams.sinks.notify.endpoints import Endpoint
from streams.sinks.notify.metrics import Health

# As Slack gives its reasons. Any other text might quote the URL, which is a secret.
_ERROR_CODE = re.compile(rb"\s*([a-z]+(?:_[a-z]+)+)\s*")

logger = logging.getLogger(__name__)


class Failure(NamedTuple):
    cause: str  # free of secrets
    pause: float = 0.0
    is_refusal: bool = False


class HttpSender:
    def __init__(self, endpoint: Endpoint, health: Health) -> None:
        self._endpoint = endpoint
        self._health = health
        self._failures = 0
        self._refusals: dict[str, int] = {}  # in a row, by what was sent
        self._proxy = _proxy_for(endpoint.url)
        self._ready_at = 0.0
        headers = {"Content-Type": "application/json", "User-Agent": "Forewarn"}
        if endpoint.token:
            headers["Authorization"] = f"Bearer {endpoint.token}"
        # A pool of its own, so that an endpoint that hangs takes no connection from another.
        self._session = aiohttp.ClientSession(
            headers=headers,
            timeout=aiohttp.ClientTimeout(total=float(endpoint.route.timeout)),
            cookie_jar=aiohttp.DummyCookieJar(),
        )

    async def close(self) -> None:
        await self._session.close()

    @property
    def pause(self) -> float:
        """Seconds until the endpoint may be called."""
        return max(self._ready_at - time.monotonic(), 0.0)

    async def try_send(
        self, what: str, body: bytes, headers: Mapping[str, str], rest: float = 0.0
    ) -> bool:
        """Try once, and then `rest`. True if it was delivered, or refused once too often."""
        failure = await self._post(body, headers)
        self._ready_at = max(self._ready_at, time.monotonic() + rest)
        self._report(failure)
        refusals = self._refusals.pop(what, 0) + 1
        if failure is None:
            self._health.delivered.inc()
            self._failures = 0
            return True
        if failure.is_refusal and refusals >= retry.MOST_REFUSALS:
            logger.error("%s: gave up on %s: %s", self._endpoint.name, what, failure.cause)
            self._health.refused.inc()
            self._failures = 0
            return True
        if failure.is_refusal:
            self._refusals[what] = refusals
        self._health.failed.inc()
        self._failures += 1
        backoff = retry.backoff(self._failures, self._endpoint.route.max_backoff)
        self._ready_at = max(self._ready_at, time.monotonic() + max(backoff, failure.pause))
        return False

    async def _post(self, body: bytes, headers: Mapping[str, str]) -> Failure | None:
        try:
            async with self._session.post(
                self._endpoint.url,
                data=body,
                headers=headers,
                allow_redirects=False,
                proxy=self._proxy,
            ) as answer:
                return await _judge(answer)
        except TimeoutError:
            return Failure(f"no answer in {self._endpoint.route.timeout:g} s")
        except (aiohttp.ClientError, OSError, ValueError) as error:
            return Failure(_describe(error))

    def _report(self, failure: Failure | None) -> None:
        """Logs changes only, so that a night's outage is two lines."""
        cause = failure.cause if failure else None
        if failure and cause != self._health.trouble:
            plan = "retrying"
            if failure.pause == math.inf:
                plan = "nothing more is sent to it until Forewarn restarts; its events are kept"
            logger.warning("%s: %s; %s", self._endpoint.name, cause, plan)
        elif cause != self._health.trouble:
            logger.warning("%s: delivering again", self._endpoint.name)
        self._health.trouble = cause


def _proxy_for(url: URL) -> str | None:
    """HTTPS_PROXY. aiohttp's `trust_env` would find it, but also sends the logins in ~/.netrc."""
    proxy = getproxies().get("https")
    if url.scheme != "https" or not proxy or proxy_bypass(url.host or ""):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


async def _judge(answer: aiohttp.ClientResponse) -> Failure | None:
    status = answer.status
    if 200 <= status < 300:
        return None
    hint = " (redirects are not followed)" if 300 <= status < 400 else ""
    with suppress(aiohttp.ClientError, TimeoutError):
        if code := _ERROR_CODE.fullmatch(await answer.content.read(100)):
            hint += f": {code[1].decode()}"
    pause = retry.pause_asked_for(status, answer.headers.get("Retry-After", ""), time.time())
    return Failure(f"answered {status}{hint}", pause, status in retry.REFUSALS)


def _describe(error: Exception) -> str:
    """Never the error's own text, which may quote the URL."""
    match error:
        case aiohttp.ClientConnectorCertificateError():
            return "its TLS certificate is not trusted"
        case aiohttp.ClientSSLError():
            return "the TLS handshake failed"
        case aiohttp.ClientConnectorDNSError():
            return "its host name does not resolve"
        case OSError(errno=int(number)):
            return os.strerror(number).lower()
    return f"the request failed ({type(error).__name__})"
