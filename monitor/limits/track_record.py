"""How a channel's latest warnings and crossings turned out."""

import math

from monitor.core.kernels import kernel
from monitor.core.outputs import TrackRecord
from monitor.limits.schema import LimitState
from monitor.limits.tuning import DOUBT_STEPS, TRACK_RECORD

CAME_TRUE, FAILED, UNWARNED = 1, 2, 3


@kernel
def note_outcome(limits: LimitState, outcome: int) -> None:
    limits.track_record = (limits.track_record << 2 | outcome) & (4**TRACK_RECORD - 1)


@kernel
def doubt_of(limits: LimitState, bound: int, step: int) -> float:
    """What a limit's failed warnings take off its next. It fades slowly if most have failed."""
    estimate, net_failures = limits.estimates[bound], 0
    for shift in range(0, 2 * TRACK_RECORD, 2):
        outcome = limits.track_record >> shift & 3
        net_failures += (outcome == FAILED) - (outcome == CAME_TRUE)
    fading = DOUBT_STEPS * max(net_failures, 1)
    return float(estimate.doubt * math.exp(-abs(step - estimate.failed_step) / fading))


def track_record_of(bits: int) -> TrackRecord:
    outcomes = [bits >> shift & 3 for shift in range(0, bits.bit_length(), 2)]
    came_true, failed, unwarned = map(outcomes.count, (CAME_TRUE, FAILED, UNWARNED))
    return TrackRecord(came_true + failed, came_true, unwarned)
