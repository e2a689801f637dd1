"""The alert state machine of one limit: IDLE, then LIKELY, SURE and ARRIVED.

The estimate's chance raises the state. A chance that stays low, or a clear retreat, lowers it.
"""

import math

from monitor.core.kernels import kernel
from monitor.limits.ranges import is_beyond
from monitor.limits.schema import BOUND_COUNT, SIGNS, Ranges
from monitor.outlook import tuning
from monitor.outlook.periods import periodic_resolution
from monitor.outlook.rollups import make_all_due
from monitor.outlook.schema import (
    ARRIVED,
    BLOCKS,
    IDLE,
    LIKELY,
    PREDICT,
    SURE,
    TREND,
    AlertStateMachine,
    Rollups,
    Transition,
    Workspace,
)


@kernel
def _emit(rollups: Rollups, bound: int, state: int, work: Workspace) -> Transition:
    """Enter a state, or repeat the present one, and add the transition to the workspace."""
    machine: AlertStateMachine = rollups.machines[bound]
    transition: Transition = work.transitions[work.transition_count]
    estimate, now = machine.estimate, rollups.live_time
    work.transition_count += 1
    transition.item, transition.channel, transition.bound = work.item, work.channel, bound
    transition.was, transition.state = machine.state, state
    transition.time, transition.value = now, rollups.value
    transition.limit, transition.chance = machine.limit, estimate.chance
    transition.crossing_time = estimate.time
    transition.earliest, transition.latest = estimate.earliest, estimate.latest
    transition.basis, transition.span = estimate.basis, estimate.span
    if machine.state == IDLE:
        machine.began = now
    if state != machine.state:
        machine.doubted_since, machine.refuted = math.inf, 0
    machine.state, machine.emitted_at = state, now
    machine.emitted_time, machine.emitted_earliest = estimate.time, estimate.earliest
    machine.emitted_latest = estimate.latest
    return transition


@kernel
def reset_machine(rollups: Rollups, bound: int, work: Workspace) -> None:
    if rollups.machines[bound].state != IDLE:
        _emit(rollups, bound, IDLE, work)


@kernel
def note_sample(
    rollups: Rollups, ranges: Ranges, time: float, value: float, quiet: bool, work: Workspace
) -> None:
    """Enter ARRIVED at a crossing. A brief one counts only if it was due, or follows another."""
    for bound in range(BOUND_COUNT):
        machine: AlertStateMachine = rollups.machines[bound]
        machine.beyond_run = machine.beyond_run + 1 if is_beyond(ranges, bound, value) else 0
        if machine.beyond_run < ranges.violations:
            continue
        is_open = machine.state in (LIKELY, SURE) and time > machine.began and not quiet
        slack = (machine.emitted_earliest - machine.emitted_at) / 2
        slack += tuning.EARLY_PATIENCES * machine.patience
        is_wild = rollups.late_run if time < rollups.time else rollups.wild_run
        is_due = is_open and not is_wild and time >= machine.emitted_earliest - slack
        follows_another = time - machine.last_beyond < tuning.REST
        if is_due or machine.beyond_run > tuning.LONGEST_SPIKE or follows_another:
            machine.last_beyond = max(machine.last_beyond, time)
            if is_open and ranges.limits[bound] == machine.limit:
                _emit(rollups, bound, ARRIVED, work).crossing_time = time


@kernel
def follow_limits(rollups: Rollups, ranges: Ranges, has_sets: bool, work: Workspace) -> None:
    """Restart a machine whose limit has changed, unless for a short spell in another mode."""
    for bound in range(BOUND_COUNT):
        machine, limit = rollups.machines[bound], ranges.limits[bound]
        is_brief = rollups.time - machine.limit_seen < tuning.MODE_PATIENCES * machine.patience
        if limit == machine.limit or (math.isnan(limit) and math.isnan(machine.limit)):
            machine.limit_seen = rollups.time
        elif not (has_sets and machine.state and is_brief):
            reset_machine(rollups, bound, work)
            machine.limit, machine.limit_seen, machine.estimate.chance = limit, rollups.time, 0.0
            make_all_due(rollups)


