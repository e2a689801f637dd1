"""Makes valid frames of other systems' names and values."""

from collections.abc import Iterable, Mapping

from streams.messages import Frame
from streams.messages.fields import MAX_TEXT, read_name, read_time, read_value
from streams.messages.model import Value


def frame_of(source: object, time: float, cells: Mapping[str, object], playback: bool) -> Frame:
    """Raises `MessageError` for a name or a time that no message may have."""
    values = {read_name(name, "a channel's name"): value_of(cell) for name, cell in cells.items()}
    return Frame(read_name(source, "the source"), read_time(time), values, playback)


def value_of(cell: object) -> Value:
    """As a message's value is read, but long text is cut: it must not cost the values beside it."""
    return read_value(cell[:MAX_TEXT] if isinstance(cell, str) else cell, "")


def path_name(name: str, labels: Iterable[tuple[str, str]], *parents: str) -> str:
    """A path, since a mission file's name matches the end of one where only one has that end.

    So series are never merged, and a label that never varies does not hide a channel's limits.

    >>> path_name("voltage", [("host", "gs1"), ("cell", "3")], "eps")
    '/eps/cell=3/host=gs1/voltage'
    """
    folders = [*parents, *(f"{key}={text}" for key, text in sorted(labels))]
    return "/".join(["", *folders, name.removeprefix("/")]) if folders else name
