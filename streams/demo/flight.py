"""Flies the simulated spacecraft: some history at once, then a frame each second of the clock."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from pathlib import Path

import msgspec

from streams.demo.spacecraft import CHARGE_EVERY, Spacecraft
from streams.messages import ContactPlan, Frame, Message

MISSION_FILE = Path(__file__).with_name("mission.toml")

HISTORY = 2700  # seconds; enough for every detector to have learned

_PREDICT_EVERY = 60
_STEPS_A_BATCH = 600

Send = Callable[[list[Message]], Awaitable[object]]
EVERY, LASTS = 45, 20  # seconds
DUMPED_A_SECOND = 3  # frames
PLANNED = 40  # contacts
NO_FAULTS = 10**9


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


class PassFlight(Flight):
    """The second satellite: heard in short passes, with the rest dumped from its recorder."""

    first_charge = 102  # half a cycle after the first's, so that the two are warned of in turn
    faults_begin = NO_FAULTS

    def __init__(self, source: str, now: float) -> None:
        super().__init__(source, now)
        self._recorder: list[Frame] = []

    def _step(self) -> list[Message]:
        *predicts, frame = super()._step()
        assert isinstance(frame, Frame)
        if frame.time <= self._history_end:
            return [*predicts, msgspec.structs.replace(frame, archive="history")]
        into = (frame.time - self._history_end - 1) % EVERY
        if into >= LASTS:
            self._recorder.append(msgspec.structs.replace(frame, playback=True))
            return predicts
        dumped, self._recorder = self._recorder[:DUMPED_A_SECOND], self._recorder[DUMPED_A_SECOND:]
        if into:
            return [*predicts, frame, *dumped]
        starts = (frame.time + EVERY * number for number in range(PLANNED))
        plan = ContactPlan(frame.source, [(start, start + LASTS) for start in starts])
        return [plan, *predicts, frame, *dumped]
