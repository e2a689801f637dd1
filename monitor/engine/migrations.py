"""Carries stored channel records over to this release's.

A snapshot describes its own records and names its experts and features. So a new field, span,
expert or feature needs nothing here, and starts blank. A field that is renamed or dropped must be
listed, or no snapshot that has it will open. A new field that may not start blank gets a hook.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from typing import Any

import msgspec
import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.errors import FormatError
from monitor.core.structs import Span, Table, describe, described, dtype_of
from monitor.engine.schema import ChannelState
from monitor.forecast.feature_names import WITH_PREDICT, WITHOUT_PREDICT
from monitor.forecast.schema import EXPERT_NAMES, LAST
from monitor.limits.schema import ModeHistory

# By stored path, with the parents under their present names.
RENAMED = {
    "order.front": "high_water",
    "order.suspect": "unconfirmed",
    "order.suspect_time": "unconfirmed_time",
    "order.suspect_value": "unconfirmed_value",
    "model.adjustment.slip": "local_lag",
    "model.glitch": "spike",
    "model.knot_count": "lead_count",
    "model.knots": "leads",
    "model.leads.lessons": "examples",
    "model.leads.next_probe": "next_launch",
    "model.leads.probes": "pending",
    "model.leads.pending.on_knot": "on_lead",
    "model.leads.pending.spoke": "available",
    "model.leads.pending.teaches": "has_features",
    "watch": "limits",
    "limits.recorded": "playback",
    "limits.live_since_recorded": "live_since_playback",
}
DROPPED: frozenset[str] = frozenset()


def _text_was_live(record: Table) -> None:
    record["order"]["text_time"] = np.where(
        np.isnan(record["limits"]["time"]) | (record["order"]["placed"] > 0),
        -np.inf,
        record["limits"]["time"],
    )


def _all_steps_were_measured(record: Table) -> None:
    record["model"]["measured"] = record["model"]["steps"]


def _was_sampled_evenly(record: Table) -> None:
    record["rhythm"]["was_even"] = record["grid"]["cadence"] > 0


def _warnings_were_just_raised(record: Table) -> None:
    record["limits"]["outlooks"]["raised_time"] = record["limits"]["time"][:, None]


# By the path of a new field: sets it in a record that was stored without it.
HOOKS: dict[str, Callable[[Table], None]] = {
    "order.text_time": _text_was_live,
    "model.measured": _all_steps_were_measured,
    "rhythm.was_even": _was_sampled_evenly,
    "limits.outlooks.raised_time": _warnings_were_just_raised,
}

_BY_EXPERT = ("weights", "error_products", "pending.forecasts", "pending.available")
_BY_FEATURE = ("moments", "coefficients", "feature_bounds", "pending.features")


@cache
def description() -> dict[str, Any]:
    """Stored once with a snapshot, so that its records are read by name, not position."""
    return {
        "channel": describe(dtype_of(ChannelState)),
        "mode": describe(dtype_of(ModeHistory)),
        "experts": EXPERT_NAMES,
        "features": (WITHOUT_PREDICT, WITH_PREDICT),
    }


class RecordMigration:
    """From the records of one snapshot."""

    def __init__(self, stored: dict[str, Any]) -> None:
        self.channel = described(_renamed(stored["channel"]))
        self.mode = described(stored["mode"])
        self._experts = _places(stored["experts"], EXPERT_NAMES)
        pairs = zip(stored["features"], (WITHOUT_PREDICT, WITH_PREDICT), strict=True)
        self._features = [_places(old, new) for old, new in pairs]
        self._is_current = (
            self.channel == dtype_of(ChannelState)
            and tuple(stored["experts"]) == EXPERT_NAMES
            and tuple(map(tuple, stored["features"])) == (WITHOUT_PREDICT, WITH_PREDICT)
        )
        old, new = dict(_fields(self.channel)), dict(_fields(dtype_of(ChannelState)))
        if unknown := [path for path in old if path not in new and not _within(path, DROPPED)]:
            raise FormatError(
                f"stored channels have the field {unknown[0]}, which this release does not know; "
                "use the release that wrote them, or a newer one"
            )
        named = [f"model.leads.{path}" for path in (*_BY_EXPERT, *_BY_FEATURE)]
        shared = [path for path in new if path in old and path not in named]
        self._spans = [path for path in shared if new[path] and _is_in_block(path)]
        self._plain = [path for path in shared if not new[path]]
        self._hooks = {path: hook for path, hook in HOOKS.items() if path not in old}

    def copy_all(self, old: Table, old_memory: Floats, new: Table, memory: Floats) -> None:
        """Into a blank channel of the same shape."""
        if self._is_current:
            block = new["block"].copy()
            new[...], memory[:] = old, old_memory
            new["block"] = block
            return
        self.copy_parts(old, new, self._plain)
        new["model"]["cursor"]["points"] = old["model"]["cursor"]["points"]
        new["model"]["cycle"]["profile"]["size"] = old["model"]["cycle"]["profile"]["size"]
        for path in self._spans:
            (start, size), (old_start, old_size) = _at(new, path).item(), _at(old, path).item()
            if size != old_size:
                raise _resized(path)
            memory[start : start + size] = old_memory[old_start : old_start + size]
        old_leads, leads = old["model"]["leads"][0], new["model"]["leads"][0]
        _copy_experts(old_leads, leads, self._experts)
        _copy_features(old_leads, leads, self._features[int(old["model"]["uses_predict"][0])])

    def copy_parts(self, old: Table, new: Table, parts: Sequence[str]) -> None:
        """Only the fields at or below these paths, none of which is in the block of memory."""
        everything = parts is self._plain
        for path in self._plain:
            if everything or _within(path, parts):
                source, target = _at(old, path), _at(new, path)
                if source.shape != target.shape:
                    raise _resized(path)
                target[...] = source
        for path, hook in self._hooks.items():
            if everything or _within(path, parts):
                hook(new)


def migration_from(stored: dict[str, Any]) -> RecordMigration:
    """Made once for all the engines of a checkpoint."""
    return _migration_from(msgspec.msgpack.encode(stored))


@lru_cache(maxsize=4)
def _migration_from(stored: bytes) -> RecordMigration:
    return RecordMigration(msgspec.msgpack.decode(stored))


def _copy_experts(old: Table, new: Table, places: Ints) -> None:
    """A new expert is taken to have abstained so far. A dropped one's weight is shared out."""
    known = places >= 0
    places = np.where(known, places, places[LAST])
    weights = old["weights"][:, places] * known
    weights[weights.sum(axis=1) == 0, LAST] = 1.0
    is_whole = known.sum() == old["weights"].shape[1]
    new["weights"] = weights if is_whole else weights / weights.sum(axis=1, keepdims=True)
    new["error_products"] = old["error_products"][:, places][:, :, places]
    new["pending"]["forecasts"] = old["pending"]["forecasts"][..., places]
    new["pending"]["available"] = old["pending"]["available"][..., places] * known
    moved = np.full(old["weights"].shape[1], LAST)
    moved[places[known]] = np.flatnonzero(known)
    new["pending"]["fallback"] = moved[old["pending"]["fallback"]]


