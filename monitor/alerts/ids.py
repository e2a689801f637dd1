"""Alert ids. They follow from the inputs alone, so an event that is made again is known again."""

import hashlib
import json
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import msgspec

from monitor.core.alert import Kind
from monitor.core.times import iso

REMEMBERED = 64  # alerts of a channel


class Subject(NamedTuple):
    """At most one alert is open for each subject."""

    channel: str
    kind: Kind
    rule: str = ""


class _Raisings(msgspec.Struct, array_like=True):
    """When a channel's alerts were raised: the latest one by one, and the rest as a span."""

    count: int = 0
    latest: dict[str, float | None] = {}  # the value, by the id without a tie-breaker
    times: list[float] = []
    forgotten_from: float = math.inf
    forgotten_until: float = -math.inf


class AlertIds:
    """An id is a hash of the subject and the time, with a tie-breaker if the clock comes again."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._raisings: dict[str, _Raisings] = {}

    def new(self, subject: Subject, time: float, value: float | None, playback: bool) -> str | None:
        """None for what a dump has shown before: one that is sent again must not page again."""
        past = self._raisings.setdefault(subject.channel, _Raisings())
        parts = (self._source, *subject, iso(time))
        plain, past.count = _hash(*parts), past.count + 1
        if plain in past.latest:
            if playback:
                return None if past.latest[plain] == value else _hash(*parts, "value", value)
            return _hash(*parts, past.count)
        if not playback and past.forgotten_from <= time < past.forgotten_until:
            return _hash(*parts, past.count)
        past.latest[plain] = value
        past.times.append(time)
        if len(past.times) > REMEMBERED:
            del past.latest[next(iter(past.latest))]
            oldest = past.times.pop(0)
            past.forgotten_from = min(past.forgotten_from, oldest)
            past.forgotten_until = max(past.forgotten_until, math.nextafter(oldest, math.inf))
        return plain

    def assume_used(self, channel: str, until: float) -> None:
        """For stored state that does not say which ids it gave."""
        self._raisings[channel] = _Raisings(forgotten_from=-math.inf, forgotten_until=until)

    def snapshot(self) -> Any:
        return self._raisings

    def restore(self, stored: Any) -> None:
        self._raisings = msgspec.convert(stored, dict[str, _Raisings])


def merge_stored_ids(snapshots: Iterable[Any]) -> Any:
    """One snapshot that knows of every id that these do."""
    merged: dict[str, _Raisings] = {}
    for stored in snapshots:
        for channel, past in msgspec.convert(stored, dict[str, _Raisings]).items():
            both = merged.setdefault(channel, _Raisings())
            both.count += past.count
            for (plain, value), time in zip(past.latest.items(), past.times, strict=True):
                if plain not in both.latest:
                    both.latest[plain] = value
                    both.times.append(time)
            both.forgotten_from = min(both.forgotten_from, past.forgotten_from)
            both.forgotten_until = max(both.forgotten_until, past.forgotten_until)
    return merged


def _hash(*parts: object) -> str:
    return hashlib.blake2b(json.dumps(parts).encode(), digest_size=12).hexdigest()
