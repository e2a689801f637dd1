"""What element sets do to an engine: its orbit channels, its predicted contacts, and an alert."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from monitor.alerts.ids import Subject
from monitor.core.alert import Alert
from monitor.core.arrays import Floats
from monitor.core.inputs import Batch, Orbit
from monitor.core.outputs import Output
from monitor.core.times import DAY, EARLIEST_TIME, LATEST_TIME
from monitor.engine.emitter import AlertEmitter
from monitor.engine.outages.ticks import Ticker
from monitor.intake.aliases import Aliases
from monitor.intake.derived import Derived
from monitor.intake.link import Contact
from monitor.intake.orbit_channels import OrbitChannels, instants
from monitor.mission import Mission
from monitor.orbit.contacts import contacts
from monitor.orbit.ephemeris import CHANNELS

STALE_SET = Subject("sunlit", "stale", "elements")


class Orbits:
    def __init__(
        self, mission: Mission, derived: Derived, emitter: AlertEmitter, ticker: Ticker
    ) -> None:
        self._mission, self._derived, self._emitter = mission, derived, emitter
        self._channels = OrbitChannels()
        self.ephemeris, self.computed = self._channels.ephemeris, self._channels.names
        ticker.never_stale = self.computed

    def take(self, orbit: Orbit, aliases: Aliases) -> list[Alert]:
        is_first = not self.ephemeris.revision
        self.ephemeris.take(orbit)
        if is_first:
            self.computed.update(set(CHANNELS).difference(map(aliases.channel_of, aliases.heard)))
        self.connect()
        now = self._channels.latest[0]
        if STALE_SET in self._emitter.open and not self.ephemeris.is_stale(np.array([now]))[0]:
            return self._report(False, now)
        return []

    def connect(self) -> None:
        """Have the rest of the engine use the sets, if there are any."""
        if not self.ephemeris.revision:
            return
        self._derived.follow(self._channels)
        self._emitter.open.is_muted = self._is_muted
        if stations := self._mission.stations.values():

            @lru_cache(maxsize=4)
            def around(day: float) -> list[Contact]:
                if not EARLIEST_TIME < day * DAY < LATEST_TIME:
                    return []
                return contacts(self.ephemeris, stations, (day - 0.5) * DAY, (day + 2.5) * DAY)

            self._emitter.link.passes = lambda time: around(time // DAY)

    def parts(self, batch: Batch, output: Output) -> Iterator[Batch]:
        """The batch, cut where the set goes stale or a computed channel is first received.

        Feed each part before taking the next, so that alerts keep their order in any batching.
        """
        flips, received = self._flips(batch), self._first_rows(batch)
        if not (flips or received):
            yield batch
            return
        for first, end in pairwise(sorted({0, *flips, *received, len(batch)})):
            if first in flips:
                output.alerts += self._report(flips[first], batch.time.item(first))
            self.computed.discard(received.get(first, ""))
            yield batch.take(slice(first, end))

    def predict_at(self, name: str, times: Floats) -> Floats:
        """Of a computed channel."""
        times = np.asarray(times, np.float64)
        values, valid = np.full(times.shape, np.nan), np.abs(times) <= LATEST_TIME
        values[valid] = self.ephemeris.channels(times[valid])[name]
        return values

    def snapshot(self) -> Any:
        if not self.ephemeris.revision:
            return None
        return self.ephemeris.snapshot(), sorted(self.computed), self._channels.latest

    def restore(self, stored: Any) -> None:
        if stored:
            sets, computed, self._channels.latest = stored
            self.ephemeris.restore(sets)
            self.computed.update(computed)
            self.connect()

    def _flips(self, batch: Batch) -> dict[int, bool]:
        """The rows at which the set goes stale or fresh. One wild time does not make it stale."""
        if batch.playback or batch.history:
            return {}
        previous, is_open = self._channels.latest[0], STALE_SET in self._emitter.open
        rows = instants(batch, previous)
        stale = self.ephemeris.is_stale(np.append(previous, batch.time[rows]))
        states = np.append(is_open, stale[1:] & stale[:-1])
        changed = np.flatnonzero(states[1:] != states[:-1])
        return dict(zip(rows[changed].tolist(), states[changed + 1].tolist(), strict=True))

    def _first_rows(self, batch: Batch) -> dict[int, str]:
        firsts = {}
        for name in self.computed.intersection(batch.names):
            is_own = np.array([each == name for each in batch.names])[batch.channel]
            if is_own.any():
                firsts[int(is_own.argmax())] = name
        return firsts

    def _report(self, is_stale: bool, time: float) -> list[Alert]:
        if not is_stale:
            message = "the element set is recent enough again"
            return self._emitter.open.enter(STALE_SET, "cleared", time, message=message)
        message = (
            f"{self.ephemeris.why_stale(time)}, so sunlight and contacts may be wrong; "
            "send a set nearer that time"
        )
        return self._emitter.open.enter(STALE_SET, "raised", time, message=message)

    def _is_muted(self, subject: Subject) -> bool:
        """`[defaults]` alone asks for no alarm on a computed channel, and it has no sensor."""
        if subject.channel not in self.computed or subject == STALE_SET:
            return False
        return subject.kind in ("stale", "stuck") or subject.channel not in self._mission.channels
