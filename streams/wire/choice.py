"""Which channels a user asked for, with --channels and --exclude."""

import re
from collections.abc import Iterable, Sequence

from monitor.mission.names import loosely

Labels = tuple[tuple[str, str], ...]

_COMMA_OUTSIDE_BRACES = re.compile(r",(?![^{]*})")
_LABELLED = re.compile(r"(.+)\{(.*=.*)}")


class ChannelChoice:
    """Only `*` is special in a pattern, since names such as q[0] hold brackets.

    >>> choice = ChannelChoice(channels=["batt*,q[0]"], exclude=["*_raw"])
    >>> [choice.admits(name) for name in ("BATT_V", "batt_raw", "q[0]", "q0")]
    [True, False, True, False]
    """

    def __init__(self, channels: list[str] | None, exclude: list[str] | None) -> None:
        self._wanted = [_Pattern("--channels", text) for text in patterns_in(channels)]
        self._barred = [_Pattern("--exclude", text) for text in patterns_in(exclude)]

    def admits(self, name: str, labels: Labels | None = (), header: str | None = None) -> bool:
        """`header` is another name for it. With `labels` unknown: whether any could be admitted."""
        names = [name, header] if header else [name]
        wanted = [each.matches(names, labels, unsure=True) for each in self._wanted]
        barred = [each.matches(names, labels, unsure=False) for each in self._barred]
        return not any(barred) and (any(wanted) or not wanted)

    @property
    def unmatched(self) -> list[str]:
        """The patterns that have matched no channel, each with its flag."""
        return [each.given for each in (*self._wanted, *self._barred) if not each.has_matched]


class _Pattern:
    def __init__(self, flag: str, text: str) -> None:
        self.given, self.has_matched = f"{flag} {text}", False
        self._whole = text
        labelled = _LABELLED.fullmatch(text)
        self._name = labelled[1] if labelled else text
        self._labels = labelled[2].split(",") if labelled else []

    def matches(self, names: Sequence[str], labels: Labels | None, unsure: bool) -> bool:
        if not any(is_like(name, self._whole) for name in names):
            if not self._labels or not any(is_like(name, self._name) for name in names):
                return False
            if labels is None:
                return unsure
            written = [f"{key}={value}" for key, value in labels]
            if not all(any(is_like(each, label) for each in written) for label in self._labels):
                return False
        self.has_matched = True
        return True


def is_like(name: str, pattern: str) -> bool:
    """Whatever the letter case, and by the end of a path such as /SAT/EPS/VBAT too."""
    regex = ".*".join(map(re.escape, pattern.casefold().split("*")))
    names = (name, name.rpartition("/")[2]) if name.startswith("/") else (name,)
    return any(re.fullmatch(regex, n.casefold()) or loosely(n) == loosely(pattern) for n in names)


def patterns_in(lists: Iterable[str] | None) -> list[str]:
    parts = (part.strip() for each in lists or () for part in _COMMA_OUTSIDE_BRACES.split(each))
    return [part for part in parts if part]
