"""Reads the commonest message, samples with no key to spare, in one typed step."""

from typing import Annotated, Any, cast

import msgspec

from monitor.core.times import EARLIEST_TIME, LATEST_TIME
from monitor.core.wholes import LEAST_WIDE
from streams.messages.fields import MAX_TEXT, read_time, read_value
from streams.messages.model import Frame, MessageError

_Name = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_TEXT)]
_Seconds = Annotated[float, msgspec.Meta(ge=EARLIEST_TIME, le=LATEST_TIME)]
_Sent = float | str | bool | None


class _Samples(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    source: _Name
    time: _Seconds | str
    values: dict[_Name, _Sent] | msgspec.UnsetType = msgspec.UNSET
    channel: _Name = ""
    value: _Sent | msgspec.UnsetType = msgspec.UNSET
    playback: bool = False


_LEAST_WIDE = float(LEAST_WIDE)
_decode = msgspec.json.Decoder(_Samples).decode


def routine_frame(data: bytes) -> Frame | None:
    """None for anything else, valid or not: the general reader can say what is wrong."""
    try:
        return _frame(_decode(data))
    except (ValueError, MessageError):
        return None


def _frame(sent: _Samples) -> Frame | None:
    if sent.value is msgspec.UNSET and sent.values is not msgspec.UNSET:
        values = cast(dict[str, Any], sent.values)
    elif sent.values is msgspec.UNSET and sent.value is not msgspec.UNSET and sent.channel:
        values = {sent.channel: sent.value}
    else:
        return None
    if not (sent.source + "".join(values)).isprintable():
        return None
    for name, value in values.items():
        if type(value) is not float:
            values[name] = read_value(value, name)
        elif abs(value) >= _LEAST_WIDE:
            return None  # it may have been written as a whole number
    time = read_time(sent.time) if isinstance(sent.time, str) else sent.time
    return Frame(sent.source, time, values, sent.playback)
