"""What the limit checks remember of a channel, the rules they read and the events they write."""

from typing import Annotated, NamedTuple

from monitor.core.arrays import Bools, Floats
from monitor.core.outputs import BOUNDS
from monitor.core.structs import Span, Struct, Table

BOUND_COUNT = len(BOUNDS)
SIGNS = tuple(1.0 if side == "high" else -1.0 for _, side in BOUNDS)  # the way out of each bound
MODE_CHANGES = 64

KIND_NAMES = ("limit", "predicted_crossing", "stale", "predict_diverged")
LIMIT, PREDICTED_CROSSING, STALE, PREDICT_DIVERGED = range(len(KIND_NAMES))
STATE_NAMES = ("cleared", "raised", "updated", "confirmed")
CLEARED, RAISED, UPDATED, CONFIRMED = range(len(STATE_NAMES))


class Ranges(Struct):
    """One set of limits, and when it holds."""

    limits: Annotated[Floats, float, BOUND_COUNT]  # NaN where there is none
    inclusive: Annotated[Bools, bool, BOUND_COUNT]
    violations: int
    conformance: int  # zero: judged by the channel's noise
    start: float
    until: float
    tests: Span


class ModeTest(Struct):
    """Whether a mode channel lies in a range. A clause holds if any of its tests does."""

    mode: int
    is_text: bool  # the range is then one text's code
    low: float
    high: float
    negated: bool
    ends_clause: bool


class ModeValue(Struct):
    time: float
    value: float
    is_text: bool


class ModeHistory(Struct):
    """The newest sample of a mode channel, then its latest changes in no order."""

    changes: int
    entries: Annotated[Table, ModeValue, 1 + MODE_CHANGES]


class Rules(NamedTuple):
    ranges: Table
    tests: Table
    modes: Table


class Violation(Struct):
    limit: float
    open: bool
    beyond: int  # samples in a row past the limit
    inside: int
    well_inside: int  # by more than the noise
    worst: float


class Outlook(Struct):
    """The chance of crossing one limit within the horizon, and the warning about it."""

    limit: float
    probability: float
    soon_probability: float  # within the next few steps
    time: float  # NaN when no path crosses
    earliest: float
    latest: float
    peak: float
    state: int  # CLEARED, RAISED or CONFIRMED
    run: int  # steps in a row that speak for changing the state
    raised_time: float
    told_time: float
    told_probability: float
    quiet_steps: int


class LimitState(Struct):
    ranges: Span  # in the rules; the last one always holds
    mode: int  # this channel's place among the modes, or -1
    raise_at: float
    raise_soon_at: float
    clear_at: float
    raise_after: int
    clear_after: int
    time: float  # of the newest live sample
    value: float
    live: Annotated[Table, Violation, BOUND_COUNT]
    playback: Annotated[Table, Violation, BOUND_COUNT]
    live_since_playback: int
    outlooks: Annotated[Table, Outlook, BOUND_COUNT]
    diverged: bool  # as last told


class AlertChange(Struct):
    item: int
    channel: int
    kind: int
    state: int
    bound: int
    playback: bool
    unheard: bool  # the crossing came while the channel was not heard
    time: float
    value: float
    limit: float
    peak: float
    probability: float
    crossing_time: float
    earliest: float
    latest: float
    expert: int
    residual: float


class Cause(Struct):
    """The work item being handled, and how many events there are so far."""

    events: int
    item: int
    channel: int
    time: float
    value: float
