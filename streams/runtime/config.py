"""What `run`, `demo` and `worker` are all told at their start."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # `--help` reads the defaults here, and must stay quick
    from pathlib import Path

    from monitor.mission import Mission
    from streams.runtime.forecasters import Forecasters
    from streams.sinks.notify.endpoints import Endpoint
    from streams.web.listener import Listener
    from streams.web.planning import ReadPlan


@dataclass(frozen=True)
class Capacity:
    """How much a pool holds, and for how many seconds it keeps a replay that has gone silent."""

    sources: int = 1_000
    channels: int = 50_000
    keep_replays: float = 86_400.0
    memory: int = sys.maxsize  # bytes for the channels' models, and as many for their predicts
    cycles: int = 500_000  # in the pattern library, which all pools share
    partitions: int = 1  # how many pools a process is expected to hold


@dataclass(frozen=True)
class RunConfig:
    mission: Mission
    listener: Listener
    models: Mapping[str, bytes] = field(default_factory=dict)
    endpoints: Sequence[Endpoint] = ()
    capacity: Capacity = Capacity()
    keep_events: float = 90 * 86_400.0
    mission_file: Path | None = None
    read_plan: ReadPlan | None = None  # for a file that is uploaded
    forecasters: Forecasters | None = None
