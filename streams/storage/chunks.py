"""A checkpoint's named parts as a stream of chunks, each of which fits a record on Kafka."""

import struct
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from monitor.core.errors import FormatError

CHUNK_BYTES = 900_000

_SIZES = struct.Struct("<IQ")  # of a part's key and of its data


def cut_into_chunks(parts: Iterable[tuple[str, bytes]]) -> Iterator[bytes]:
    pending: list[memoryview] = []
    room = CHUNK_BYTES
    for key, data in parts:
        name = key.encode()
        for piece in _SIZES.pack(len(name), len(data)) + name, data:
            rest = memoryview(piece)
            while len(rest) > room:
                yield b"".join([*pending, rest[:room]])
                pending, rest, room = [], rest[room:], CHUNK_BYTES
            pending.append(rest)
            room -= len(rest)
    yield b"".join(pending)


def join_chunks(chunks: list[bytes]) -> dict[str, bytes]:
    """The parts again. The list is emptied as it is read, so that they are never held twice."""
    parts = {}
    pending = bytearray()
    chunks.reverse()

    def take(size: int) -> bytes:
        while len(pending) < size:
            if not chunks:
                raise FormatError("this checkpoint is damaged: it ends within a part")
            pending.extend(chunks.pop())
        taken = bytes(memoryview(pending)[:size])
        del pending[:size]
        return taken

    while pending or chunks:
        key_size, data_size = _SIZES.unpack(take(_SIZES.size))
        key = take(key_size).decode(errors="replace")
        parts[key] = take(data_size)
    return parts


def read_chunks(path: Path) -> dict[str, bytes]:
    """The parts in a file of chunks."""
    with path.open("rb") as file:
        return join_chunks(list(iter(partial(file.read, CHUNK_BYTES), b"")))
