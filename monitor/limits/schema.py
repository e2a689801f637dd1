"""What the limit checks remember of a channel, the rules they read and the events they write."""

from typing import Annotated, NamedTuple

import numpy as np

from monitor.core.alert import Level
from monitor.core.arrays import Bools, Floats, Ints, Singles
from monitor.core.lanes import SHORT_FLOAT
from monitor.core.outputs import BOUNDS
from monitor.core.structs import Small, Span, Struct, Table
from monitor.limits.evidence import Evidence
from monitor.mission.limits import MOST_COUNTED

BOUND_COUNT = len(BOUNDS)
SIGNS = tuple(1.0 if side == "high" else -1.0 for _, side in BOUNDS)  # the way out of each bound
MODE_CHANGES = 64
EVIDENCE = len(Evidence._fields)
PENDING_EXAMPLES = 4  # awaiting their outcome at each limit
NO_SET = -1  # in place of a limit set, while a channel is not valid
SPELLS = 8  # of limit sets that are remembered
PAST_STEPS = 4096  # that are searched for analogues
PAST_ROOM = 256  # more steps, that wait to be dropped
MARK_EVERY = 16  # of those steps: one whose time is kept
ANALOGUES = 30
SHOWN_ANALOGUES, SHOWN_POINTS = 3, 12  # in an alert
STATE_LEVELS: tuple[Level, ...] = ("warning", "critical")

# A state alarm, `STATE`, goes out as an alert of the kind "limit".
KIND_NAMES = ("limit", "predicted_crossing", "stale", "predict_diverged", "stuck", "limit", "trend")
LIMIT, PREDICTED_CROSSING, STALE, PREDICT_DIVERGED, STUCK, STATE, TREND = range(len(KIND_NAMES))
ALERT_STATES = ("cleared", "raised", "updated", "confirmed")
CLEARED, RAISED, UPDATED, CONFIRMED = range(len(ALERT_STATES))
NO_CHANGE = -1

# Why a crossing is expected. The outlook gives only the first three.
REASON_NAMES = ("trend", "cycle", "predict", "analogues", "scatter", "orbit", "limit_change")
BY_TREND, BY_CYCLE, BY_PREDICT, BY_ANALOGUES, BY_SCATTER, BY_ORBIT, BY_NEW_LIMIT = range(7)
# Why a notice was cleared. IN_A_DUMP is also why one was confirmed.
WITHDRAWN, OVERDUE, SUPERSEDED, BACK_INSIDE, IN_A_DUMP, REPLANNED = range(6)

Single = Annotated[float, np.float32]


class Ranges(Struct):
    """One set of limits, and when it holds."""

    limits: Annotated[Floats, float, BOUND_COUNT]  # NaN where there is none
    inclusive: Annotated[Bools, bool, BOUND_COUNT]
    violations: int
    lasts: float  # seconds for which they must
    within: float  # seconds in which they need not be in a row
    conformance: int  # zero: judged by the channel's noise
    deadband: float
    start: float
    until: float
    tests: Span
    key: float  # stands for those three; zero for the set that always holds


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
    is_archived: bool  # it came as history, and so tells nothing of the time after that


class ModeHistory(Struct):
    """The newest sample of a mode channel, then its latest changes in no order."""

    changes: int
    history_until: float
    entries: Annotated[Table, ModeSample, 1 + MODE_CHANGES]


class ListedState(Struct):
    is_text: bool  # the value is then the text's code
    value: float  # NaN: any state
    level: int  # in STATE_LEVELS, or -1 for one that does not alarm


class Excursions(Struct):
    """The latest samples past one limit, or in one level's states, where `violations` is timed."""

    began: float  # the present run
    needed: int  # how long it was when it called for an alarm; zero if it has not
    met: float  # when there were last enough within the time
    count: int  # ever
    times: Annotated[Floats, float, MOST_COUNTED]  # of the last of them, as a ring


class Persistence(Struct):
    live: Annotated[Table, Excursions, BOUND_COUNT + len(STATE_LEVELS)]
    playback: Annotated[Table, Excursions, BOUND_COUNT + len(STATE_LEVELS)]


class Rules(NamedTuple):
    ranges: Table  # the first has no limits, and holds for a sample that is not valid
    tests: Table
    modes: Table
    states: Table
    persistence: Table  # the first is for all channels that need none


class Chatter(Struct):
    """The lulls between a channel's runs past one limit. Depths are how far inside it went."""

    has_alarmed: bool
    run: Small  # samples in a row that were past the limit
    time: float  # of the last of them
    margin: float  # of the last sample inside
    depth: float  # of the present lull
    longest: float  # of the lulls that were chatter; zero if there has been none
    deepest: float


class Violation(Struct):
    limit: float
    open: bool
    has_stayed: bool  # past the limit for a long run, since it opened
    returns: Small  # since it opened
    beyond: int  # samples in a row past the limit
    inside: Small
    well_inside: Small  # by more than the noise
    worst: float
    inside_at: float  # the time of the last sample inside
    chatter: Chatter


class StateAlarm(Struct):
    open: bool
    within: Small  # samples in a row in a state of this level, as far as they matter
    without: Small
    value: float  # of the state last told of
    without_at: float  # the times of the last sample of each sort
    within_at: float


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
    case: Annotated[int, np.int8]  # of `evidence.CASE_NAMES`
    open: bool


