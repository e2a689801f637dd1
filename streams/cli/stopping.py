"""Runs a long-lived command until Ctrl-C or SIGTERM, and ends it in one line."""

import asyncio
import logging
import os
import signal
import sys
from collections.abc import Coroutine
from typing import Any

from monitor.core.errors import ForewarnError

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_STOPPED = "forewarn: stopped"


def stop_at_once_on_signal() -> None:
    """For start-up, when there is nothing to tidy and the compiler would garble an interrupt."""

    def stop(*_: object) -> None:
        os.write(2, f"{_STOPPED}\n".encode())
        os._exit(0)

    for number in _SIGNALS:
        signal.signal(number, stop)


def run_until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """The first signal cancels `work`, which may then tidy up; a second ends the process."""
    logging.basicConfig(format="forewarn: %(message)s")
    try:
        asyncio.run(_cancel_on_signal(work))
    except* (asyncio.CancelledError, KeyboardInterrupt):
        print(_STOPPED, file=sys.stderr)
    except* ForewarnError as failures:
        raise _first(failures) from None


async def _cancel_on_signal(work: Coroutine[Any, Any, None]) -> None:
    loop = asyncio.get_running_loop()
    task = asyncio.create_task(work)

    def stop() -> None:
        for number in _SIGNALS:
            loop.remove_signal_handler(number)
            signal.signal(number, signal.SIG_DFL)
        task.cancel()

    for number in _SIGNALS:
        loop.add_signal_handler(number, stop)
    await task


def _first(error: BaseException) -> BaseException:
    """A task group wraps what its tasks raise."""
    return _first(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
