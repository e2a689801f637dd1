"""Starts a long-lived command, runs it until Ctrl-C or SIGTERM, and ends it in one line."""

import asyncio
import os
import signal
import sys
from collections.abc import Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monitor.core.errors import ForewarnError
from streams.cli.logs import last_words, start_logging
from streams.cli.monitor_options import MonitorOptions
from streams.cli.options import seconds_in
from streams.runtime.config import RunConfig

if TYPE_CHECKING:
    from monitor.core.timeline import Timeline

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def start_up(given: MonitorOptions, pools: int = 1) -> RunConfig:
    """What `run`, `demo` and `worker` do first."""
    capacity, keep = given.capacity(pools), seconds_in("--keep-events", given.keep_events)
    _stop_at_once_on_signal()
    from streams.sinks.notify.endpoints import find_endpoints
    from streams.storage.mission_file import load_mission
    from streams.storage.models import load_models
    from streams.web.listener import listen

    mission = load_mission(given.mission)
    endpoints = find_endpoints(mission.notify, given.webhook, given.alertmanager)
    trained = load_models(given.models)
    listener = listen(given.host, given.port, given.users, given.tls_cert, given.tls_key)

    from streams.runtime.compiling import prepare  # slow, so after all that may be refused
    from streams.runtime.forecasters import Forecasters
    from streams.runtime.reloading import log_idle_settings

    forecasters = Forecasters(mission, given.mission)
    prepare(mission, trained)
    log_idle_settings(mission)
    return RunConfig(
        mission,
        listener,
        trained,
        endpoints,
        capacity,
        keep,
        given.mission,
        _read_plan,
        forecasters,
    )


def _read_plan(path: Path) -> "Timeline":
    from streams.archive.options import ReadOptions
    from streams.offline.plan.reading import read_plan

    return read_plan([path], ReadOptions())


def _stop_at_once_on_signal() -> None:
    """For start-up, when there is nothing to tidy and the compiler would garble an interrupt."""

    def stop(*_: object) -> None:
        os.write(2, f"{last_words('stopped')}\n".encode())
        os._exit(0)

    for number in _SIGNALS:
        signal.signal(number, stop)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is something to reload


def run_until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """The first signal cancels `work`, which may then tidy up; a second ends the process."""
    start_logging()  # unless the command has
    try:
        asyncio.run(_cancel_on_signal(work))
    except* (asyncio.CancelledError, KeyboardInterrupt):
        print(last_words("stopped"), file=sys.stderr)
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
