"""What the intake remembers of a channel, and the work it hands on."""

from typing import Annotated

from monitor.core.arrays import Floats
from monitor.core.structs import Struct

LARGEST_LEARNED = 1e100  # squares of larger values would overflow the sums
MOST_HELD = 16  # samples waiting to be put in order
REMEMBERED = 64  # used samples that a repeat is recognised against
CADENCE_SAMPLES = 5  # intervals from which an unstated cadence is taken

# What an arrival is.
LIVE, PLAYBACK, TEXT, PLAYBACK_TEXT, RELEASE, FINISH = range(6)
# What a work item asks for: a check of a live or a recorded sample, passing a used sample on,
# or a step of the model.
CHECK, CHECK_PLAYBACK, USE, STEP = range(4)


class Order(Struct):
    """Puts a channel's samples in time order and accounts for each."""

    wait: float
    playback_depth: float
    high_water: float  # the latest time accepted
    held: int
    held_times: Annotated[Floats, float, MOST_HELD]
    held_values: Annotated[Floats, float, MOST_HELD]
    used_times: Annotated[Floats, float, REMEMBERED]
    used_values: Annotated[Floats, float, REMEMBERED]
    placed: int  # samples that have passed through that ring
    unconfirmed: bool  # a sample far ahead of the high-water mark awaits the next one's verdict
    unconfirmed_time: float
    unconfirmed_value: float
    text_time: float  # of the newest live text
    behind_run: int  # rising samples behind the high-water mark, with no live one between
    behind_time: float
    clock_stepped_back: bool  # ticks have shown that run to keep pace with the wall clock
    used: int
    repeated: int
    late: int
    invalid: int


class Silence(Struct):
    """Wall-clock bookkeeping, advanced by ticks."""

    stale_after: float  # zero: by the cadence
    heard: bool  # since the last tick
    heard_wall: float
    behind_wall: float  # when a tick first saw the run behind the high-water mark, or NaN
    behind_time: float  # where that run then stood
    stale: bool


class Grid(Struct):
    """Turns ordered samples into evenly spaced steps."""

    cadence: float  # zero until known
    max_gap: int
    counter: bool
    running: bool  # within a segment
    time: float  # of the last step
    value: float
    sample_time: float  # of the last sample
    sample_value: float
    longest_interval: float  # stands in for the cadence until then
    intervals_seen: int
    intervals: Annotated[Floats, float, CADENCE_SAMPLES]


class Item(Struct):
    """One piece of work for a channel."""

    task: int
    channel: int
    time: float
    value: float
    is_text: bool  # a check: the value is a text state's code
    is_news: bool  # a check: the sample ends a silence
    issued: float  # a step: the time of the newest sample used
    rise: float  # a step: its value less the previous step's
    restart: bool  # a step begins a segment; a check is the first since the clock was reset
    filled: bool
    advice: int  # a step: its row among the ensembles' forecasts, or -1
    slot: int  # a step: its row in the trace
    predict: float  # filled in by the forecast pass
    error: float


class Queue(Struct):
    """Where the next item goes, and whose it is."""

    size: int
    channel: int
