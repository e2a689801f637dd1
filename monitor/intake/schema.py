"""What the intake remembers of a channel, and the work it hands on."""

from typing import Annotated

import numpy as np

from monitor.core.arrays import Floats, Singles
from monitor.core.structs import Small, Span, Struct

LARGEST_LEARNED = 1e100  # squares of larger values would overflow the sums
MOST_HELD = 16  # samples waiting to be put in order
REMEMBERED = 64  # used samples that a repeat is recognised against
CADENCE_SAMPLES = 5  # intervals from which an unstated cadence is taken
AWAITED_GAPS = 3  # a gap's dump is awaited until this many more have opened

# What an arrival is. The last four are orders, not samples.
LIVE, PLAYBACK, TEXT, PLAYBACK_TEXT, HISTORY, HISTORY_TEXT = range(6)
VOID = 6  # live, and not `valid_when`
RELEASE, CATCH_UP, FINISH, NEW_PREDICT = range(7, 11)

# What a work item asks for: a check of a live or a playback sample, passing a used sample on,
# a step of a model, or a copy of one model over another.
CHECK, CHECK_PLAYBACK, USE, STEP, COPY, REPLAN = range(6)

# A channel's models: the one that forecasts, and the two of `engine/backfill/catch_up.py`.
PRESENT, REWOUND, TRIAL = range(3)

# What a kernel, which may not allocate, has stopped to ask for.
NOTHING, GAP_ROOM, LOG_ROOM, TRIAL_ROOM = range(4)


class LastFrame(Struct):
    """The latest run of equal values with no pause between them, which may be one frame's."""

    time: float  # of its first sample
    heard: float  # of its last
    value: float
    window: float  # seconds within which a copy comes
    follows_brief: bool  # the run before was brief enough to be one frame


class Jump(Struct):
    """The clock's latest jump that nothing has vouched for, while the old clock may come back."""

    is_open: bool
    is_doubted: bool  # it is more likely a wrong clock than a gap
    defies_wall: bool  # it has left the wall clock behind
    samples: Small  # since, as far as they matter
    left_off: float  # the newest time before it
    began: float  # the first time after it


class Order(Struct):
    """Puts a channel's samples in time order and accounts for each."""

    wait: float  # the mission's `reorder`
    playback_depth: float
    high_water: float  # the latest time accepted
    frame: LastFrame
    jump: Jump
    interval: float  # the latest between two live samples that was no jump
    longest_gap: float
    wall: float  # at the last tick, or zero
    held_times: Annotated[Floats, float, MOST_HELD]
    held_values: Annotated[Floats, float, MOST_HELD]
    used_times: Annotated[Floats, float, REMEMBERED]
    used_values: Annotated[Floats, float, REMEMBERED]
    placed: int  # samples that have passed through that ring
    unconfirmed_time: float
    unconfirmed_value: float
    doubted_time: float  # of the last such sample that was taken for a wild clock value
    doubted_at: float  # where the high-water mark then stood
    quiet_for: float  # wall seconds without a live sample, at the last tick
    history_until: float  # the latest time that came from an archive
    text_time: float  # of the newest live text
    behind_run: int  # rising samples behind the high-water mark, with no live one between
    behind_time: float
    used: int
    repeated: int
    late: int
    invalid: int
    held: Small
    unconfirmed: bool  # a sample far ahead of the high-water mark awaits the next one's verdict
    sends_dumps: bool
    has_kept_wall_time: bool
    clock_stepped_back: bool  # ticks have shown that run to keep pace with the wall clock


class Passes(Struct):
    """When a channel has been heard, in seconds of sample time."""

    start: float  # of the present pass
    length: float  # of the one before
    gap: float  # between the two
    regular: bool  # that gap was like the one before it


class Rhythm(Struct):
    """Tells a channel that is sent when it changes from one that is sampled evenly."""

    time: float  # of the last live sample
    interval: float
    uneven: int  # intervals in a row that were unlike the one before
    longest: float  # of the recent uneven ones but one, which may have been an outage
    two_longest: Annotated[Singles, np.float32, 2, 2]  # in this block, and the one before
    in_block: Small  # intervals
    on_change: bool  # as the mission says
    was_even: bool


