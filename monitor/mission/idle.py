"""Finds the settings that can never apply, which would otherwise pass in silence."""

import difflib
import math
from collections.abc import Collection, Iterable, Iterator, Mapping

from monitor.core.outputs import BOUND_KEYS, SUREST
from monitor.core.text import shown
from monitor.core.times import format_duration, iso
from monitor.mission.analysers import EnsembleSettings
from monitor.mission.limits import Condition, Limits, LimitSet, When
from monitor.mission.model import Channel, Mission
from monitor.mission.names import is_pattern, matches, matches_channel
from monitor.mission.notify import Route
from monitor.mission.tables import place_of

_COMPUTED = ("sunlit", "beta")
_TABLE_FOR_KIND = {"outlier": "outliers", "pattern": "patterns", "forecaster_failed": "forecaster"}


def idle_settings(
    mission: Mission, heard: Collection[str] | None = None, now: float = -math.inf
) -> list[str]:
    """A sentence for each, after its place.

    `heard` names the channels of some telemetry. Without it a name can only be in doubt, since a
    source may send channels that the mission does not list.
    """
    names = _Names(mission, heard)
    found = dict.fromkeys(_of_mission(mission, names, now))
    for source, own in mission.sources.items():
        theirs = _of_mission(own, _Names(own, heard), now)
        found |= {f"{place_of('sources', source)}.{x}": None for x in theirs if x not in found}
    routes: dict[str, Mapping[str, Route]] = {
        "webhooks": mission.notify.webhooks,
        "alertmanagers": mission.notify.alertmanagers,
    }
    for section, endpoints in routes.items():
        for name, route in endpoints.items():
            idle = _of_route(route, mission, names)
            found |= dict.fromkeys(f"notify.{section}.{name}.{each}" for each in idle)
    return [*found, *_of_groups(mission)]


class _Names:
    """The channels that are known to exist."""

    def __init__(self, mission: Mission, heard: Collection[str] | None) -> None:
        self._mission, self.are_all = mission, heard is not None
        stated = [name for each in (mission, *mission.sources.values()) for name in each.channels]
        terms = [term for table in mission.tables for term in table.terms]
        self.known = {
            *(stated + terms if heard is None else [*heard, *mission.derived]),
            *_COMPUTED,
        }

    def doubt(self, name: str) -> str | None:
        if name in self.known or (not self.are_all and self._mission.lists(name)):
            return None
        if self.are_all:
            return f"the telemetry has no channel {shown(name)}{self._nearest(name)}"
        return (
            f"the mission has no channel {shown(name)}, so this applies only if a source sends "
            f"one{self._nearest(name)}"
        )

    def has_like(self, pattern: str) -> bool:
        return any(matches_channel(name, [pattern]) for name in self.known)

    def _nearest(self, name: str) -> str:
        nearest = difflib.get_close_matches(name, sorted(self.known), n=1, cutoff=0.7)
        return f"; did you mean {shown(nearest[0])}?" if nearest else ""


def _of_mission(mission: Mission, names: _Names, now: float) -> Iterator[str]:
    for pattern in mission.patterns:
        if not names.has_like(pattern):
            lack = "no listed channel, so it applies only if a source sends one so named"
            lack = "no channel of the telemetry" if names.are_all else lack
            yield f"{place_of('channels', pattern)}: the pattern matches {lack}"
    for name in sorted(names.known.difference(mission.channels)):
        if mission.matched and (match := mission.matched(name)) and match.misfit:
            yield f"{match.misfit}, for {shown(name)}; the widest of its patterns is left out"
    inherited = set(_of_channel(mission.defaults, mission.defaults, names, now))
    yield from (f"defaults.{each}" for each in sorted(inherited))
    for name, settings in (*mission.patterns.items(), *mission.channels.items()):
        for each in _of_channel(settings, mission.defaults, names, now):
            if each not in inherited:
                yield f"{place_of('channels', name)}.{each}"


