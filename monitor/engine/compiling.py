"""Reaches each of the engine's kernels once, so that no sample waits for the compiler."""

from typing import NamedTuple

from monitor.core.inputs import Batch, Tick
from monitor.engine.core import Engine
from monitor.engine.digest import Digest
from monitor.engine.formation import Formation, tick_in_formation
from monitor.mission import parse_mission

_MISSION = """
defaults.cadence = 1
[channels]
part.fill = [1]
speed.rate.of = "part"
total.sum = ["part"]
total.limits.warning_high = 1
"""


class _Frame(NamedTuple):
    time: float
    values: dict[str, float | str]


def compile_kernels() -> None:
    """Or load them from the cache."""
    engine = Engine(parse_mission(_MISSION), shared=True)
    engine.feed(Batch.of([(name, time, 0.0) for time in (0, 1) for name in ("part", "other")]))
    engine.feed(Tick(1.0))
    formation = Formation()
    formation.join(engine, [_Frame(2.0, {"other": 0.0})])
    list(formation.feed())
    tick_in_formation([engine], 2.0)
    engine.sleeps_through(3.0)
    engine.feed(Tick(4.0))
    engine.status("total")
    engine.renew(Digest())
    engine.outlook("total")