class Silence(Struct):
    """Wall-clock bookkeeping, advanced by ticks."""

    stale_after: float  # zero: by the cadence
    heard_wall: float
    dumping_wall: float
    behind_wall: float  # when a tick first saw the run behind the high-water mark, or NaN
    behind_time: float  # where that run then stood
    heard: bool  # since the last tick
    dumping: bool  # since the last tick
    stale: bool


class Grid(Struct):
    """Turns ordered samples into evenly spaced steps."""

    cadence: float  # zero until known
    spacing: float  # of the samples, while they are slower than a stated cadence
    slow_run: int  # intervals in a row
    fast_span: float
    fast_run: Small
    max_gap: Small
    gap_run: int  # intervals in a row that were longer than a pass
    off_run: Small  # intervals a little longer than the cadence, or below zero, a little shorter
    odd_lead: Small  # of the intervals that are at odds with the cadence, over the others
    wrap: float  # one turn of an angle, or zero
    time: float  # of the last step
    value: float
    sample_time: float  # of the last sample
    sample_value: float
    longest_interval: float  # stands in for the cadence until then
    intervals_seen: int
    intervals: Annotated[Floats, float, CADENCE_SAMPLES]  # the latest, as a ring
    inferred: bool
    counter: bool
    running: bool  # within a segment


class SampleLog(Struct):
    """Samples in time order, with room kept where the last one went in.

    Dumps come in runs, forwards or backwards, so an insertion seldom moves anything.
    """

    pairs: Span  # time and value, in the spare memory
    first: int  # the samples are those from `first` to `room`, then from `rest` to the end
    room: int
    rest: int


class Backfill(Struct):
    """What a channel keeps while a gap may yet be filled by a dump."""

    peers: Small  # the channels of its ensemble, itself included, as a ring of rows
    next_peer: Small
    rewound: Small  # rows among the spare records, or -1
    trial: Small
    log: SampleLog
    credit: int  # samples that may be learned before the next arrival
    gaps: int  # since it was opened
    gap_starts: Annotated[Floats, float, AWAITED_GAPS]
    gaps_without_dump: int
    given_up_until: float  # holes that start before this are no longer awaited
    dumped_time: float  # of the last sample from a dump
    dump_interval: float
    dump_spacing: float
    live_run: int  # live samples since the dump's last
    unlearned: int  # dumped samples that the present model has not had
    enabled: bool
    armed: bool  # the present arrival may open a gap, so there is room for one
    open: bool
    trying: bool  # the trial model is at work
    backwards: bool  # the dump comes newest first
    reached_live: bool  # it has come as far as the start of the present pass
    from_history: bool
    analysers_ahead: bool  # they have seen steps after the rewound model's


class Item(Struct):
    """One piece of work for a channel."""

    task: int
    channel: int
    time: float
    value: float
    lane: int  # which model it is for
    from_lane: int  # a copy
    is_text: bool  # a check: the value is a text state's code
    is_void: bool  # a check: the channel is not valid now, so it has no value and no limits
    is_news: bool  # a check: the sample was not seen before; a replan: it is within the horizon
    is_lone: bool  # a check: it comes after a long silence, or one may follow it
    restart: bool  # a step begins a segment, a check follows a clock reset, a use ends a gap
    filled: bool
    quiet: bool  # from history, which alerts nobody
    is_doubted: bool  # its time may be wrong
    awaits_dump: bool  # a step or a copy: more of the last gap may yet be dumped
    analysed: bool  # a step: the analysers are to see it
    jumps: bool  # a step: it does not follow the last one that they saw
    issued: float  # a step: the time of the newest sample used
    rise: float  # a step: its value less the previous step's
    cadence: float
    gap: int  # a step that restarts: how many steps it is after the last, or zero if unknown
    unheard: int  # steps ahead for which the channel may not be heard again
    offer: int  # a step: its row among the ensembles' forecasts, or -1
    custom_offer: int  # likewise, for its own forecaster's
    slot: int  # a step: its row in the trace
    predict: float  # filled in by the forecast pass
    error: float


class Queue(Struct):
    """Where the next item goes, and what it inherits."""

    size: int
    channel: int
    lane: int
    quiet: bool
    is_doubted: bool
    analysed: bool
    awaits_dump: bool
    unheard: int
    catching_up: bool  # the channel's last arrival has more work to give
    needs: int
    most_per_sample: int  # items
    channels: int  # seen so far; they share the burst
    forgotten: int  # of those, the ones that a restored engine would not have
    burst: int  # dumped samples that may be learned between two live frames
