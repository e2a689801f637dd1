"""A watch as plain data, for snapshots and trained models."""

from typing import Any, NamedTuple

from monitor.analysers.patterns.judge import Judge
from monitor.analysers.patterns.memory import Memory
from monitor.analysers.patterns.template import Template
from monitor.analysers.patterns.watch import Watch
from monitor.core.errors import FormatError
from monitor.core.packing import pack, unpack

MODEL = "pattern model"
FORMAT_VERSION = 1


class Layout(NamedTuple):
    """The settings that remembered cycles depend on."""

    period: float
    cadence: float
    harmonics: int
    memory: int
    counter: bool


def read_watch(stored: dict[str, Any]) -> Watch:
    template = Template(**stored["template"]) if stored["template"] else None
    memory, judge = Memory(**stored["memory"]), Judge(**stored["judge"])
    return Watch(memory, judge, template, stored["event"], stored["event_from"])


def write_model(layout: Layout, watch: Watch) -> bytes:
    return pack(MODEL, FORMAT_VERSION, {"layout": layout, "watch": watch})


def read_model(layout: Layout, data: bytes) -> Watch:
    stored = unpack(MODEL, FORMAT_VERSION, data)
    trained = Layout(*stored["layout"])
    changed = [
        key for key, old, new in zip(Layout._fields, trained, layout, strict=True) if old != new
    ]
    if changed:
        raise FormatError(f"it was trained with another {changed[0]}; run `forewarn train` again")
    watch = read_watch(stored["watch"])
    watch.event = -1
    return watch
