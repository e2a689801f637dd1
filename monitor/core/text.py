"""Users' text, as it is quoted in messages."""

from collections.abc import Callable, Iterable


def shown(text: object) -> str:
    """Short and on one line."""
    text = str(text)
    return repr(text if len(text) <= 70 else text[:67] + "...")


def listed(names: Iterable[str], most: int = 6, show: Callable[[str], str] = shown) -> str:
    """A list short enough for a message.

    >>> listed("abcd", 2)
    "'a', 'b' and 2 more"
    """
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(show, names[:most])) + rest
