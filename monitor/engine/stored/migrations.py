"""Carries stored channel records over to this release's.

A snapshot describes its own records and names its experts and features. So a new field, span,
expert or feature needs nothing here, and starts blank. A field that is renamed or dropped must be
listed, or no snapshot that has it will open. A new field that may not start blank gets a hook.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from typing import Any

import msgspec
import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.errors import FormatError
from monitor.core.lanes import SHORT_FLOAT, short_floats
from monitor.core.structs import Span, Table, describe, described, dtype_of, field_at
from monitor.engine.state.schema import ChannelState
from monitor.engine.stored.narrowing import NARROWED, narrow_history, narrow_leads, narrow_paths
from monitor.forecast.feature_names import WITH_PREDICT, WITHOUT_PREDICT
from monitor.forecast.regression import moment_terms
from monitor.forecast.schema import EXPERT_NAMES, LAST
from monitor.forecast.sparse.schema import SparseModel
from monitor.limits.schema import ModeHistory, Past, Persistence

# By stored path, with the parents under their present names.
RENAMED = {
    "order.front": "high_water",
    "order.suspect": "unconfirmed",
    "order.suspect_time": "unconfirmed_time",
    "order.suspect_value": "unconfirmed_value",
    "model.adjustment.slip": "local_lag",
    "model.glitch": "spike",
    "model.turns": "extrema",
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
    "limits.outlooks": "estimates",
    "limits.estimates.calibration.claims": "pending",
}
# Notices are taken up from the open alerts instead.
DROPPED = frozenset(
    f"limits.estimates.{name}"
    for name in ("state", "run", "raised_time", "told_time", "told_probability", "quiet_steps")
)


def _text_was_live(record: Table) -> None:
    record["order"]["text_time"] = np.where(
        np.isnan(record["limits"]["time"]) | (record["order"]["placed"] > 0),
        -np.inf,
        record["limits"]["time"],
    )


def _all_steps_were_measured(record: Table) -> None:
    record["model"]["measured"] = record["model"]["steps"]


def _range_was_wide(record: Table) -> None:
    model, reach = (
        record["model"],
        record["model"]["window"] * record["model"]["spike"]["usual_jump"],
    )
    model["lowest"], model["highest"] = model["value"] - reach, model["value"] + reach


def _was_sampled_evenly(record: Table) -> None:
    record["rhythm"]["was_even"] = record["grid"]["cadence"] > 0


def _evidence_had_no_analogues(record: Table) -> None:
    """What was learned of the evidence that stood in their places passes into the bias."""
    learned, replaced = record["limits"]["estimates"]["calibration"], [5, 6, 7, 9, 10]
    corrections, usual = learned["corrections"], learned["usual_evidence"]
    corrections[..., 0] += (corrections * usual)[..., replaced].sum(axis=-1)
    corrections[..., replaced] = usual[..., replaced] = learned["pending"]["open"] = 0


def _long_autoregression_is_due(record: Table) -> None:
    record["model"]["cycle"]["next_fit"] = 0


# By the path of a new field: sets it in a record that was stored without it.
HOOKS: dict[str, Callable[[Table], None]] = {
    "order.text_time": _text_was_live,
    "model.measured": _all_steps_were_measured,
    "model.lowest": _range_was_wide,
    "model.cycle.ar_level": _long_autoregression_is_due,
    "rhythm.was_even": _was_sampled_evenly,
    "limits.estimates.calibration.episodes": _evidence_had_no_analogues,
}

_BY_EXPERT = ("weights", "error_products", "pending.forecasts", "pending.available")
_BY_FEATURE = ("moments", "coefficients", "feature_bounds", "pending.features")


@cache
def description() -> dict[str, Any]:
    """Stored once with a snapshot, so that its records are read by name, not position."""
    return {
        "channel": describe(dtype_of(ChannelState)),
        "mode": describe(dtype_of(ModeHistory)),
        "sparse": describe(dtype_of(SparseModel)),
        "past": describe(dtype_of(Past)),
        "persistence": describe(dtype_of(Persistence)),
        "experts": EXPERT_NAMES,
        "features": (WITHOUT_PREDICT, WITH_PREDICT),
    }


class RecordMigration:
    """From the records of one snapshot."""

    def __init__(self, stored: dict[str, Any]) -> None:
        self.channel = described(_renamed(stored["channel"]))
        self.mode = described(stored["mode"])
        self.layouts = stored
        self._experts = _places(stored["experts"], EXPERT_NAMES)
        pairs = zip(stored["features"], (WITHOUT_PREDICT, WITH_PREDICT), strict=True)
        self._features = [_places(old, new) for old, new in pairs]
        self._is_current = (
            self.channel == dtype_of(ChannelState)
            and tuple(stored["experts"]) == EXPERT_NAMES
            and tuple(map(tuple, stored["features"])) == (WITHOUT_PREDICT, WITH_PREDICT)
        )
        old, new = dict(_fields(self.channel)), dict(_fields(dtype_of(ChannelState)))
        self._has_doubles = "model.leads.moments_unit" not in old
        if self._has_doubles:
            old = {path: is_span for path, is_span in old.items() if not _within(path, NARROWED)}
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
            block = new["block"].item()
            new.view(np.uint8)[:] = old.view(np.uint8)
            memory[:] = old_memory
            new["block"] = block
            return
        self.copy_parts(old, new, self._plain)
        new["model"]["cursor"]["points"] = old["model"]["cursor"]["points"]
        new["model"]["cycle"]["profile"]["size"] = old["model"]["cycle"]["profile"]["size"]
        for path in self._spans:
            (start, size) = field_at(new, path).item()
            (old_start, old_size) = field_at(old, path).item()
            if size != old_size:
                raise _resized(path)
            memory[start : start + size] = old_memory[old_start : old_start + size]
        old_leads, leads = old["model"]["leads"][0], new["model"]["leads"][0]
        features = self._features[int(old["model"]["uses_predict"][0])]
        arrays = _by_expert(old_leads, self._experts) | _by_feature(old_leads, features)
        if self._has_doubles:
            narrow_leads(old_leads, leads, arrays)
            for narrow in (narrow_history, narrow_paths):
                narrow(
                    old["model"][0],
                    partial(_part, old_memory),
                    new["model"][0],
                    partial(_part, memory),
                )
        for path, array in arrays.items():
            field_at(leads, path)[...] = array

    def copy_parts(self, old: Table, new: Table, parts: Sequence[str]) -> None:
        """Only the fields at or below these paths, none of which is in the block of memory."""
        everything = parts is self._plain
        for path in self._plain:
            if everything or _within(path, parts):
                source, target = field_at(old, path), field_at(new, path)
                if source.shape != target.shape:
                    raise _resized(path)
                target[...] = (
                    short_floats(source) if target.dtype == SHORT_FLOAT != source.dtype else source
                )
        for path, hook in self._hooks.items():
            if everything or _within(path, parts):
                hook(new)


def migration_from(stored: dict[str, Any]) -> RecordMigration:
    """Made once for all the engines of a checkpoint."""
    return _migration_from(msgspec.msgpack.encode(stored))


@lru_cache(maxsize=4)
def _migration_from(stored: bytes) -> RecordMigration:
    return RecordMigration(msgspec.msgpack.decode(stored))


def _by_expert(old: Table, places: Ints) -> dict[str, Any]:
    """A new expert is taken to have abstained so far. A dropped one's weight is shared out."""
    known, count = places >= 0, old["weights"].shape[1]
    places = np.where(known, places, places[LAST])
    weights = old["weights"][:, places] * known
    weights[weights.sum(axis=1) == 0, LAST] = 1.0
    moved = np.full(count, LAST)
    moved[places[known]] = np.flatnonzero(known)
    return {
        "weights": weights
        if known.sum() == count
        else weights / weights.sum(axis=1, keepdims=True),
        "error_products": old["error_products"][:, places][:, :, places],
        "pending.forecasts": old["pending"]["forecasts"][..., places],
        "pending.available": old["pending"]["available"][..., places] * known,
        "pending.fallback": moved[old["pending"]["fallback"]],
    }


def _by_feature(old: Table, places: Ints) -> dict[str, Any]:
    """A new feature is taken to have been zero so far."""
    paths = ("coefficients", "feature_bounds", "pending.features")
    arrays = {path: field_at(old, path)[..., places] * (places >= 0) for path in paths}
    terms = old["coefficients"].shape[1] + 1
    is_triangle = old["moments"].dtype == np.float64  # in versions 1 and 2
    rows, columns = np.tril_indices(terms) if is_triangle else moment_terms(terms)
    matrices = np.zeros((len(old), terms + 1, terms + 1))  # a place of -1 finds zeros
    matrices[:, rows, columns] = matrices[:, columns, rows] = old["moments"]
    places = np.append(places, terms - 1)  # the outcome comes last
    rows, columns = moment_terms(len(places))
    return arrays | {"moments": matrices[:, places[rows], places[columns]]}


def _part(memory: Floats, span: Any) -> Floats:
    return memory[span["start"] :][: span["size"]]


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


def _resized(path: str) -> FormatError:
    return FormatError(f"stored channels have a {path} of another size than this release's")