def _copy_features(old: Table, new: Table, places: Ints) -> None:
    """A new feature is taken to have been zero so far."""
    for name in ("coefficients", "feature_bounds"):
        new[name] = old[name][:, places] * (places >= 0)
    places = np.append(places, old["coefficients"].shape[1])  # the outcome comes last
    new["pending"]["features"] = old["pending"]["features"][..., places] * (places >= 0)
    rows, columns = (places[index] for index in np.tril_indices(len(places)))
    later, earlier = np.maximum(rows, columns), np.minimum(rows, columns)
    new["moments"] = old["moments"][:, later * (later + 1) // 2 + earlier] * (earlier >= 0)


def _places(old: Sequence[str], new: Sequence[str]) -> Ints:
    return np.array([old.index(name) if name in old else -1 for name in new])


def _renamed(layout: Any, parent: str = "") -> Any:
    if isinstance(layout, list):
        return [_renamed(layout[0], parent), layout[1]]
    if not isinstance(layout, dict):
        return layout
    names = {name: RENAMED.get(parent + name, name) for name in layout}
    return {new: _renamed(layout[old], f"{parent}{new}.") for old, new in names.items()}


def _fields(dtype: np.dtype[Any], parent: str = "") -> Iterator[tuple[str, bool]]:
    """The path of each field that holds no others, and whether it is a span."""
    for name in dtype.names or ():
        field = dtype[name].base
        if field.names and field != dtype_of(Span):
            yield from _fields(field, f"{parent}{name}.")
        else:
            yield parent + name, field == dtype_of(Span)


def _is_in_block(span: str) -> bool:
    """Other spans point into tables that channels share, and are found anew."""
    return span.startswith("model.") and span != "model.cursor.points"


def _within(path: str, parts: Sequence[str] | frozenset[str]) -> bool:
    return any(f"{path}.".startswith(f"{part}.") for part in parts)


def _at(record: Table, path: str) -> Table:
    for name in path.split("."):
        record = record[name]
    return record


def _resized(path: str) -> FormatError:
    return FormatError(f"stored channels have a {path} of another size than this release's")
