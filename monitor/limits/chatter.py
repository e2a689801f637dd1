"""Tells a channel that keeps coming back past a limit from one whose excursions are separate.

A lull is the time between two runs past the limit. Once a lull has proved to be mere chatter,
the alarm stays open until the channel has gone much further inside, or stayed much longer.
"""

from monitor.core.kernels import kernel
from monitor.limits import tuning
from monitor.limits.schema import Chatter


@kernel
def forget(chatter: Chatter) -> None:
    chatter.has_alarmed = False
    chatter.longest = chatter.deepest = 0.0


@kernel
def note_inside(chatter: Chatter, margin: float) -> None:
    chatter.margin, chatter.depth = margin, max(chatter.depth, margin)


@kernel
def note_return(chatter: Chatter, was_open: bool, time: float, step: float, error: float) -> None:
    """Judge the lull that has just ended."""
    lull = abs(time - chatter.time)  # a dump may come newest first
    is_brief = chatter.run <= tuning.SPIKE_SAMPLES
    is_spike = is_brief and chatter.margin >= tuning.SPIKE_DEPTH * chatter.depth
    is_hovering = chatter.depth <= tuning.HOVERING * error
    is_noise = lull <= tuning.LONGEST_LULL and (is_spike or is_hovering)
    if chatter.has_alarmed and (lull < tuning.EPISODE_STEPS * step or is_noise):
        chatter.longest = max(chatter.longest, lull)
        chatter.deepest = max(chatter.deepest, chatter.depth)
    elif not was_open:
        forget(chatter)


@kernel
def note_beyond(chatter: Chatter, time: float, run: int) -> None:
    chatter.has_alarmed, chatter.time, chatter.run, chatter.depth = True, time, run, 0.0


@kernel
def has_grazed(chatter: Chatter, excess: float, noise: float) -> bool:
    """Whether noise alone took the channel past its limit, as it will again unless it moves."""
    return chatter.run <= tuning.SPIKE_SAMPLES and excess <= tuning.DEEPER * noise


@kernel
def has_outlasted(chatter: Chatter, grazed: bool, time: float, step: float) -> bool:
    """Whether the present lull is too long to be one more."""
    usual = min(tuning.LONGER * chatter.longest, tuning.LONGEST_LULL)
    hold = tuning.LONGEST_LULL if grazed else usual
    return hold == 0 or abs(time - chatter.time) >= max(hold, tuning.EPISODE_STEPS * step)
