"""The story of one coming crossing: likely, then nearly sure, then arrived, whatever sees it."""

import math

from monitor.core.kernels import kernel
from monitor.limits.ranges import is_beyond
from monitor.limits.schema import BOUND_COUNT, SIGNS, Ranges
from monitor.outlook.ladder import LONGEST_SPIKE, look_afresh
from monitor.outlook.periods import periodic_rung
from monitor.outlook.schema import (
    ARRIVED,
    BLOCKS,
    LIKELY,
    PREDICT,
    REST,
    SURE,
    TREND,
    UNTOLD,
    Ladder,
    Notice,
    Story,
    Workspace,
)

# Chances. A story begins at the first. It is in doubt below the second, or if SURE, the third.
LIKELY_AT, DOUBTED_AT, UNSURE_AT = 0.65, 0.3, 0.55
FAR = 1.5  # near horizons; a trend any sooner would add little to the near forecast
MOVED = 0.3  # of the wait: a crossing time that moves so much is told again
NEARER = 3.0  # as is one whose wait has shrunk by this factor
REFUTING_LOOKS = 3
PLAN_PATIENCE = 3600.0  # the longest that a story from a predict stays in doubt


@kernel
def _tell(ladder: Ladder, bound: int, tier: int, work: Workspace) -> Notice:
    story: Story = ladder.stories[bound]
    notice: Notice = work.notices[work.notice_count]
    sight, now = story.sight, ladder.live_time
    work.notice_count += 1
    notice.item, notice.channel, notice.bound = work.item, work.channel, bound
    notice.was, notice.tier, notice.time, notice.value = story.tier, tier, now, ladder.value
    notice.limit, notice.chance, notice.crossing_time = story.limit, sight.chance, sight.time
    notice.earliest, notice.latest = sight.earliest, sight.latest
    notice.basis, notice.span = sight.basis, sight.span
    if story.tier == UNTOLD:
        story.began = now
    if tier != story.tier:
        story.doubted_since, story.refuted = math.inf, 0
    story.tier, story.told_at = tier, now
    story.told_time, story.told_earliest, story.told_latest = (
        sight.time,
        sight.earliest,
        sight.latest,
    )
    return notice


@kernel
def end_story(ladder: Ladder, bound: int, work: Workspace) -> None:
    if ladder.stories[bound].tier != UNTOLD:
        _tell(ladder, bound, UNTOLD, work)


@kernel
def note_sample(
    ladder: Ladder, ranges: Ranges, time: float, value: float, quiet: bool, work: Workspace
) -> None:
    """A lone sample past a limit is a spike, unless the crossing was due."""
    for bound in range(BOUND_COUNT):
        story: Story = ladder.stories[bound]
        story.beyond_run = story.beyond_run + 1 if is_beyond(ranges, bound, value) else 0
        if story.beyond_run < ranges.violations:
            continue
        is_open = story.tier in (LIKELY, SURE) and time > story.began and not quiet
        slack = (story.told_earliest - story.told_at) / 2 + 2 * story.patience
        is_due = is_open and not ladder.wild_run and time >= story.told_earliest - slack
        if is_due or story.beyond_run > LONGEST_SPIKE or time - story.last_beyond < REST:
            story.last_beyond = max(story.last_beyond, time)
            if is_open and ranges.limits[bound] == story.limit:
                _tell(ladder, bound, ARRIVED, work).crossing_time = time


@kernel
def follow_limits(ladder: Ladder, ranges: Ranges, has_sets: bool, work: Workspace) -> None:
    """A story keeps its limit through a short spell in another mode."""
    for bound in range(BOUND_COUNT):
        story, limit = ladder.stories[bound], ranges.limits[bound]
        if limit == story.limit or (math.isnan(limit) and math.isnan(story.limit)):
            story.limit_seen = ladder.time
        elif not (has_sets and story.tier and ladder.time - story.limit_seen < 4 * story.patience):
            end_story(ladder, bound, work)
            story.limit, story.limit_seen, story.sight.chance = limit, ladder.time, 0.0
            look_afresh(ladder)


@kernel
def _earned_tier(ladder: Ladder, story: Story, until: float) -> int:
    sight, now = story.sight, ladder.time
    if not (sight.chance >= LIKELY_AT and sight.in_reach and now < sight.time < until):
        return UNTOLD
    wait, rest = sight.time - now, sight.time - story.last_beyond
    is_first = rest >= REST or (sight.basis == TREND and rest >= sight.span)
    if sight.chance >= ladder.sure_at and wait <= ladder.sure_within and is_first:
        return SURE
    is_far = wait > FAR * ladder.near_steps * (ladder.cadence or ladder.spacing)
    return LIKELY if is_far and rest >= REST and now >= story.quiet_until else UNTOLD


@kernel
def _is_news(story: Story, now: float) -> bool:
    wait, told_wait = story.sight.time - now, story.told_time - story.told_at
    pause = max(story.patience, min(told_wait, wait) / 4, (now - story.began) / 3)
    if wait <= 0 or now - story.told_at < pause:
        return False
    moved = abs(story.sight.time - story.told_time)
    return moved > max(MOVED * wait, story.patience) or story.patience < wait < told_wait / NEARER


@kernel
def _is_over(ladder: Ladder, story: Story) -> bool:
    """Noise about a limit is one crossing, but each cycle that passes it is another."""
    rung = periodic_rung(ladder, 0.0)
    pause = 2 * story.patience
    if rung >= 0:
        pause = min(pause, ladder.rungs[rung].period / 8)
    return not story.beyond_run and ladder.time - story.last_beyond > pause


@kernel
def follow_story(ladder: Ladder, bound: int, until: float, work: Workspace) -> None:
    """Call after a look at a live sample. The limit holds `until` then."""
    story: Story = ladder.stories[bound]
    sight, now = story.sight, ladder.time
    if story.tier == ARRIVED:
        if _is_over(ladder, story):
            end_story(ladder, bound, work)
        return
    is_upheld = sight.chance >= (UNSURE_AT if story.tier == SURE else DOUBTED_AT)
    if is_upheld:
        story.doubted_since, story.refuted, story.floor = math.inf, 0, sight.floor
        story.patience = sight.span / BLOCKS / 2
        if sight.basis == PREDICT:
            story.patience = min(story.patience, PLAN_PATIENCE)
    earned = _earned_tier(ladder, story, until)
    if earned > story.tier or (story.tier and is_upheld and _is_news(story, now)):
        _tell(ladder, bound, max(earned, story.tier), work)
    elif story.tier and not is_upheld:
        story.doubted_since = min(story.doubted_since, now)
        has_retreated = SIGNS[bound] * ladder.value < story.floor < math.inf
        story.refuted = story.refuted + 1 if has_retreated or sight.basis == PREDICT else 0
        if story.refuted >= REFUTING_LOOKS or now - story.doubted_since > story.patience:
            story.quiet_until = now + 4 * story.patience
            _tell(ladder, bound, LIKELY if sight.chance >= DOUBTED_AT else UNTOLD, work)