def _of_channel(settings: Channel, defaults: Channel, names: _Names, now: float) -> Iterator[str]:
    yield from (f"limits.{each}" for each in _of_limits(settings.limits, settings))
    for place, limits in enumerate(settings.limit_sets):
        own = [*_of_limits(limits, settings), *_of_when("when", limits.when, names)]
        if limits.until is not None and limits.until <= now:
            own.append(f"until: {iso(limits.until)} has passed, so it holds only for older data")
        yield from (f"limit_sets[{place}].{each}" for each in own)
        if any(_covers(earlier, limits) for earlier in settings.limit_sets[:place]):
            yield f"limit_sets[{place}]: an earlier set holds whenever this does; put this first"
    yield from _of_when("valid_when", settings.valid_when, names)
    if settings.plus and not settings.terms:
        yield "plus: it is added only to a formula, sum or rate"
    if settings.warnings != defaults.warnings and not settings.has_limits:
        yield "warnings: the channel has no limits to warn of"
    for key in ("raise_at", "raise_soon_at"):
        if getattr(settings.warnings, key) > SUREST:
            yield f"warnings.{key}: no probability passes {SUREST}"
    if settings.far_horizon and not settings.outlook:
        yield "far_horizon: `outlook = false` turns off all warnings from beyond the horizon"


def _of_limits(limits: Limits, settings: Channel) -> Iterator[str]:
    low, high = settings.wrap_interval or (-math.inf, math.inf)
    for key, bound in zip(BOUND_KEYS, limits.bounds, strict=True):
        if bound is not None:
            room = (
                settings.valid.max - bound if key.endswith("high") else bound - settings.valid.min
            )
            if room < 0 or (room == 0 and limits.includes(key)):
                yield f"{key}: a value past {bound:g} is not `valid`, so it cannot alarm"
            elif not low < bound < high:
                yield f"{key}: an angle cannot pass {bound:g}, the end of its turn"
    if all(bound is None for bound in limits.bounds) and not settings.states:
        for key in ("violations", "conformance", "deadband"):
            if getattr(limits, key) != getattr(Limits(), key):
                yield f"{key}: this table has no bound for it to apply to"
    count, _, within = limits.persistence
    if within and settings.cadence and (count - 1) * settings.cadence > within:
        yield (
            f"violations: {count} samples do not fit within {format_duration(within)} at a "
            f"cadence of {format_duration(settings.cadence)}"
        )


def _of_when(key: str, when: When, names: _Names) -> Iterator[str]:
    for mode, test in when.items():
        if doubt := names.doubt(mode):
            yield f"{key}: {doubt}"
        if isinstance(test, Condition):
            lows = [(x, s) for x, s in ((test.above, 1), (test.at_least, 0)) if x is not None]
            highs = [(x, s) for x, s in ((test.below, -1), (test.at_most, 0)) if x is not None]
            if lows and highs and max(lows) > min(highs):
                yield f"{key}: no value of {shown(mode)} passes all of its tests"


def _covers(earlier: LimitSet, later: LimitSet) -> bool:
    def among(states: object, wider: object) -> bool:
        some, more = (each if isinstance(each, list) else [each] for each in (states, wider))
        return all(state in more for state in some)

    starts = earlier.start is None or (later.start is not None and earlier.start <= later.start)
    ends = earlier.until is None or (later.until is not None and earlier.until >= later.until)
    return starts and ends and all(among(later.when.get(m), x) for m, x in earlier.when.items())


def _of_route(route: Route, mission: Mission, names: _Names) -> Iterator[str]:
    patterns = [name for each in (mission, *mission.sources.values()) for name in each.patterns]
    for name in route.channels or ():
        if any(matches(known, [name]) for known in [*names.known, *patterns]):
            continue
        if name in mission.groups:
            yield f"channels: {shown(name)} is a group, not a channel; list it under `groups`"
        elif doubt := names.doubt(name):
            yield f"channels: {doubt}"
    for name in route.groups or ():
        if not any(matches(group, [name]) for group in mission.groups):
            yield f"groups: the mission has no group {shown(name)}"
    for kind in _unraised(route.kinds or (), mission):
        yield f"kinds: nothing in the mission raises alerts of the kind {kind}"


def _unraised(kinds: Iterable[str], mission: Mission) -> Iterator[str]:
    for kind in kinds:
        tables: Iterable[object] = mission.groups.values() if kind == "drift" else mission.tables
        key = "ensemble" if kind == "drift" else _TABLE_FOR_KIND.get(kind)
        if key and not any(getattr(table, key) for table in tables):
            yield kind


def _of_groups(mission: Mission) -> Iterator[str]:
    for name, group in mission.groups.items():
        place, ensemble = place_of("groups", name), group.ensemble
        for member in filter(is_pattern, group.channels if ensemble else ()):
            yield f"{place}.channels: an ensemble takes {shown(member)} as a name, not as a pattern"
        is_tuned = ensemble and ensemble.drift_threshold != EnsembleSettings().drift_threshold
        if ensemble and is_tuned and ensemble.detector != "page_hinkley":
            yield f"{place}.ensemble.drift_threshold: only page_hinkley has this threshold"
