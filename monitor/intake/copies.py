"""Recognises a frame that several stations have heard, and stamped a few seconds apart."""

from monitor.core.arrays import Bools, Floats
from monitor.core.kernels import entry_point, kernel
from monitor.core.structs import Table
from monitor.intake import tuning
from monitor.intake.schema import LastFrame


@kernel
def is_copy(frame: LastFrame, time: float, value: float) -> bool:
    """Note a sample, and say if it has the last frame's value and comes well before the next.

    A fast channel that holds its value looks the same at first, but goes on without a pause. So
    there are no copies unless the run of equal values before this one was brief.
    """
    since, pause = abs(time - frame.time), abs(time - frame.heard)
    is_same, is_later, frame.heard = value == frame.value, time > frame.heard, time
    if is_same and pause <= frame.window:
        return frame.follows_brief and 0 < since <= frame.window
    frame.follows_brief = is_later and since - pause < 2 * frame.window
    if not (is_same and since <= tuning.LATEST_COPY and frame.window):  # or it may be a late copy
        longest = min(tuning.COPY_GROWTH * frame.window or tuning.LATEST_COPY, tuning.LATEST_COPY)
        frame.window = min(tuning.COPY_SHARE * pause or longest, longest)
    frame.time, frame.value = time, value
    return False


@entry_point
def mark_copies(frames: Table, times: Floats, values: Floats, copies: Bools) -> None:
    """For one channel's samples, given a table of one blank `LastFrame`."""
    for row in range(len(times)):
        copies[row] = is_copy(frames[0], times[row], values[row])
