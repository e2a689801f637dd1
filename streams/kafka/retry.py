"""Waits out a broker's absence, and turns a broker's refusal into one line."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from aiokafka import errors

from monitor.core.errors import ForewarnError

Result = TypeVar("Result")

_PAUSE = 0.5
_REMINDER = 60.0
_PASSING = (
    errors.KafkaTimeoutError,
    errors.OutOfOrderSequenceNumber,  # these two are mended by a new producer
    errors.UnknownProducerId,
    OSError,  # includes time-outs
)

log = logging.getLogger(__name__)


async def retry(
    action: str,
    attempt: Callable[[], Awaitable[Result]],
    timeout: float | None = None,  # noqa: ASYNC109
) -> Result:
    """Try until it works. After `timeout` seconds, or if refused, raise `ForewarnError`."""
    started = reminded = time.monotonic()
    cause = "no answer"
    try:
        async with asyncio.timeout(timeout):
            while True:
                try:
                    return await attempt()
                except (errors.KafkaError, OSError) as error:
                    if not is_passing(error):
                        raise ForewarnError(f"cannot {action}: {error}") from error
                    cause = str(error) or "no answer"
                if timeout is None and (
                    reminded == started or time.monotonic() > reminded + _REMINDER
                ):
                    reminded = time.monotonic()
                    log.warning("cannot %s (%s); trying until it works", action, cause)
                await asyncio.sleep(_PAUSE)
    except TimeoutError:
        raise ForewarnError(f"cannot {action} within {timeout:g} s: {cause}") from None


def is_passing(error: BaseException) -> bool:
    """Whether trying again may help."""
    return isinstance(error, _PASSING) or getattr(error, "retriable", False)
