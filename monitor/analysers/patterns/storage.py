"""A matcher as plain data, for snapshots and trained models."""

from typing import Any, NamedTuple

from monitor.analysers.patterns.judge import Judge
from monitor.analysers.patterns.matcher import CycleMatcher
from monitor.analysers.patterns.memory import Memory
from monitor.analysers.patterns.template import Template
from monitor.core.errors import FormatError
from monitor.core.packing import pack, unpack

MODEL = "pattern model"
FORMAT_VERSION = 1


class CycleSpec(NamedTuple):
    """The settings that remembered cycles depend on."""

    period: float
    cadence: float
    harmonics: int
    memory: int
    counter: bool


def read_matcher(stored: dict[str, Any]) -> CycleMatcher:
    template = Template(**stored["template"]) if stored["template"] else None
    memory, judge = Memory(**stored["memory"]), Judge(**stored["judge"])
    return CycleMatcher(memory, judge, template, stored["event"], stored["event_from"])


def write_model(spec: CycleSpec, matcher: CycleMatcher) -> bytes:
    return pack(MODEL, FORMAT_VERSION, {"layout": spec, "watch": matcher})


def read_model(spec: CycleSpec, data: bytes) -> CycleMatcher:
    stored = unpack(MODEL, FORMAT_VERSION, data)
    trained = CycleSpec(*stored["layout"])
    changed = [
        key for key, old, new in zip(CycleSpec._fields, trained, spec, strict=True) if old != new
    ]
    if changed:
        raise FormatError(f"it was trained with another {changed[0]}; run `forewarn train` again")
    matcher = read_matcher(stored["watch"])
    matcher.event = -1
    return matcher
