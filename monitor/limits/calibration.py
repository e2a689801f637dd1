"""Weighs the evidence for a crossing into a probability, and corrects the weights by outcomes.

It is a logistic regression for each limit, which starts from what real missions have shown.
A *pending example* is one probability's evidence, kept for a horizon to see if it came true.
"""

import math

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.core.lanes import lanes_of, load, store
from monitor.core.outputs import SUREST
from monitor.forecast.extrema import count_safe_extrema, is_breaking_out
from monitor.forecast.predict import has_found_period, is_informed
from monitor.forecast.schema import PREDICT, PREDICT_ENDS, Forecaster
from monitor.forecast.tuning import CLEAR
from monitor.limits import tuning
from monitor.limits.evidence import AGAIN, FRESH, PLANNED, WEIGHTS, Evidence
from monitor.limits.schema import EVIDENCE, PAST_STEPS, PENDING_EXAMPLES, Calibration

_WEIGHTS = np.array([WEIGHTS[name] for name in Evidence._fields]).T.copy()  # by case
_BIAS = Evidence._fields.index("always")


@kernel
def _tamed(margin: float) -> float:
    return math.asinh(clip(margin, -tuning.LARGEST_MARGIN, tuning.LARGEST_MARGIN))


@kernel
def horizons_since_crossing(calibration: Calibration, model: Forecaster, time: float) -> float:
    horizons = (time - calibration.crossed_time) / (model.horizon * model.cadence)
    return max(horizons, 0.0) if horizons > -1 else math.inf  # the clock may have been reset


@kernel
def recent_episodes(calibration: Calibration, model: Forecaster, time: float) -> float:
    steps = model.horizon * horizons_since_crossing(calibration, model, time)
    return calibration.episodes * math.exp(-steps / PAST_STEPS)


@kernel
def case_of(calibration: Calibration, model: Forecaster) -> int:
    if model.basis in (PREDICT, PREDICT_ENDS):
        return PLANNED
    return AGAIN if horizons_since_crossing(calibration, model, model.time) < 1 else FRESH


@kernel
def gather_evidence(
    calibration: Calibration,
    model: Forecaster,
    sign: float,
    edge: float,
    rate: float,
    paths: tuple[float, float, float],
    analogues: tuple[float, float, float],
    out: Floats,
) -> None:
    """`paths` is their share and the two margins, and `analogues` their three log odds."""
    share, margin, baseline_margin = paths
    odds, straight = math.log(share / (1 - share)), model.steps - model.extrema.step
    has_turned = model.extrema.counts[int(sign > 0)] > 0
    steady = straight / (straight + tuning.STEADY_STEPS) if has_turned else 1.0
    unplanned = 1.0 * (case_of(calibration, model) != PLANNED)
    # A found period may be too loose to time the turns.
    untold = unplanned * (has_found_period(model) or not is_informed(model))
    rise = sign * rate * tuning.PACE_AHEAD * model.horizon * model.cadence
    way = abs(edge - model.value) + model.leads[0].usual_error
    evidence = Evidence(
        always=1.0,
        path_odds=odds,
        path_odds_for=max(odds, 0.0),
        path_odds_steady=max(odds, 0.0) * steady,
        margin=_tamed(margin),
        moved_analogues=analogues[0],
        analogues=analogues[1],
        soon_analogues=analogues[2],
        baseline_margin=_tamed(min(baseline_margin, 0.0) if unplanned else baseline_margin),
        pace=unplanned * _tamed(rise / way) if way else 0.0,
        episodes=unplanned * math.log(1 + recent_episodes(calibration, model, model.time)),
        always_turned=untold * math.log(1 + count_safe_extrema(model, sign, edge)),
        crossed_lately=1 / (1 + horizons_since_crossing(calibration, model, model.time)),
        held=(not is_informed(model)) * math.log(1 + model.motion.held_steps / tuning.HELD_STEPS),
    )
    store(out, 0, lanes_of(evidence))


@kernel
def probability_of(calibration: Calibration, case: int, evidence: Floats) -> float:
    odds = 0.0
    for index in range(EVIDENCE):
        odds += (_WEIGHTS[case, index] + calibration.corrections[index]) * evidence[index]
    return min(1 / (1 + math.exp(-odds)), SUREST)


@kernel
def paths_stand(calibration: Calibration, model: Forecaster, sign: float, share: float) -> bool:
    """Whether the paths' share is a floor. The weights are fitted to everyday swings, not these."""
    if is_breaking_out(model, sign):
        return True
    if not 0 < model.cycle.steps < model.cycle.seen:
        return False
    is_odd_cycle = sign * model.cycle.surprise > CLEAR * model.leads[0].usual_error
    has_crossed = calibration.crossed_time > -math.inf
    is_nearly_sure = share > tuning.NEARLY_ALL
    return not has_found_period(model) or (is_odd_cycle and has_crossed and is_nearly_sure)


@kernel
def keep_example(calibration: Calibration, case: int, model: Forecaster, evidence: Floats) -> None:
    """Keep the evidence until its outcome is known, a few times a horizon."""
    newest = calibration.pending[(calibration.made - 1) % PENDING_EXAMPLES]
    spacing = (model.horizon / PENDING_EXAMPLES - 0.5) * model.cadence
    example = calibration.pending[calibration.made % PENDING_EXAMPLES]
    if not (example.open or (newest.open and model.time - newest.time < spacing)):
        calibration.made += 1
        example.open, example.time, example.step = True, model.issued, model.steps
        example.case = case
        store(example.evidence, 0, load(evidence, 0, EVIDENCE))


@kernel
def _correct(calibration: Calibration, case: int, evidence: Floats, has_crossed: bool) -> None:
    """A step of gradient descent about the usual evidence, lest every weight act as a bias."""
    usual, corrections = calibration.usual_evidence, calibration.corrections
    calibration.settled += 1
    pace = max(1 / (1 + calibration.settled / tuning.HALVED_AFTER), tuning.SLOWEST)
    surprise, distance = pace * (has_crossed - probability_of(calibration, case, evidence)), 0.0
    for index in range(len(usual)):
        remembered = min(calibration.settled, tuning.USUAL_MEMORY)
        usual[index] += (evidence[index] - usual[index]) / remembered
        distance += (evidence[index] - usual[index]) ** 2
    corrections[_BIAS] += tuning.BIAS_RATE * surprise
    for index in range(len(usual)):
        step = tuning.WEIGHT_RATE * surprise * (evidence[index] - usual[index])
        step /= 1 + distance / tuning.UNUSUAL
        corrections[index] += step
        corrections[_BIAS] -= step * usual[index]


@kernel
def settle_examples(
    calibration: Calibration, crossed_time: float, model: Forecaster, work: Floats
) -> None:
    """An example lapses unless its whole horizon was heard."""
    for example in calibration.pending:
        waited = model.steps - example.step
        if example.open and not 0 <= waited < model.horizon:
            example.open = False
            if waited == model.horizon < model.age:
                has_crossed = example.time < crossed_time <= model.issued
                store(work, 0, load(example.evidence, 0, EVIDENCE))
                _correct(calibration, example.case, work, has_crossed)
