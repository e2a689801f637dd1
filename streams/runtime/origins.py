"""Finds the message that a refusal came from, so that none need carry its place through a pool."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Generic, TypeVar

import msgspec

from streams.messages import Frame, Message
from streams.runtime.archives import routed_as

Place = TypeVar("Place")


class Origins(Generic[Place]):
    def __init__(self, messages: Iterable[tuple[Place, Message]]) -> None:
        self._alike: dict[object, list[tuple[Place, Message]]] = defaultdict(list)
        for place, message in messages:
            source = routed_as(message.source)
            if isinstance(message, Frame):
                for name in message.values or [None]:
                    self._alike[source, message.time, name].append((place, message))
            else:
                self._alike[source, type(message)].append((place, message))

    def take(self, refused: Message) -> Place | None:
        """Of the first message like it that no earlier refusal has taken."""
        source = routed_as(refused.source)
        key: object = source, type(refused)
        if isinstance(refused, Frame):
            key = source, refused.time, next(iter(refused.values), None)
        alike = self._alike.get(key, [])
        for index, (_, message) in enumerate(alike):
            if _is_part(refused, message):
                return alike.pop(index)[0]
        return None


def _is_part(refused: Message, message: Message) -> bool:
    if isinstance(refused, Frame) and isinstance(message, Frame):
        values = {name: message.values.get(name) for name in refused.values}
        message = msgspec.structs.replace(message, values=values)
    message = msgspec.structs.replace(message, source=refused.source)
    return msgspec.msgpack.encode(message) == msgspec.msgpack.encode(refused)  # NaN equals NaN
