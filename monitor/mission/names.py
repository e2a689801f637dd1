"""The one rule by which names in telemetry match those in a mission, in files and live alike."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

REPLAY = " (replay)"  # after the name of a replay whose source is also live
_SEPARATOR_IN_PATTERN = re.compile(r"(?<=[^\W_]|[*?])(?:[\s_]+|[-./])(?=[^\W_]|[*?])")


class Lookalikes:
    """Finds the wanted name that another would mean, if it had no rival."""

    def __init__(self, wanted: Iterable[str]) -> None:
        self._wanted = frozenset(wanted)
        self._by_key = _by_key(self._wanted, _keys)

    def meant_by(self, name: str) -> str | None:
        if name in self._wanted:
            return name
        near = {other for key in _keys(name) for other in self._by_key.get(key, ())}
        return pair_names({name: ()}, near).get(name) if near else None


def pair_names(aliases: Mapping[str, Sequence[str]], wanted: Iterable[str]) -> dict[str, str]:
    """Pair each name with a wanted one, by ever looser likeness, where there is no other choice.

    >>> pair_names({"Wheel Temp": (), "/EPS/VBAT": ()}, ["wheel_temp", "vbat", "ibat"])
    {'Wheel Temp': 'wheel_temp', '/EPS/VBAT': 'vbat'}
    """
    likenesses: tuple[Callable[[str], list[str]], ...] = (
        lambda name: [name],
        lambda name: [name.casefold()],
        lambda name: [loosely(each) for each in (name, *aliases.get(name, ()))],
    )
    pairs: dict[str, str] = {}
    free = set(wanted)
    for own_keys, wanted_keys in (
        *((likeness, likeness) for likeness in likenesses),
        (_tails, lambda name: [loosely(name)]),
        (lambda name: [loosely(name)], _tails),
    ):
        ours = _by_key((name for name in aliases if name not in pairs), own_keys)
        theirs = _by_key(free, wanted_keys)
        for key, names in ours.items():
            if len(names) == len(theirs[key]) == 1:
                [name], [other] = names, theirs[key]
                if name not in pairs and other in free:
                    pairs[name] = other
                    free.remove(other)
    return pairs


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def matches(name: str, patterns: Iterable[str] | None) -> bool:
    """Only `*` and `?` are wild: brackets are common in channel names, as in "temp[3]"."""
    return patterns is None or any(fnmatchcase(name, p.replace("[", "[[]")) for p in patterns)


def matches_channel(name: str, patterns: Iterable[str] | None) -> bool:
    """Likewise, but as names are matched: in any letter case, and with any word separator.

    >>> matches_channel("wheel_1", ["Wheel *"]), matches_channel("wheel_1", ["wheel"])
    (True, False)
    """
    return patterns is None or any(_matches_channel(name, pattern) for pattern in patterns)


@lru_cache(maxsize=1 << 14)
def _matches_channel(name: str, pattern: str) -> bool:
    loose = _SEPARATOR_IN_PATTERN.sub(" ", pattern.strip().casefold().lstrip("/"))
    return matches(name, [pattern]) or matches(loosely(name), [loose])


def loosely(name: str) -> str:
    """A name without its letter case or choice of word separator. A sign, as in "-X", stays."""
    return re.sub(r"(?<=[^\W_])(?:[\s_]+|[-./])(?=[^\W_])", " ", name.casefold().lstrip("/"))


def _tails(name: str) -> list[str]:
    """The ends of a path, such as Yamcs's /SAT/EPS/VBAT."""
    parts = name.split("/") if name.startswith("/") else []
    return [loosely("/".join(parts[first:])) for first in range(2, len(parts))]


def _keys(name: str) -> list[str]:
    return [loosely(name), *_tails(name)]


def _by_key(names: Iterable[str], keys: Callable[[str], list[str]]) -> dict[str, set[str]]:
    found = defaultdict(set)
    for name in names:
        for key in keys(name):
            found[key].add(name)
    return found
