"""Flies the simulated spacecraft: some history at once, then a frame each second of the clock."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from pathlib import Path

from streams.demo.spacecraft import CHARGE_EVERY, Spacecraft
from streams.messages import Message

MISSION_FILE = Path(__file__).with_name("mission.toml")

HISTORY = 2700  # seconds; enough for every detector to have learned

_PREDICT_EVERY = 60
_STEPS_A_BATCH = 600

Send = Callable[[list[Message]], Awaitable[object]]


class Flight:
    faults_begin = -150  # seconds from the end of the history
    first_charge = 2  # seconds from the start of the live flight

    def __init__(self, source: str, now: float) -> None:
        self._history_end = int(now)
        start = self._history_end - HISTORY
        # The charges of the history fall so that the battery has cooled by its end.
        charge = start + (HISTORY + self.first_charge + 30) % CHARGE_EVERY
        self._craft = Spacecraft(source, start, charge, self._history_end + self.faults_begin)
        self._predict_due = start

    async def send_history(self, send: Send) -> None:
        await self.advance(send, self._history_end)

    async def go_live(self, send: Send, now: float) -> None:
        """Plan the first charge only now, so that it comes as soon however long the start took."""
        self._craft.next_charge = int(now) + self.first_charge
        self._predict_due = self._craft.time
        await self.advance(send, now)

    async def follow_clock(self, send: Send) -> None:
        """Until cancelled."""
        await self.go_live(send, time.time())
        while True:
            await asyncio.sleep(1 - time.time() % 1)
            await self.advance(send, time.time())

    async def advance(self, send: Send, until: float) -> None:
        while steps := min(max(int(until) - self._craft.time, 0), _STEPS_A_BATCH):
            await send([message for _ in range(steps) for message in self._step()])

    def _step(self) -> list[Message]:
        if self._craft.time < self._predict_due:
            return [self._craft.step()]
        self._predict_due = self._craft.time + _PREDICT_EVERY
        return [*self._craft.predicts(), self._craft.step()]