class Calibration(Struct):
    crossed_time: float  # of the last sample past the limit
    episodes: float  # by then; the older, the less each counts
    made: int  # examples, of which the latest are kept as a ring
    corrections: Annotated[Singles, np.float32, EVIDENCE]  # to the usual weights
    settled: int
    usual_evidence: Annotated[Singles, np.float32, EVIDENCE]
    pending: Annotated[Table, PendingExample, PENDING_EXAMPLES]


class Notice(Struct):
    """A warning or a trend about one limit."""

    state: Annotated[int, np.int8]  # CLEARED, RAISED or CONFIRMED
    is_far: bool  # it now goes by the outlook
    run: Small  # steps in a row that speak for changing the state
    raised_time: float
    early: float  # a crossing before this is not the one that it told of
    deadline: float  # once it has failed: before which the outlook raises no other
    upheld_until: float
    patience: Single  # seconds for which the outlook last upheld it; zero if it never has
    told_probability: Single  # these three are of its newest event
    told_time: float  # of the crossing
    told_at: float


class Expectation(NamedTuple):
    """A coming crossing, at any time scale, and what it calls for."""

    is_due: bool  # for a notice
    is_upheld: bool  # enough to keep one open
    limit: float
    probability: float
    time: float
    earliest: float
    latest: float
    peak: float
    reason: int
    rate: float  # a second
    span: float  # of the data behind it if it is the outlook's, or else zero
    patience: float  # seconds for which it upholds a notice; negative if it refutes one


class CrossingEstimate(Struct):
    """The chance of crossing one limit within the horizon, and the notices about that limit."""

    limit: float
    probability: float
    timely_probability: Single  # not too soon to act on, nor so late that a warning is overdue
    soon_probability: Single  # and within the next few steps
    time: float  # NaN when no path crosses
    earliest: float
    latest: float
    peak: float
    rate: float
    reason: Small
    near_probability: Single  # within the horizon, if the others reach to the next pass
    doubt: Single  # by which the thresholds were raised, when a warning last failed
    failed_step: Small
    warning: Notice
    trend: Notice
    calibration: Calibration


class Past(Struct):
    """The latest steps of a channel that has come near a limit with no predict."""

    count: int
    steps: int  # of the model, when it was last added to
    cadence: float
    centre: float  # the values are measured from it
    unit: float  # and in this
    values: Annotated[Singles, np.float32, PAST_STEPS + PAST_ROOM]
    times: Annotated[Floats, float, (PAST_STEPS + PAST_ROOM) // MARK_EVERY]
    found: int  # analogues of the present step; negative until they are searched for
    analogues: Annotated[Ints, int, ANALOGUES]  # where each ends, nearest first
    recrossings: Annotated[Table, Calibration, BOUND_COUNT]  # serve within a horizon of a crossing


class Spell(Struct):
    """A time for which one limit set held."""

    limit_set: Annotated[int, np.int16]  # counted among the channel's
    followed_by: Annotated[int, np.int16]
    seconds: Single


class Spells(Struct):
    begun: Small  # of which the latest that have ended are kept as a ring
    limit_set: Small  # of the present one
    since: float
    ended: Annotated[Table, Spell, SPELLS]


class LimitState(Struct):
    ranges: Span  # in the rules; the last one always holds
    mode: int  # this channel's place among the modes, or -1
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
    states: StateAlarms
    stillness: Stillness
    estimates: Annotated[Table, CrossingEstimate, BOUND_COUNT]
    spells: Spells
    track_record: int  # the latest outcomes, two bits each
    used_value: float  # of the last sample that was learned
    count_size: float  # the least change between two such
    has_limits: bool
    invalid: bool  # that text came from a numeric sensor
    diverged: bool  # as last told
    persistence: Small  # its row in the rules


class AlertChange(Struct):
    """An event as a kernel writes it. Fields that do not apply are NaN or -1, or are not read."""

    item: int
    channel: int
    kind: int
    state: int
    bound: int
    playback: bool
    time: float
    value: float
    limit: float
    peak: float
    probability: float
    crossing_time: float
    earliest: float
    latest: float
    expert: int
    ending: int  # of a notice
    reason: int
    rate: float
    span: float  # as in an `Expectation`
    period: float
    track_record: int
    analogues: int  # and how many of them crossed
    crossed: int
    step: float  # between the points of those that are shown; of an alarm, between samples
    shown: Annotated[Floats, float, SHOWN_ANALOGUES, 1 + SHOWN_POINTS]  # a time, then values
    residual: float
    returns: int
    has_stayed: bool  # the update says that a chattering channel now stays past its limit
    level: int  # of a state, in STATE_LEVELS
    listed_state: int  # in the rules
    code: float  # of that state, if it is text
    since: float  # when a stuck channel took its value; of an alarm, the last sample before it
    until: float  # of an alarm: its last sample past the limit, or in the state
    live_until: float  # likewise, of the live alarm on the same rule
    is_doubted: bool  # its time may be wrong
    is_replanned: bool  # a new plan or predict caused it


class Cause(Struct):
    """The work item being handled, and how many events there are so far."""

    events: int
    lacks_sparse_model: bool  # the channel needs one before its item can be done
    lacks_past: bool  # likewise, before the next
    expected: Annotated[Floats, float, 2, BOUND_COUNT]  # near and far times, before a new predict
    item: int
    channel: int
    time: float
    value: float
    step: float  # these two are of a check
    is_doubted: bool