@kernel
def _earned_state(rollups: Rollups, machine: AlertStateMachine, until: float) -> int:
    """The state that the estimate justifies."""
    estimate, now = machine.estimate, rollups.time
    is_likely = estimate.chance >= tuning.LIKELY_AT and estimate.in_reach
    if not (is_likely and now < estimate.time < until):
        return IDLE
    wait, rest = estimate.time - now, estimate.time - machine.last_beyond
    is_first = rest >= tuning.REST or (estimate.basis == TREND and rest >= estimate.span)
    if estimate.chance >= rollups.sure_at and wait <= rollups.sure_within and is_first:
        return SURE
    is_far = wait > tuning.FAR_HORIZONS * rollups.near_steps * (rollups.cadence or rollups.spacing)
    return LIKELY if is_far and rest >= tuning.REST and now >= machine.quiet_until else IDLE


@kernel
def _needs_update(machine: AlertStateMachine, now: float) -> bool:
    """Whether the crossing has moved, or drawn nearer, by enough to emit an update."""
    wait, emitted_wait = machine.estimate.time - now, machine.emitted_time - machine.emitted_at
    age, patience = now - machine.began, machine.patience
    pause = max(min(emitted_wait, wait) / tuning.UPDATES_A_WAIT, age / tuning.UPDATES_AN_AGE)
    pause = max(patience, pause)
    if wait <= 0 or now - machine.emitted_at < pause:
        return False
    moved = abs(machine.estimate.time - machine.emitted_time)
    is_nearer = patience < wait < emitted_wait / tuning.NEARER
    return is_nearer or moved > max(tuning.MOVED * wait, patience)


@kernel
def _is_over(rollups: Rollups, machine: AlertStateMachine) -> bool:
    """Whether it has stayed inside for long enough. Each cycle that passes counts as a crossing."""
    resolution = periodic_resolution(rollups, 0.0)
    pause = tuning.INSIDE_PATIENCES * machine.patience
    if resolution >= 0:
        pause = min(pause, rollups.resolutions[resolution].period * tuning.INSIDE_PERIODS)
    return not machine.beyond_run and rollups.time - machine.last_beyond > pause


@kernel
def step_machine(rollups: Rollups, bound: int, until: float, work: Workspace) -> None:
    """Step the machine after an evaluation at a live sample. The limit is in force `until`."""
    machine: AlertStateMachine = rollups.machines[bound]
    estimate, now = machine.estimate, rollups.time
    if machine.state == ARRIVED:
        if _is_over(rollups, machine):
            reset_machine(rollups, bound, work)
        return
    needed = tuning.UNSURE_AT if machine.state == SURE else tuning.DOUBTED_AT
    is_upheld = estimate.chance >= needed
    if is_upheld:
        machine.doubted_since, machine.refuted, machine.floor = math.inf, 0, estimate.floor
        machine.patience = estimate.span / BLOCKS * tuning.PATIENCE_BLOCKS
        if estimate.basis == PREDICT:
            machine.patience = min(machine.patience, tuning.PLAN_PATIENCE)
    earned = _earned_state(rollups, machine, until)
    if earned > machine.state or (machine.state and is_upheld and _needs_update(machine, now)):
        _emit(rollups, bound, max(earned, machine.state), work)
    elif machine.state and not is_upheld:
        machine.doubted_since = min(machine.doubted_since, now)
        has_retreated = SIGNS[bound] * rollups.value < machine.floor < math.inf
        machine.refuted = machine.refuted + 1 if has_retreated or estimate.basis == PREDICT else 0
        is_refuted = machine.refuted >= tuning.REFUTING_EVALUATIONS
        if is_refuted or now - machine.doubted_since > machine.patience:
            machine.quiet_until = now + tuning.QUIET_PATIENCES * machine.patience
            _emit(rollups, bound, LIKELY if estimate.chance >= tuning.DOUBTED_AT else IDLE, work)
