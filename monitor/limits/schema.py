"""What the limit checks remember of a channel, the rules they read and the events they write."""

from typing import Annotated, NamedTuple

import numpy as np

from monitor.core.alert import Level
from monitor.core.arrays import Bools, Floats, Singles
from monitor.core.lanes import SHORT_FLOAT
from monitor.core.outputs import BOUNDS
from monitor.core.structs import Span, Struct, Table
from monitor.limits.evidence import Evidence

BOUND_COUNT = len(BOUNDS)
SIGNS = tuple(1.0 if side == "high" else -1.0 for _, side in BOUNDS)  # the way out of each bound
MODE_CHANGES = 64
EVIDENCE = len(Evidence._fields)
PENDING_EXAMPLES = 4  # awaiting their outcome at each limit
STATE_LEVELS: tuple[Level, ...] = ("warning", "critical")

# A state alarm, `STATE`, goes out as an alert of the kind "limit".
KIND_NAMES = ("limit", "predicted_crossing", "stale", "predict_diverged", "stuck", "limit")
LIMIT, PREDICTED_CROSSING, STALE, PREDICT_DIVERGED, STUCK, STATE = range(len(KIND_NAMES))
ALERT_STATES = ("cleared", "raised", "updated", "confirmed")
CLEARED, RAISED, UPDATED, CONFIRMED = range(len(ALERT_STATES))
NO_CHANGE = -1


class Ranges(Struct):
    """One set of limits, and when it holds."""

    limits: Annotated[Floats, float, BOUND_COUNT]  # NaN where there is none
    inclusive: Annotated[Bools, bool, BOUND_COUNT]
    violations: int
    conformance: int  # zero: judged by the channel's noise
    deadband: float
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


class ModeSample(Struct):
    time: float
    value: float
    is_text: bool


class ModeHistory(Struct):
    """The newest sample of a mode channel, then its latest changes in no order."""

    changes: int
    entries: Annotated[Table, ModeSample, 1 + MODE_CHANGES]


class ListedState(Struct):
    is_text: bool  # the value is then the text's code
    value: float
    level: int  # in STATE_LEVELS


class Rules(NamedTuple):
    ranges: Table
    tests: Table
    modes: Table
    states: Table


class Chatter(Struct):
    """The lulls between a channel's runs past one limit. Depths are how far inside it went."""

    has_alarmed: bool
    time: float  # of the last sample past the limit
    run: int  # samples in a row that were, by then
    margin: float  # of the last sample inside
    depth: float  # of the present lull
    longest: float  # of the lulls that were chatter; zero if there has been none
    deepest: float


class Violation(Struct):
    limit: float
    open: bool
    has_stayed: bool  # past the limit for a long run, since it opened
    beyond: int  # samples in a row past the limit
    inside: int
    well_inside: int  # by more than the noise
    worst: float
    returns: int  # since it opened
    chatter: Chatter


class StateAlarm(Struct):
    open: bool
    within: int  # samples in a row in a state of this level
    without: int
    value: float  # of the state last told of


class StateAlarms(Struct):
    listed: Span  # in the rules
    live: Annotated[Table, StateAlarm, len(STATE_LEVELS)]
    playback: Annotated[Table, StateAlarm, len(STATE_LEVELS)]
    live_since_playback: int


class Stillness(Struct):
    """For how long a channel has sent one number. Lengths are in seconds for which it was heard."""

    stuck_after: float  # zero: by the period, if it has one
    period: float
    seen: bool
    open: bool
    time: float  # of the last sample
    value: float
    since: float  # when it took that value
    rest: float
    longest_rest: float  # of those that raised no alert
    moving: float  # in all, with those rests


class PendingExample(Struct):
    """The evidence for a probability that was given, kept until its outcome is known."""

    time: float
    step: int
    evidence: Annotated[Table, SHORT_FLOAT, EVIDENCE]
    open: bool


class Calibration(Struct):
    crossed_time: float  # of the last sample past the limit
    made: int  # examples, of which the latest are kept as a ring
    corrections: Annotated[Singles, np.float32, EVIDENCE]  # to the usual weights
    settled: int
    usual_evidence: Annotated[Singles, np.float32, EVIDENCE]
    pending: Annotated[Table, PendingExample, PENDING_EXAMPLES]


class CrossingEstimate(Struct):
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
    told_time: float  # the crossing time in the alert's newest event
    told_probability: float
    quiet_steps: int  # since that event
    calibration: Calibration


class LimitState(Struct):
    ranges: Span  # in the rules; the last one always holds
    mode: int  # this channel's place among the modes, or -1
    has_limits: bool
    raise_at: float
    raise_soon_at: float
    clear_at: float
    raise_after: int
    clear_after: int
    far_horizon: float  # seconds within which it may warn beyond the horizon
    time: float  # of the newest live sample
    value: float
    live: Annotated[Table, Violation, BOUND_COUNT]
    playback: Annotated[Table, Violation, BOUND_COUNT]
    live_since_playback: int
    text: float  # the code of the newest live sample if that was text, or else zero
    invalid: bool  # that text came from a numeric sensor
    states: StateAlarms
    stillness: Stillness
    estimates: Annotated[Table, CrossingEstimate, BOUND_COUNT]
    diverged: bool  # as last told
    used_value: float  # of the last sample that was learned
    count_size: float  # the least change between two such


class AlertChange(Struct):
    """An event as a kernel writes it. Fields that do not apply are NaN or -1, or are not read."""

    item: int
    channel: int
    kind: int
    state: int
    bound: int
    playback: bool
    unheard: bool  # the crossing came between passes, and a dump has shown it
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
    returns: int
    has_stayed: bool  # the update says that a chattering channel now stays past its limit
    level: int  # of a state, in STATE_LEVELS
    listed_state: int  # in the rules
    since: float  # when a stuck channel took its value


class Cause(Struct):
    """The work item being handled, and how many events there are so far."""

    events: int
    lacks_sparse_model: bool  # the channel needs one before its item can be done
    item: int
    channel: int
    time: float
    value: float
