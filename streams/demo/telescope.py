"""A simulated telescope whose detector warms with its pitch, and the plan that it flies."""

import asyncio
import time

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.timeline import Series, Timeline
from monitor.core.times import DAY, HOUR
from streams.demo.flight import Send
from streams.messages import Frame, Message
from streams.messages.plans import plan_message

SOURCE, CHANNEL, STEP = "scope-sat", "detector_temp", 60

_PAST, _AHEAD = int(3 * DAY), int(DAY)
_TIME_CONSTANT = 1.5 * HOUR
# From so many hours on, this pitch. Only the pause keeps the two hot observations inside the limit.
_COMING = (-3, 80), (1, 155), (2.5, 60), (6, 150), (7.5, 70), (12, 100)


class Telescope:
    def __init__(self, now: float) -> None:
        from monitor.plan.lags import lagged

        self._now = now = now // STEP * STEP
        self._times = times = np.arange(now - _PAST, now + _AHEAD + 1, STEP)
        random = np.random.default_rng(0)
        starts = np.r_[np.arange(-_PAST / HOUR, -3, 1.7), [hours for hours, _ in _COMING]]
        dwells = np.r_[random.uniform(50, 165, len(starts) - len(_COMING)), np.array(_COMING)[:, 1]]
        pitch = dwells[np.searchsorted(now + HOUR * starts, times, "right") - 1].round()
        self._plan = Timeline({"pitch": Series(times, pitch)})
        heating = 0.25 * (pitch - 100) + random.normal(0, 2, len(times))
        self._values: Floats = (20 + lagged(heating, _TIME_CONSTANT, STEP)).round(2)

    def model(self) -> bytes:
        """Trained on the days before, as `forewarn train --context` would."""
        from monitor.mission.plan import ContextSettings
        from monitor.plan.training import train_model

        past = {CHANNEL: Series(self._times, self._values).between(0, self._now)}
        settings = ContextSettings(methods=(), season=False)
        return train_model(self._plan.between(0, self._now), past, settings, STEP)[0].to_bytes()

    def history(self) -> list[Message]:
        """The plan, and the last hours' samples."""
        return [plan_message(SOURCE, self._plan), *self._frames(self._now - 12 * HOUR, self._now)]

    async def follow_clock(self, send: Send) -> None:
        """Until cancelled."""
        sent = self._now
        while True:
            await asyncio.sleep(STEP - time.time() % STEP)
            if frames := self._frames(sent, now := time.time()):
                await send(frames)
            sent = now

    def _frames(self, after: float, until: float) -> list[Message]:
        rows = (self._times > after) & (self._times <= until)
        samples = zip(self._times[rows].tolist(), self._values[rows].tolist(), strict=True)
        return [Frame(SOURCE, moment, {CHANNEL: value}) for moment, value in samples]
