"""Turns the bytes of one JSON message into a valid message, or says what is wrong with them."""

import json
import re
from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import Any

import msgspec

from monitor.core.errors import ForewarnError
from streams.messages.fields import MAX_TEXT, read_name, read_time, read_value, shown
from streams.messages.model import (
    Acknowledgement,
    ArchiveUse,
    ContactPlan,
    Curve,
    ElementSet,
    Frame,
    Labelling,
    Message,
    MessageError,
    Reload,
    ReplayFinish,
    ReplayStart,
    Retirement,
    Shelving,
    Unshelving,
    Value,
)
from streams.messages.plans import plan_message, read_plan_json
from streams.messages.routine import routine_frame

MAX_BYTES = 1_048_576
MAX_DEPTH = 16
MAX_FRAME_CHANNELS = 20_000
MAX_PREDICT_POINTS = 50_000

Document = dict[str, Any]

_JSON = msgspec.json.Decoder()
_ALL_BUT_BRACKETS = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++', re.DOTALL)


def decode(data: bytes) -> Message:
    """Read one message, or raise `MessageError`. Keys that are not known are ignored.

    >>> decode(b'{"source": "sat-1", "time": 10, "channel": "temp", "value": 24.9}')
    Frame(source='sat-1', time=10.0, values={'temp': 24.9}, playback=False, archive='')
    """
    frame = routine_frame(data) if len(data) <= MAX_BYTES else None
    return frame if frame and len(frame.values) <= MAX_FRAME_CHANNELS else decode_any(data)


def decode_any(data: bytes) -> Message:
    """Without the short cut for routine frames, which must give the same."""
    document = parse_json(data)
    if not isinstance(document, dict):
        raise MessageError("bad_shape", f"a message is one JSON object, not {shown(document)}")
    keys = document.keys() & _READERS.keys()
    if len(keys) > 1:  # beside an older kind's key, these are the producer's own
        keys = keys - {"tle", "omm", "plan"} or keys - {"plan"}
    if len(keys) != 1:
        found = f"has {' and '.join(sorted(keys))}" if keys else "has none"
        raise MessageError(
            "bad_shape", f"a message needs one of the keys {', '.join(_READERS)}; this {found}"
        )
    return _READERS[keys.pop()](read_name(document.get("source"), "source"), document)


def parse_json(data: bytes) -> object:
    if len(data) > MAX_BYTES:
        raise MessageError(
            "too_large", f"the message has {len(data):,} bytes; split it to fit {MAX_BYTES:,}"
        )
    if data.count(b"{") + data.count(b"[") > MAX_DEPTH and _is_too_deep(data):
        raise MessageError("too_deep", f"the message nests more than {MAX_DEPTH} levels deep")
    try:
        return _JSON.decode(data)
    except (ValueError, RecursionError):
        pass
    # The slower parser also takes bare NaN and Infinity, a byte-order mark, and UTF-16.
    try:
        return json.loads(data)
    except (ValueError, RecursionError) as error:
        raise MessageError("not_json", f"the message is not JSON: {error}") from None


def _is_too_deep(data: bytes) -> bool:
    brackets = _ALL_BUT_BRACKETS.sub("", data.decode("latin-1"))
    return any(depth > MAX_DEPTH for depth in accumulate(1 if b in "[{" else -1 for b in brackets))


def _frame(source: str, document: Document) -> Frame:
    values = document["values"]
    if not isinstance(values, dict):
        raise MessageError("bad_shape", f"values is {shown(values)}; give an object by channel")
    if len(values) > MAX_FRAME_CHANNELS:
        raise MessageError(
            "too_large",
            f"the frame has {len(values):,} channels; split it to fit {MAX_FRAME_CHANNELS:,}",
        )
    longest = max(map(len, values), default=0)
    if "" in values or longest > MAX_TEXT or not "".join(values).isprintable():
        for name in values:
            read_name(name, "a channel's name")
    if set(map(type, values.values())) != {float}:
        values = {name: read_value(value, name) for name, value in values.items()}
    return _frame_with(values, source, document)


def _sample(source: str, document: Document) -> Frame:
    channel = read_name(document.get("channel"), "channel")
    return _frame_with({channel: read_value(document["value"], channel)}, source, document)


def _frame_with(values: dict[str, Value], source: str, document: Document) -> Frame:
    time = read_time(document.get("time"))
    return Frame(source, time, values, _flag(document, "playback"), _archive(document))


