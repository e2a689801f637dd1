"""Fits the parameters of a limit database to an archive's channels."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from msgspec.structs import asdict, replace

from monitor.core.text import listed
from monitor.core.times import Duration, format_duration
from monitor.mission import Channel, Condition, LimitSet, Mission
from monitor.mission.model import Rate
from monitor.mission.names import pair_names
from streams.archive.archive import Archive
from streams.archive.infer import cadences_in
from streams.archive.limits.cosmos import SET_CHANNEL
from streams.archive.limits.loading import load_database
from streams.archive.limits.model import Comparison, Database, Parameter, Span
from streams.archive.names import distinct

_BOUNDS = {
    ">": ("above", max),
    ">=": ("at_least", max),
    "<": ("below", min),
    "<=": ("at_most", min),
}


def imported_channels(database: Database, archive: Archive | None) -> dict[str, Channel]:
    """What the database says of each channel. Limits that match none keep the database's name.

    With no archive, channels are named by their whole paths, and only those with alarms are given.
    """
    matched = _matches(database, archive) if archive else {p: [p] for p in database.parameters}
    held = archive.channels if archive else {}
    uses = Counter(parameter.name for parameter in database.parameters.values())

    def names_of(path: str) -> list[str]:
        short = path.rpartition("/")[2]
        return matched.get(path) or [short if uses[short] < 2 and short not in held else path]

    channels = {}
    cadences = cache(lambda: cadences_in(archive) if archive else {})
    limited = [parameter for parameter in database.parameters.values() if parameter.has_alarms]
    holders = [*limited, *(each.change[1] for each in limited if each.change)]
    modes = {
        test.path
        for each in holders
        if each.has_limits
        for mode in each.modes
        for test in mode.when
    }
    for path, parameter in database.parameters.items():
        for name in names_of(path) if (archive and path in matched) or parameter.has_alarms else ():
            paths = (test.path for mode in parameter.modes for test in mode.when)
            names = {mode: _of_same_owner(name, names_of(mode)) for mode in paths}
            channels[name] = Channel(
                unit=parameter.unit,
                description=parameter.description,
                limits=parameter.limits,
                limit_sets=tuple(_limit_sets(parameter, names)) if parameter.has_limits else (),
                states=parameter.alarming_states,
            )
            if parameter.change:
                span, change = parameter.change
                cadence = cadences().get(name) if span.samples else None
                if rate := _rate(name, span, cadence, database):
                    base = _without_labels(name)
                    wanted = f"{base}_rate{name.removeprefix(base)}"
                    taken = {*held, *channels, *uses}
                    channels[distinct([*taken, wanted])[-1]] = Channel(
                        rate=rate,
                        limits=change.limits,
                        limit_sets=tuple(_limit_sets(change, names)),
                    )
    if absent := [names_of(each.path)[0] for each in limited if each.path not in matched]:
        database.remarks.append(
            f"no one channel of the archive matches {listed(absent, 20)}; "
            "their limits are written under the database's names"
        )
    if absent := sorted(names_of(path)[0] for path in modes - set(matched)):
        database.remarks.append(
            f"limit sets depend on {listed(absent, 20)}, which the archive lacks; "
            "until such a channel has a sample, the default limits apply"
        )
    return channels


def with_limits(inferred: Mission, archive: Archive, xtce: Path | None) -> Mission:
    """For a backtest with no mission file. Limits of parameters the archive lacks are dropped."""
    if xtce is None:
        return inferred
    database = load_database([xtce])
    channels = dict(inferred.channels)
    for name, channel in imported_channels(database, archive).items():
        if (channel.rate.of if channel.rate else name) in inferred.channels:
            channels[name] = combined(channels.get(name), channel)
    database.log_remarks()
    return dataclasses.replace(inferred, channels=channels)


def combined(surveyed: Channel | None, imported: Channel | None) -> Channel:
    if not (surveyed and imported):
        return surveyed or imported or Channel()
    return replace(
        surveyed,
        unit=surveyed.unit or imported.unit,
        description=imported.description,
        limits=imported.limits,
        limit_sets=imported.limit_sets,
        states=imported.states,
    )


def _rate(name: str, span: Span, cadence: float | None, database: Database) -> Rate | None:
    """A mission's rates are in time, so a change from sample to sample needs the cadence."""
    if not span.samples:
        return Rate(of=name, over=Duration(span.seconds))
    if not cadence:
        database.leave_out(name, "its change a sample, since the archive shows no cadence for it")
        return None
    per = Duration(round(span.samples * cadence, 6))
    database.remarks.append(
        f"{name}: its change over {span.samples} sample{'s' * (span.samples > 1)} is imported as "
        f"a change in {format_duration(per)}, by the archive's cadence"
    )
    return Rate(of=name, per=per, over=per if span.samples > 1 else Duration(0))


