"""Says why a channel cannot warn, and what would mend that."""

import math
from typing import NamedTuple

from monitor.core.outputs import Counts, NotReady, Phase
from monitor.core.times import roughly
from monitor.forecast.schema import OPEN_PATHS
from monitor.forecast.tuning import ENOUGH_PATHS
from monitor.mission import Channel
from monitor.mission.model import SMALLEST_WINDOW


class Standing(NamedTuple):
    """How far a channel has come."""

    phase: Phase
    counts: Counts
    cadence: float
    steps: int
    paths: int
    has_live: bool


def warm_up_steps(horizon: int) -> int:
    """About how many steps a channel needs before it can warn."""
    return SMALLEST_WINDOW + horizon + (ENOUGH_PATHS - 1) * math.ceil(horizon / OPEN_PATHS)


def step_notice(cadence: float, spacing: float) -> str | None:
    """Given the samples' spacing if it is at odds with the step, and otherwise zero."""
    if not spacing:
        return None
    return (
        f"Its step is {roughly(cadence)}, but most of its samples do not keep to that: "
        f"the latest came about {roughly(spacing)} apart."
    )


def spelt_like(meant: str) -> NotReady:
    reason = f"It is spelt like {meant}, but is another channel, and has no limits."
    return NotReady("no_limits", reason, "Give it a table of its own in the mission file.")


def why_not_ready(settings: Channel, standing: Standing) -> NotReady | None:
    if not settings.has_limits:
        if settings.states:
            remedy = "Nothing is needed: a listed state alarms as soon as it comes."
            return NotReady("no_limits", "Its states are watched, but cannot be forecast.", remedy)
        return NotReady("no_limits", "It has no limits.", "Give it `limits` in the mission file.")
    if standing.phase == "ready":
        return None
    if cause := _lack_of_samples(standing):
        return cause
    if standing.phase == "stale":
        return NotReady(
            "stale",
            "It has fallen silent, so its forecast is no longer renewed.",
            "If that is expected, send a contact plan, or set `on_change` or `stale_after`.",
        )
    return _warming_up(settings, standing)


def _lack_of_samples(standing: Standing) -> NotReady | None:
    used, repeated, late, invalid, held = standing.counts
    if not any(standing.counts):
        return NotReady(
            "never_received",
            "No sample of it has come.",
            "Check that its source sends it, spelt as in the mission file.",
        )
    if invalid > used + repeated + late + held:
        return NotReady(
            "no_numbers",
            f"{invalid:,} of its samples were text, missing or invalid, and {used:,} were usable.",
            "Send it as a number with a valid time, and check its `fill` and `valid`.",
        )
    if late and not standing.has_live:
        return NotReady(
            "only_late",
            "All its samples have been marked as playback.",
            "Send its present samples without `playback`.",
        )
    if repeated > 2 * (used + held) and standing.phase != "stale":
        return NotReady(
            "repeated_times",
            f"{repeated:,} of its samples repeated an earlier time, and {used:,} were usable.",
            "Give each sample a time of its own, with more digits if need be.",
        )
    return None


def _warming_up(settings: Channel, standing: Standing) -> NotReady:
    needed = warm_up_steps(settings.horizon)
    left = max(
        needed - standing.steps, (ENOUGH_PATHS - standing.paths) * settings.horizon // OPEN_PATHS, 1
    )
    wait = f", or about {roughly(left * standing.cadence)} of data" if standing.cadence else ""
    shorter = " or shorten its `horizon`" if left > warm_up_steps(Channel().horizon) else ""
    return NotReady(
        "warming_up",
        f"It is learning its own errors, and needs about {left:,} more steps{wait}.",
        f"Wait, or start it from an archive with --history{shorter}.",
    )