def _curve(source: str, document: Document) -> Curve:
    channel = read_name(document.get("channel"), "channel")
    match document["predict"]:
        case {"times": list(times), "values": list(values)} if 0 < len(times) == len(values):
            pass
        case _:
            raise MessageError(
                "bad_predict", "predict needs `times` and `values`: two arrays of one length"
            )
    if len(times) > MAX_PREDICT_POINTS:
        raise MessageError(
            "too_large",
            f"the predict has {len(times):,} points; split it to fit {MAX_PREDICT_POINTS:,}",
        )
    seconds = [read_time(time, f"predict.times[{at}]") for at, time in enumerate(times)]
    for at, (earlier, later) in enumerate(pairwise(seconds), 1):
        if later <= earlier:
            raise MessageError("bad_predict", f"predict.times[{at}] is not later than the last")
    numbers = [_predicted(value, channel) for value in values]
    return Curve(source, channel, seconds, numbers, _archive(document))


def _predicted(value: object, channel: str) -> float:
    number = read_value(value, channel)
    if isinstance(number, str):
        raise MessageError("bad_predict", f"predict.values holds {shown(value)}; give numbers")
    return number


def _acknowledgement(source: str, document: Document) -> Acknowledgement:
    by = read_name(document["by"], "by") if document.get("by") else ""
    at = (
        read_time(document["acknowledged_at"], "acknowledged_at")
        if "acknowledged_at" in document
        else None
    )
    return Acknowledgement(source, read_name(document["acknowledge"], "acknowledge"), by, at)


def _labelling(source: str, document: Document) -> Labelling:
    channel = read_name(document.get("channel"), "channel")
    label = "" if document["set_label"] == "" else read_name(document["set_label"], "set_label")
    return Labelling(source, channel, read_time(document.get("time")), label)


def _contact_plan(source: str, document: Document) -> ContactPlan:
    contacts, windows = document["contacts"], []
    if not isinstance(contacts, list) or not all(isinstance(each, dict) for each in contacts):
        raise MessageError(
            "bad_contacts", "contacts must be an array of objects with `start` and `end`"
        )
    for at, contact in enumerate(contacts):
        start, end = (read_time(contact.get(k), f"contacts[{at}].{k}") for k in ("start", "end"))
        if end <= start:
            raise MessageError("bad_contacts", f"contacts[{at}].end is not later than its start")
        windows.append((start, end))
    return ContactPlan(source, windows)


def _element_set(source: str, document: Document) -> ElementSet:
    from monitor.core.inputs import Orbit
    from monitor.orbit.elements import Elements
    from monitor.orbit.formats import orbit_of_omm

    try:
        match document:
            case {"omm": fields}:
                orbit = orbit_of_omm(fields)
            case {"tle": [str(first), str(second)] | [str(), str(first), str(second)]}:
                orbit = Orbit(first, second)
            case _:
                raise ForewarnError(f"tle is {shown(document['tle'])}; give an array of two lines")
        orbit = Elements(orbit).orbit
    except ForewarnError as error:
        raise MessageError("bad_elements", str(error)) from None
    return ElementSet(source, orbit.line1, orbit.line2, _archive(document))


def _archive(document: Document) -> ArchiveUse:
    """Any other value is some producer's own key, and is ignored as those are."""
    use = document.get("archive")
    return "history" if use == "history" else "replay" if use == "replay" else ""


def _shelving(source: str, document: Document) -> Shelving:
    names = {key: read_name(document.get(key), key) for key in ("id", "channel", "by", "reason")}
    return Shelving(source, until=read_time(document.get("until"), "until"), **names)


def _control(source: str, document: Document) -> Message:
    match document["control"]:
        case "start_replay":
            return ReplayStart(source, _flag(document, "notify"), _archive(document))
        case "finish_replay":
            return ReplayFinish(source, _archive(document))
        case "retire":
            return Retirement(source)
        case "shelve":
            return _shelving(source, document)
        case "unshelve":
            return Unshelving(source, read_name(document.get("id"), "id"))
        case "reload" if isinstance(rules := document.get("rules"), str) and rules.isascii():
            return Reload(
                source, rules, read_name(document["id"], "id") if "id" in document else ""
            )
        case "reload":
            raise MessageError("bad_mission", "to reload, use POST /api/v1/reload or SIGHUP")
    raise MessageError(
        "bad_shape",
        f"control is {shown(document['control'])}; "
        "use start_replay, finish_replay, retire, shelve or unshelve",
    )


def _flag(document: Document, key: str) -> bool:
    flag = document.get(key)
    if flag is not None and not isinstance(flag, bool):
        raise MessageError("bad_shape", f"{key} is {shown(flag)}; give true or false")
    return bool(flag)


_READERS: dict[str, Callable[[str, Document], Message]] = {
    "values": _frame,
    "value": _sample,
    "predict": _curve,
    "acknowledge": _acknowledgement,
    "set_label": _labelling,
    "contacts": _contact_plan,
    "plan": lambda source, document: plan_message(source, read_plan_json(document["plan"])),
    "tle": _element_set,
    "omm": _element_set,
    "control": _control,
}
