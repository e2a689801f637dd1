"""Waits out a broker's absence, and turns a broker's refusal into one line."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from aiokafka import errors

from monitor.core.errors import ForewarnError

Done = TypeVar("Done")

PAUSE = 0.5
KAFKA_ERRORS = (errors.KafkaError, OSError)  # TimeoutError is an OSError

_REMINDER_SECONDS = 60.0
_PASSING = (
    errors.KafkaTimeoutError,
    errors.OutOfOrderSequenceNumber,  # these two are mended by a new producer
    errors.UnknownProducerId,
    OSError,
)

log = logging.getLogger(__name__)


class Reminder:
    """Logs a trouble that goes on, once a minute."""

    _next = -math.inf

    def warn(self, message: str) -> None:
        if time.monotonic() >= self._next:
            self._next = time.monotonic() + _REMINDER_SECONDS
            log.warning(message)


def is_passing(error: BaseException) -> bool:
    """Whether trying again may help. aiokafka raises its base class when no broker answers."""
    is_unanswered = type(error) is errors.KafkaError
    return is_unanswered or isinstance(error, _PASSING) or getattr(error, "retriable", False)


async def retry(
    action: str,
    attempt: Callable[[], Awaitable[Done]],
    timeout: float | None = None,  # noqa: ASYNC109
    *,
    even_if_refused: bool = False,
) -> Done:
    """Try until it works. After `timeout` seconds, or if refused, raise `ForewarnError`."""
    cause, reminder = "no answer", Reminder()
    try:
        async with asyncio.timeout(timeout):
            while True:
                try:
                    return await attempt()
                except KAFKA_ERRORS as error:
                    if not (even_if_refused or is_passing(error)):
                        raise ForewarnError(f"cannot {action}: {error}") from error
                    cause = str(error) or "no answer"
                if timeout is None:
                    reminder.warn(f"cannot {action} ({cause}); trying until it works")
                await asyncio.sleep(PAUSE)
    except TimeoutError:
        raise ForewarnError(f"cannot {action} within {timeout:g} s: {cause}") from None