def _matches(database: Database, archive: Archive) -> dict[str, list[str]]:
    """The channels of each parameter: several, if labels tell its spacecraft apart."""
    namesakes: dict[str, list[str]] = {}
    matched: dict[str, list[str]] = {}
    for name in archive.names:
        if path := _path_by_origin(name, database):
            matched.setdefault(path, []).append(name)
        else:
            namesakes.setdefault(_without_labels(name), []).append(name)
    # OpenC3's full column names start with the target, which a template may leave unnamed.
    aliases = {
        base: [*archive.channels[names[0]].aliases, *re.findall(r"^\S+ (\S+ \S+)$", base)]
        for base, names in namesakes.items()
    }
    pairs = pair_names(aliases, {*database.parameters, SET_CHANNEL} - set(matched))
    paths = set(pairs.values())
    by_alias = {
        a: path for path, p in database.parameters.items() if path not in paths for a in p.aliases
    }
    left = {base: each for base, each in aliases.items() if base not in pairs}
    pairs |= {base: by_alias[alias] for base, alias in pair_names(left, by_alias).items()}
    for base, path in pairs.items():
        matched.setdefault(path, []).extend(namesakes[base])
    return matched


def _path_by_origin(name: str, database: Database) -> str | None:
    """The one parameter that a name such as `TEMP1{TARGET=INST}` can mean."""
    origin = set(re.findall(r"[{,](?:TARGET|PACKET)(?:_?NAME)?=([^,}]*)", name.upper()))
    if not origin:
        return None
    item = "/" + _without_labels(name).upper()
    paths = [p for p in database.parameters if p.endswith(item) and origin <= set(p.split("/"))]
    return paths[0] if len(paths) == 1 else None


def _without_labels(name: str) -> str:
    return re.sub(r"(?<=.)\{.*=.*\}$", "", name)


def _of_same_owner(name: str, modes: list[str]) -> str:
    labels = name.removeprefix(_without_labels(name))
    return next((mode for mode in modes if mode.endswith(labels)), modes[0])


def _limit_sets(parameter: Parameter, names: Mapping[str, str]) -> Iterable[LimitSet]:
    for mode in parameter.modes:
        paths = dict.fromkeys(test.path for test in mode.when)
        when = {names[path]: _condition([t for t in mode.when if t.path == path]) for path in paths}
        if [] not in when.values():  # otherwise no value could meet it
            yield LimitSet(**asdict(mode.limits), name=mode.name, when=when)


def _condition(tests: list[Comparison]) -> Any:
    """Several tests on one mode channel, as the one entry that a mission's `when` has for it."""
    bounds: dict[str, Any] = {}
    for test in tests:
        if test.operator in _BOUNDS:
            key, tighter = _BOUNDS[test.operator]
            bounds[key] = tighter(test.values[0], bounds.get(key, test.values[0]))
    barred = [value for test in tests if test.operator == "!=" for value in test.values]
    if wanted := [test.values for test in tests if test.operator == "=="]:
        values = [value for value in wanted[0] if all(test.admits(value) for test in tests)]
        return values[0] if len(values) == 1 else values
    return Condition(other_than=barred or None, **bounds)
