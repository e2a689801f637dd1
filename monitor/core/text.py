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


def printable(line: str) -> str:
    """So that no user's text can begin a line of its own, or steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in line)


def aligned(rows: Iterable[Iterable[object]]) -> list[str]:
    """The lines of a table for the terminal.

    >>> aligned([("name", "n"), ("a", 10)])
    ['name  n', 'a     10']
    """
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
