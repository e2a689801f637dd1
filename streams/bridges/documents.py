"""Turns any JSON into messages, for MQTT and for a user's own Kafka topics."""

import json
import re
from typing import Any, NamedTuple

from monitor.core.text import listed
from streams.bridges.options import JsonLayout
from streams.bridges.status import Status
from streams.messages import Message, MessageError, decode
from streams.messages.decoding import parse_json
from streams.messages.fields import read_name, read_time, read_value
from streams.messages.timetext import unix_seconds
from streams.wire.clocks import DAY_COUNTS, UNITS, epoch_of
from streams.wire.frames import frame_of, path_name
from streams.wire.nesting import KeyPath, flattened, is_label, key_name

_USUAL_KEYS = {
    "source": ("source",),
    "time": ("time", "timestamp", "@timestamp", "ts", "_time", "datetime", "utc", "scet"),
    "channel": ("channel",),
    "playback": ("playback",),
}
_BARE_STATE = re.compile(rb"\s*[A-Za-z][\w.:/+-]{0,63}\s*")


class Origin(NamedTuple):
    """What the broker says of a payload, for whatever the JSON does not say."""

    place: str
    source: str
    time: float | None
    lone_channel: str  # these two are for a lone value, whose topic is its only name
    lone_source: str
    is_estimated: bool = False  # the time is a guess, as the message was kept through an outage


class DocumentReader:
    def __init__(self, layout: JsonLayout, status: Status) -> None:
        self._layout, self._status = layout, status
        self._epoch = epoch_of(layout.epoch or "unix")
        self._usual_unit = "d" if (layout.epoch or "").lower() in DAY_COUNTS else "s"
        if layout.source is not None:
            read_name(layout.source, "--source")

    def messages(self, payload: bytes, origin: Origin) -> list[Message]:
        """What cannot be read is counted and logged, and holds nothing back."""
        messages = []
        for record in self._records(payload, origin):
            try:
                messages.append(self._message(record, origin))
            except MessageError as error:
                self._leave_out(error, origin)
        return messages

    def _records(self, payload: bytes, origin: Origin) -> list[dict[str, Any]]:
        """An object, a list of them, or a bare value. Empty, it only deletes an earlier one."""
        try:
            document = parse_json(payload) if payload else []
        except MessageError as error:
            if not _BARE_STATE.fullmatch(payload):
                self._leave_out(error, origin)
                return []
            document = payload.decode()
        if isinstance(document, list) and all(isinstance(each, dict) for each in document):
            return document
        return [document if isinstance(document, dict) else {"value": document}]

    def _leave_out(self, error: MessageError, origin: Origin) -> None:
        self._status.note_problem(error.cause, f"{origin.place}: left out a message: {error}")

    def _message(self, record: dict[str, Any], origin: Origin) -> Message:
        layout = self._layout
        if isinstance(record.get("predict"), dict) and "times" in record["predict"]:
            source = layout.source or record.get("source", origin.source)
            curve = {"channel": record.get("channel"), "predict": record["predict"]}
            return decode(json.dumps({"source": source} | curve).encode())
        cells = {path: column[0] for path, column in flattened([record])}
        stated = _take(cells, "source", layout.source_key)
        time = self._time(written := _take(cells, "time", layout.time_key), cells, origin)
        playback = read_value(_take(cells, "playback", layout.playback_key), "playback")
        is_playback = playback in (1.0, "true", "True", "TRUE")
        if written is None and origin.is_estimated:
            words = f"{origin.place}: a message that waited at the broker states no time"
            self._status.note_problem("estimated_time", f"{words}; it is sent as playback")
            is_playback = True
        values, usual_source = self._values(cells, origin)
        return frame_of(self._source(stated, usual_source, cells), time, values, is_playback)

    def _source(self, stated: Any, usual: str, cells: dict[KeyPath, Any]) -> str:
        layout = self._layout
        if layout.source and (stated is None or not layout.source_key):
            return layout.source
        if stated is None and layout.source_key:
            raise _lacking("--source-key", layout.source_key, cells)
        return usual if stated is None else str(stated)

    def _time(self, written: Any, cells: dict[KeyPath, Any], origin: Origin) -> float:
        if written is None:
            if self._layout.time_key or origin.time is None:
                raise _lacking("--time-key", self._layout.time_key or "time", cells)
            words = f"{origin.place}: a message states no time, so the broker's is used"
            self._status.note_problem("broker_time", f"{words}; if it has one, give --time-key")
            return origin.time
        number = written if isinstance(written, bool) else read_value(written, "the time")
        if not isinstance(number, float):
            return read_time(written)
        if not (self._layout.time_unit or self._layout.epoch):
            return unix_seconds(number)
        seconds, ticks = UNITS[self._layout.time_unit or self._usual_unit]
        return self._epoch + number * seconds / ticks

    def _values(self, cells: dict[KeyPath, Any], origin: Origin) -> tuple[dict[str, Any], str]:
        """The values by channel, and their source if the message states none."""
        layout, source = self._layout, origin.source
        tags = {path: cells.pop(path) for path in list(cells) if is_label(path)}
        labels = [(key_name(path), str(tag)) for path, tag in tags.items() if tag is not None]
        held = _beneath(cells, layout.value_key or "value")
        channel = _take(cells, "channel", layout.channel_key) if held else None
        if layout.value_key and not held:
            raise _lacking("--value-key", layout.value_key, cells)
        if layout.channel_key and channel is None:
            raise _lacking("--channel-key", layout.channel_key if held else "value", cells)
        if held and (channel is not None or layout.value_key or len(held) == len(cells)):
            if channel is None:
                channel, source = origin.lone_channel, origin.lone_source
            named = {f"{channel}{rest}": cell for rest, cell in held.items()}
        elif layout.values_key:
            held = _beneath(cells, layout.values_key)
            named = {rest.removeprefix("."): cell for rest, cell in held.items() if rest}
        else:
            named = {}
            for path, cell in cells.items():
                named[".".join(path) if key_name(path) in named else key_name(path)] = cell
        if not named:
            raise _lacking("--values-key", layout.values_key or "values", cells)
        return {path_name(name, labels): cell for name, cell in named.items()}, source


def _take(cells: dict[KeyPath, Any], role: str, key: str | None) -> Any:
    """Remove the cell that a flag names, or else the first under a usual key."""
    paths = {".".join(path) if key else ".".join(path).lower(): path for path in cells}
    found = next(
        (paths[each] for each in ([key] if key else _USUAL_KEYS[role]) if each in paths), ()
    )
    return cells.pop(found, None)


def _beneath(cells: dict[KeyPath, Any], key: str) -> dict[str, Any]:
    """The cells at or within a key, each by the rest of its name: "", ".x" or "[0]"."""
    named = ((".".join(path), cell) for path, cell in cells.items())
    return {
        name[len(key) :]: cell
        for name, cell in named
        if name == key or name.startswith((f"{key}.", f"{key}["))
    }


def _lacking(flag: str, key: str, cells: dict[KeyPath, Any]) -> MessageError:
    others = f", but has {listed(map('.'.join, cells))}" if cells else ""
    return MessageError("bad_shape", f"it has nothing at {key!r}{others}; see {flag}")
