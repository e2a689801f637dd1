"""The files of ESA's Mars Express Power Challenge.

Those of angles (saaf), long-term data (ltdata) and currents (power) are plain series. The other
three are told by their headers.
"""

import re
from pathlib import Path

import numpy as np
import polars as pl

from monitor.core.arrays import Floats
from monitor.core.timeline import Spans, Timeline
from streams.offline.plan.lists import Listing, by_label

_LONGEST_SHADOW = 6 * 3600.0  # about an orbit
_SUBSYSTEM_LETTERS = 4


def is_telemetry(path: Path) -> bool:
    """Whether this is a power file, which ESA keeps in one folder with the plan."""
    return bool(re.match(r"power(--\d{4}-|-prediction-sample-|\.csv$)", path.name))


def timeline_of(listing: Listing) -> Timeline | None:
    match listing.table.columns:
        case ["ut_ms", "subsystem"]:
            return _commands(listing)
        case ["ut_ms", "description"]:
            return _shadows(listing)
        case ["utb_ms", "ute_ms", "type", "flagcomms"]:
            return _pointings(listing)
    return None


def _commands(listing: Listing) -> Timeline:
    """ASXX383C is a command of subsystem ASXX; MAPO.0000005 is the fifth event MAPO."""
    commands = by_label(listing.table["subsystem"].str.replace(r"\..*", ""), listing.times)
    subsystems = {command: command[:_SUBSYSTEM_LETTERS] for command in commands}
    return Timeline(events={"dmop": commands}, subsystems=subsystems)


def _pointings(listing: Listing) -> Timeline:
    spans = listing.spans()
    transmitting = (listing.table["flagcomms"].str.to_uppercase() == "TRUE").fill_null(False)
    kinds = by_label(listing.table["type"], spans) | {"comms": spans[transmitting.to_numpy()]}
    return Timeline(intervals={"ftl": kinds})


def _shadows(listing: Listing) -> Timeline:
    def times_of(event: str) -> Floats:
        rows = listing.table.filter(pl.col("description").str.starts_with(event))
        return np.sort(rows["ut_ms"].to_numpy())

    kinds = {
        kind.lower(): _paired(times_of(f"MAR_{kind}_START"), times_of(f"MAR_{kind}_END"))
        for kind in ("PENUMBRA", "UMBRA")
    }
    return Timeline(intervals={"evtf": kinds})


def _paired(starts: Floats, ends: Floats) -> Spans:
    """Each start with the next end. One whose end is missing is dropped, not left dark for ever."""
    ends = np.append(ends, np.inf)[np.searchsorted(ends, starts)]
    whole = (ends <= np.append(starts[1:], np.inf)) & (ends - starts <= _LONGEST_SHADOW)
    return np.column_stack([starts, ends])[whole]
