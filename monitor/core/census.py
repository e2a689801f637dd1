"""What the engines of one source tell each other of its silent channels."""

from collections.abc import Mapping
from dataclasses import dataclass

import msgspec


class Quiet(msgspec.Struct, frozen=True, array_like=True):
    """A channel that has not been heard lately. It is stored: only append fields."""

    since: float  # the wall time at which it was last heard
    time: float | None  # of its newest sample; None if it has never come
    beat: float  # how long after `since` its next sample was due, with some slack
    timeout: float
    stale: bool
    late: bool  # stale, or well on the way
    cut_off: bool  # the whole source stopped with it


Share = dict[str, Quiet]  # of one engine


@dataclass(frozen=True, slots=True)
class Census:
    """Every engine has counted up to `wall`. These shares, by engine, have changed."""

    wall: float
    shares: Mapping[int, Share]
