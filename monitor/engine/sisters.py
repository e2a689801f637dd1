"""What an engine takes from its sisters: a start on their models, and word that it is unlike them.

Both are worked out beside the stream, and come as `Trained` inputs.
"""

import zlib
from collections.abc import Iterator
from functools import cache
from typing import Any

import msgspec
import numpy as np

from monitor.alerts.ids import Subject
from monitor.analysers.base import Finding
from monitor.core.alert import Alert
from monitor.core.packing import pack, unpack
from monitor.core.structs import describe, dtype_of
from monitor.engine.emitter import AlertEmitter
from monitor.engine.state.channels import Channels
from monitor.engine.state.shapes import shape_of
from monitor.engine.steps.analysers import Analysers
from monitor.forecast.schema import LeadTime
from monitor.forecast.tuning import ENOUGH_PATHS

MODELS, VERDICT = "sister's models", "verdict of the fleet"  # the inputs' keys, and stored kinds
VERSION = 1

Verdict = dict[str, tuple[str, dict[str, Any]]]  # by channel that departs: a message and evidence

_LEARNED = ("cadence", "basis", "uses_predict")
_OF_PATHS = ("finished", "lowest", "highest")


class Sisters:
    def __init__(self, channels: Channels, analysers: Analysers, emitter: AlertEmitter) -> None:
        self._channels, self._analysers, self._emitter = channels, analysers, emitter
        self.started: dict[str, str] = {}  # by channel, the sister whose models it began with

    def learned(self, source: str) -> Iterator[bytes]:
        """What its models have learned, in parts that each stand alone. They hold no sample."""
        for name, row in self._channels.rows.items():
            model = self._channels.table[row]["model"]
            if model["paths"]["finished"] >= ENOUGH_PATHS:
                leads = model["leads"].copy()
                leads["pending"] = leads["next_launch"] = leads["next_due"] = 0
                figures = [*model[list(_LEARNED)].item(), *model["paths"][list(_OF_PATHS)].item()]
                own = leads.tobytes(), self._path_errors(row).tobytes(), figures
                yield pack(MODELS, VERSION, (source, name, self._form(name), own))
        for key, analyser in self._analysers.by_key.items():
            if data := analyser.learned():
                yield pack(MODELS, VERSION, (source, key, None, data))

    def take_models(self, part: bytes) -> None:
        """Only a channel that cannot yet warn by itself takes them, and only if set up alike."""
        sister, name, form, learned = unpack(MODELS, VERSION, part)
        if form is None:
            self._analysers.make_for_all(self._channels.rows)
            if analyser := self._analysers.by_key.get(name):
                analyser.start_with(learned)
        elif form == self._form(name):
            row, (leads, errors, figures) = self._channels.row_of(name), learned
            model = self._channels.table[row]["model"]
            is_alike = not model["steps"] or model["cadence"] == figures[0]
            if is_alike and model["paths"]["finished"] < ENOUGH_PATHS:
                model["leads"] = np.frombuffer(leads, dtype_of(LeadTime))
                self._path_errors(row)[:] = np.frombuffer(errors)
                for place, key in enumerate(_LEARNED + _OF_PATHS):
                    (model if key in _LEARNED else model["paths"])[key] = figures[place]
                self.started[name] = sister

    def started_from(self, name: str) -> str | None:
        """The sister, until the channel has a window of its own steps."""
        if name not in self.started or name not in self._channels.rows:
            return None
        model = self._channels.table[self._channels.rows[name]]["model"]
        return self.started[name] if model["measured"] < model["window"] else None

    def unlike(self) -> set[str]:
        return {s.channel for s in self._emitter.open.subjects(lambda s: s.kind == "unlike_fleet")}

    def take_verdict(self, data: bytes) -> list[Alert]:
        verdict: Verdict = unpack(VERDICT, VERSION, data)
        alerts = self._emitter.clear(
            lambda s: s.kind == "unlike_fleet" and s.channel not in verdict,
            "is no longer found to be unlike the fleet's",
        )
        for name, (message, evidence) in verdict.items():
            if (
                name in self._channels.rows
                and Subject(name, "unlike_fleet") not in self._emitter.open
            ):
                found = Finding(0, "unlike_fleet", "raised", name, message, evidence, "info")
                alerts += self._emitter.finding(found)
        return alerts

    def _path_errors(self, row: int) -> Any:
        start, size = self._channels.table[row]["model"]["paths"]["errors"].item()
        return self._channels.memory(row)[start : start + size]

    def _form(self, name: str) -> list[object]:
        return [*shape_of(self._channels.mission.channel(name)), _layout()]


@cache
def _layout() -> int:
    return zlib.crc32(msgspec.msgpack.encode(describe(dtype_of(LeadTime))))
