"""Bounds on what a long-running monitor takes on."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Capacity:
    """How much a pool holds, and for how many seconds it keeps a replay that has gone silent."""

    sources: int = 1_000
    channels: int = 50_000
    keep_replays: float = 86_400.0
