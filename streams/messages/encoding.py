"""Turns an engine's inputs into messages, and messages into JSON."""

import math
from collections.abc import Iterator
from typing import Any, assert_never

import msgspec
from msgspec.structs import replace

from monitor.core.inputs import Batch, Orbit, Plan, Predict
from streams.messages.decoding import MAX_FRAME_CHANNELS
from streams.messages.model import (
    Acknowledgement,
    ArchiveUse,
    ContactPlan,
    Curve,
    ElementSet,
    FlightPlan,
    Frame,
    Labelling,
    Message,
    ModelPiece,
    Reload,
    ReplayFinish,
    ReplayStart,
    Retirement,
    Shelving,
    Unshelving,
    Value,
    archive_of,
)
from streams.messages.plans import plan_message

Sendable = Batch | Predict | Plan | Orbit
_Control = ReplayStart | ReplayFinish | Retirement | Shelving | Unshelving | Reload

# These keep a message well within the size limit.
_FRAME_CHANNELS = 2_000
_CURVE_POINTS = 20_000
_PIECE_BYTES = 900_000


def messages_of(source: str, item: Sendable, archive: ArchiveUse = "") -> Iterator[Message]:
    """The messages that bring `item` to the engine of `source`."""
    match item:
        case Batch():
            yield from _frames(source, item, archive)
        case Plan():
            yield plan_message(source, item.timeline)
        case Orbit():
            yield ElementSet(source, item.line1, item.line2, archive)
        case Predict():
            # Pieces share their end points, so that no span is left uncovered between them.
            for first in range(0, max(len(item.times) - 1, 1), _CURVE_POINTS):
                piece = slice(first, first + _CURVE_POINTS + 1)
                if times := item.times[piece].tolist():
                    yield Curve(source, item.channel, times, item.values[piece].tolist(), archive)


def encode(message: Message) -> bytes:
    """Strict JSON that `decode` reads back. NaN is written as null.

    >>> encode(Frame("sat-1", 10.0, {"temp": math.nan, "mode": "SAFE"}))
    b'{"source":"sat-1","time":10.0,"values":{"temp":null,"mode":"SAFE"}}'
    """
    mark = {"archive": use} if (use := archive_of(message)) else {}
    return msgspec.json.encode({"source": message.source} | _body(message) | mark)


def encode_in_pieces(message: Message) -> Iterator[bytes]:
    """As `encode`, but a frame or a predict that is too large for one message is halved."""
    data = encode(message)
    match message:
        case Frame(values=values) if len(data) > _PIECE_BYTES or len(values) > MAX_FRAME_CHANNELS:
            cells, middle = list(values.items()), len(values) // 2
            for half in (cells[:middle], cells[middle:]):
                yield from encode_in_pieces(replace(message, values=dict(half)))
        case Curve(times=times, values=points) if len(data) > _PIECE_BYTES:
            for part in (slice(len(times) // 2 + 1), slice(len(times) // 2, None)):
                yield from encode_in_pieces(
                    replace(message, times=times[part], values=points[part])
                )
        case _:
            yield data


def _body(message: Message) -> dict[str, Any]:
    match message:
        case Frame():
            values = {name: _written(value) for name, value in message.values.items()}
            mark = {"playback": True} if message.playback else {}
            return {"time": float(message.time), "values": values} | mark
        case Curve():
            curve = {"times": message.times, "values": message.values}
            return {"channel": message.channel, "predict": curve}
        case ContactPlan():
            return {"contacts": [{"start": start, "end": end} for start, end in message.windows]}
        case FlightPlan():
            return {"plan": {"gzip": message.data}}
        case ElementSet():
            return {"tle": [message.line1, message.line2]}
        case Acknowledgement():
            dated = {} if message.at is None else {"acknowledged_at": message.at}
            return {"acknowledge": message.alert, "by": message.by} | dated
        case Labelling():
            time = float(message.time)
            return {"channel": message.channel, "time": time, "set_label": message.label}
        case ModelPiece():  # `decode` takes none; this only names it in a rejection
            return {"trained": message.analyser}
    return _control(message)


def _control(message: _Control) -> dict[str, Any]:
    match message:
        case ReplayStart():
            return {"control": "start_replay", "notify": message.notify}
        case ReplayFinish():
            return {"control": "finish_replay"}
        case Retirement():
            return {"control": "retire"}
        case Shelving():
            return {"control": "shelve"} | msgspec.structs.asdict(message)
        case Unshelving():
            return {"control": "unshelve", "id": message.id}
        case Reload():
            named = {"id": message.id} if message.id else {}
            return {"control": "reload", "rules": message.rules} | named
    assert_never(message)


def _written(value: Value) -> Value:
    if isinstance(value, str):
        return value
    return str(value) if math.isinf(value) else float(value)


def _frames(source: str, batch: Batch, archive: ArchiveUse) -> Iterator[Frame]:
    """Each run of rows that share a time becomes a frame."""
    values: list[Value] = batch.value.tolist()
    for row, state in batch.states.items():
        values[row] = state
    frame = None
    for index, time, value in zip(batch.channel.tolist(), batch.time.tolist(), values, strict=True):
        name = batch.names[index]
        if frame is not None and not _has_room(frame, name, time):
            yield frame
            frame = None
        if frame is None:
            frame = Frame(source, time, {}, batch.playback, archive)
        frame.values[name] = value
    if frame is not None:
        yield frame


def _has_room(frame: Frame, name: str, time: float) -> bool:
    return frame.time == time and name not in frame.values and len(frame.values) < _FRAME_CHANNELS
