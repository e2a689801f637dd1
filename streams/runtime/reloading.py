"""A reload, on request or on SIGHUP: the users, the certificate, and the mission for the log."""

import asyncio
import logging
import signal
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from msgspec.structs import replace

from monitor.core.errors import ForewarnError, MissionError
from monitor.core.text import listed
from monitor.engine.state.shapes import shape_of
from monitor.mission import Mission
from monitor.mission.idle import idle_settings
from streams.audit import AuditTrail, new_action
from streams.runtime.compiling import prepare
from streams.runtime.config import RunConfig
from streams.runtime.revisions import revision_of
from streams.sinks.prometheus.metrics import Metrics
from streams.storage.mission_file import load_mission
from streams.storage.users import User
from streams.tasks import in_background
from streams.web.exchange import RequestError
from streams.web.shift import Reloaded

# Puts a mission in force. Gives the partitions that have yet to answer, or raises `RequestError`.
ApplyMission = Callable[[Mission], Awaitable[list[int]]]

KEPT = "the mission in force stays"

_SIGNAL = User("(SIGHUP)", "admin")

log = logging.getLogger(__name__)


class Reloader:
    """A file is taken whole or not at all."""

    def __init__(
        self,
        config: RunConfig,
        apply: ApplyMission,
        in_force: Callable[[], Mission],
        check_room: Callable[[Mission], Awaitable[None]],
        metrics: Metrics,
        audit: AuditTrail,
    ) -> None:
        self._config, self._apply, self._in_force = config, apply, in_force
        self._check_room, self._refused = check_room, metrics.reload_refused
        self._audit, self._lock = audit, asyncio.Lock()

    async def reload(self, user: User, client: str = "") -> Reloaded:
        """Raises `RequestError`."""
        async with self._lock:
            try:
                mission = await self._checked_mission()
                relearning = _relearning(self._in_force(), mission)
                what = f"{self._config.mission_file}, mission {revision_of(mission.rules)}"
                action = replace(new_action("reload", user, client), details=what)
                async with self._audit.recording([action]):
                    unanswered = await self._apply(mission)
            except (RequestError, ForewarnError):
                self._refused.set(1)
                raise
            self._refused.set(0)
        if unanswered:
            log.warning("%s is in the log, but partitions %s have not reached it", what, unanswered)
            return Reloaded("pending", relearning, unanswered)
        afresh = f"; learning afresh: {listed(relearning)}" if relearning else ""
        log.info("reloaded %s%s", what, afresh)
        return Reloaded("reloaded", relearning, [])

    @asynccontextmanager
    async def on_hangup(self) -> AsyncIterator[None]:
        loop, asked = asyncio.get_running_loop(), asyncio.Event()
        loop.add_signal_handler(signal.SIGHUP, asked.set)
        try:
            async with in_background(self._reload_when(asked)):
                yield
        finally:
            loop.remove_signal_handler(signal.SIGHUP)
            signal.signal(signal.SIGHUP, signal.SIG_IGN)  # the last checkpoint is yet to be taken

    async def _reload_when(self, asked: asyncio.Event) -> None:
        while await asked.wait():
            asked.clear()
            try:
                await self.reload(_SIGNAL)
            except (RequestError, ForewarnError) as error:
                log.error("not reloaded: %s", error)

    async def _checked_mission(self) -> Mission:
        try:
            self._config.listener.reload()
            mission = await asyncio.to_thread(self._read)
            await self._check_room(mission)
        except ForewarnError as error:
            raise RequestError(400, f"{error}; {KEPT}") from None
        return mission

    def _read(self) -> Mission:
        config = self._config
        if config.mission_file is None:
            raise MissionError("this process was not started from a mission file")
        mission = load_mission(config.mission_file)
        if mission.notify != config.mission.notify:
            raise RequestError(409, f"[notify] has changed, which needs a restart; {KEPT}")
        if config.forecasters:
            config.forecasters.admit(mission)
        prepare(mission, config.models)  # here, so that no sample waits for the compiler
        log_idle_settings(mission)
        return mission


def log_idle_settings(mission: Mission) -> None:
    for sentence in idle_settings(mission, now=time.time()):
        log.warning("a setting may never apply: %s", sentence)


def _relearning(old: Mission, new: Mission) -> list[str]:
    """`*` stands for the channels that neither mission lists."""
    names = dict.fromkeys([*old.channels, *new.channels, *old.patterns, *new.patterns, "*"])
    return [name for name in names if shape_of(old.channel(name)) != shape_of(new.channel(name))]
