"""Writes a mission file with comments, which no TOML library does."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from msgspec import Struct
from msgspec.structs import fields

from monitor.core.text import printable
from monitor.core.times import Duration, format_duration, iso, roughly
from monitor.mission import Channel, parse_mission
from monitor.mission.parse import FORMAT_VERSION
from streams.archive.archive import Archive, ChannelStats
from streams.archive.draft.suggestions import Suggestion, suggestions_for
from streams.archive.limits.importing import combined

_PREAMBLE = """\
# A Forewarn mission, drafted from {origin}.
#
# cadence   set where samples are evenly spaced; without it, steps follow the samples
# period    set where cycles repeat; it turns on cycle templates and pattern matching
# counter   set where values only rise or reset; their increments are forecast
# ar_order  chosen by the Bayesian information criterion, with statsmodels
# limits    a channel warns only of the limits it has: warning_low, warning_high,
#           critical_low and critical_high
# horizon   left out, since stating one turns off warnings from the long outlook
#
# A key after a # is a suggestion. Check it against what you know, then take the # off.
version = {version}
"""
_REMARKS = {
    "inclusive": "whether a value equal to the limit is still good",
    "violations": "samples in a row past a limit before it alarms",
    "conformance": "samples in a row back inside before it clears",
}


def mission_text(
    archive: Archive | None,
    surveyed: Mapping[str, Channel],
    imported: Mapping[str, Channel],
    remarks: Sequence[str] = (),
) -> str:
    """The archive's channels, then those that only a limit database knows."""
    origin = "a database of limits"
    if archive:
        span = f"{iso(archive.start)} and {iso(archive.end)}"
        origin = f"{archive.samples:,} samples between\n# {span}"
    text = _PREAMBLE.format(origin=origin, version=FORMAT_VERSION)
    if remarks:
        text += "\n# From the import of limits:\n"
        text += "".join(f"# - {printable(remark)}\n" for remark in remarks)
    suggested, held = (suggestions_for(archive), archive.channels) if archive else ({}, {})
    for name in {**surveyed, **imported}:
        channel = combined(surveyed.get(name), imported.get(name))
        lines = _table(name, channel, held.get(name), suggested.get(name, ()))
        text += "".join(f"\n{line}" for line in lines)
        text += "\n"
    parse_mission(text)  # never print a file that would be refused
    return text


def _table(
    name: str, channel: Channel, stats: ChannelStats | None, suggested: Sequence[Suggestion]
) -> Iterator[str]:
    path = f"channels.{_key(name)}"
    yield f"[{path}]"
    yield "# from an alarm on a change" if channel.rate else f"# {_account(stats)}"
    for key in ("description", "unit", "cadence", "period", "counter", "states", "rate"):
        if value := getattr(channel, key):
            yield f"{key} = {_value(value)}{_gloss(key, channel)}"
    if channel.max_gap != Channel().max_gap:
        yield f"max_gap = {channel.max_gap}  # steps; gaps up to this long keep recurring"
    is_numeric = stats is not None and stats.samples > stats.states + stats.invalid
    if is_numeric and channel.cadence:
        yield f"ar_order = {channel.ar_order}"
    for key, value, reason in suggested:
        yield f"# {key} = {_value(value)}  # {reason}"
    has_bounds = any(bound is not None for bound in channel.limits.bounds)
    if has_bounds or (channel.states and _stated(channel.limits)):  # states count violations too
        yield f"limits = {_value(channel.limits)}"
    elif is_numeric and not (channel.limit_sets or channel.states):
        yield "# limits = { warning_high = ..., critical_high = ... }"
    for limit_set in channel.limit_sets:
        yield f"\n[[{path}.limit_sets]]  # the first set that matches replaces `limits`"
        stated = _stated(limit_set)
        for key in sorted(stated, key=lambda key: key not in ("name", "when")):
            remark = f"  # {_REMARKS[key]}" if key in _REMARKS else ""
            yield f"{key} = {_value(stated[key])}{remark}"


def _account(stats: ChannelStats | None) -> str:
    if stats is None:
        return "in the limit database, but not in any archive given"
    parts = [f"{stats.samples:,} sample{'s' * (stats.samples > 1)}"]
    if stats.low <= stats.high:
        parts.append(f"from {stats.low:.6g} to {stats.high:.6g}")
    if stats.states:
        parts.append(f"{stats.states:,} of them text states")
    return ", ".join(parts)


def _gloss(key: str, channel: Channel) -> str:
    if key == "period" and channel.period and channel.cadence:
        return f"  # {roughly(channel.period)}, or {channel.period / channel.cadence:.1f} steps"
    return ""


def _stated(table: Struct) -> dict[str, Any]:
    """The keys that differ from their defaults."""
    values = ((field, getattr(table, field.name)) for field in fields(table))
    return {field.encode_name: value for field, value in values if value != field.default}


def _value(value: Any) -> str:
    match value:
        case Duration():
            return _value(format_duration(value))
        case Struct():
            return _value(_stated(value))
        case dict():
            return "{ " + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
        case list() | tuple():
            return f"[{', '.join(map(_value, value))}]"
        case bool() | str():
            return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(value)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)
