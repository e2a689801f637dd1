"""Converts the doubles that snapshots of versions 1 and 2 hold into the shorter forms now kept."""

from collections.abc import Callable
from typing import Any

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.lanes import short_floats
from monitor.core.structs import Table
from monitor.forecast.schema import CODES, OPEN_PATHS, PHASES
from monitor.forecast.tuning import HALF_CODE, LEAST_SCALE, LEAST_UNIT

FIXED_POINT = 256  # their counts in one error scale

# Their fields that are read here, and not copied.
NARROWED = frozenset(
    {
        "model.history",
        "model.paths.errors",
        "model.paths.lowest",
        "model.paths.highest",
        "model.paths.open_forecasts",
        "model.paths.open_scales",
        "model.leads.pending.scale",
        "model.leads.pending.departure",
        "model.leads.pending.unrest",
    }
)

Reader = Callable[[Any], Floats]  # from a span to its part of a block


def _largest(*arrays: Floats) -> Floats:
    """Along the last axis."""
    return np.asarray(np.abs(np.concatenate(arrays, -1)).max(-1, keepdims=True, initial=LEAST_UNIT))


def narrow_leads(old: Table, new: Table, arrays: dict[str, Any]) -> None:
    """Set the units, and put in them the arrays that go by expert or feature."""
    for name, unit_name in (("moments", "moments_unit"), ("error_products", "errors_unit")):
        new[unit_name] = _largest(np.sqrt(np.abs(arrays[name])).reshape(len(new), -1))[:, 0]
        arrays[name] = (arrays[name].T / new[unit_name] ** 2).T
    unit = _largest(arrays["feature_bounds"])
    new["bounds_unit"] = unit[:, 0]
    arrays["feature_bounds"] = short_floats(arrays["feature_bounds"] / unit)

    pending, blank = old["pending"], np.zeros(old["pending"].shape)
    scale, departure, unrest = (
        pending[name] if name in (pending.dtype.names or ()) else blank
        for name in ("scale", "departure", "unrest")
    )
    sizes = np.stack([scale, departure, np.sqrt(unrest)], -1)
    changes = arrays["pending.forecasts"] - pending["baseline"][..., None]
    features = np.where(pending["has_features"][..., None], arrays["pending.features"], 0.0)
    unit = _largest(sizes, changes, features)
    arrays["pending.forecasts"] = changes / unit
    arrays["pending.features"] = short_floats(features / unit)
    arrays["pending.unit"] = unit[..., 0]
    for column, name in enumerate(("scale", "departure", "walk")):
        arrays[f"pending.{name}"] = (sizes / unit)[..., column]


def narrow_history(old: Any, read: Reader, new: Any, target: Reader) -> None:
    """Of a model. The oldest steps may have to go, but none that the window holds."""
    stored, history = old["history"], new["history"]
    history["end"] = end = min(stored["end"], history["values"]["size"])
    first = stored["end"] - end
    for name in ("values", "predict"):
        target(history[name])[:] = read(stored[name])[first:][: history[name]["size"]]
    if end:
        phases = read(stored["times"])[first:][:end] % old["cadence"] / old["cadence"]
        target(history["phases"]).view(np.uint16)[:end] = np.rint(phases * PHASES) % PHASES


def _codes(counts: Any) -> Any:
    return np.rint(CODES * (counts / FIXED_POINT) / (np.abs(counts / FIXED_POINT) + HALF_CODE))


def narrow_paths(old: Any, read: Reader, new: Any, target: Reader) -> None:
    """Of a model. Steps that an open path has reached hold errors, and the rest forecasts."""
    stored, paths = old["paths"], new["paths"]
    target(paths["errors"]).view(np.int8)[:] = _codes(read(stored["errors"]).view(np.int16))
    paths["lowest"], paths["highest"] = _codes(stored["lowest"]), _codes(stored["highest"])
    values, scales = (
        read(stored[n]).reshape(OPEN_PATHS, -1) for n in ("open_forecasts", "open_scales")
    )
    is_reached = np.arange(old["horizon"]) < old["steps"] - stored["issued"][:, None]
    changes = np.where(is_reached, 0.0, values - old["value"])
    unit = _largest(changes, scales)
    paths["origins"], paths["units"] = old["value"], unit[:, 0]
    pairs = (
        np.where(is_reached, _codes(values), changes / unit),
        np.maximum(scales / unit, LEAST_SCALE),
    )
    target(paths["open"]).view(np.float32)[:] = np.stack(pairs, -1).ravel()
