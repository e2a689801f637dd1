"""Weighs the evidence for a crossing into a probability, and corrects the weights by outcomes.

It is a logistic regression for each limit, which starts from what real missions have shown.
A *claim* is one probability's evidence, kept for a horizon to see whether the crossing came.
"""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.core.outputs import SUREST
from monitor.forecast.predict import follows_predict, has_found_period, is_informed
from monitor.forecast.schema import Forecaster
from monitor.forecast.turns import CLEAR, count_turns, is_breaking_out
from monitor.limits.evidence import WEIGHTS, Evidence
from monitor.limits.schema import CLAIMS, Calibration

WEIGHT_RATE, BIAS_RATE = 0.08, 0.04  # of learning, at first
HALVED_AFTER = 300  # settled claims, by which those rates have halved
SLOWEST = 1 / 6  # the least share of them that is left
UNUSUAL = 10.0  # the squared distance from the usual evidence at which a step is halved
USUAL_MEMORY = 200  # claims
NEARLY_ALL = 0.9  # of the error paths
LARGEST_MARGIN = 50.0  # error scales
STEADY_STEPS = 150  # without a turn, at which a channel is half steady
HELD_STEPS = 12  # the unit in which a value's standing still is counted
_WEIGHTS = tuple(WEIGHTS)
_BIAS = Evidence._fields.index("always")


@kernel
def _tamed(margin: float) -> float:
    return math.asinh(clip(margin, -LARGEST_MARGIN, LARGEST_MARGIN))


@kernel
def horizons_since_crossing(calibration: Calibration, model: Forecaster) -> float:
    horizons = (model.time - calibration.crossed_time) / (model.horizon * model.cadence)
    return max(horizons, 0.0) if horizons > -1 else math.inf  # the clock may have been reset


@kernel
def gather_evidence(
    calibration: Calibration,
    model: Forecaster,
    sign: float,
    edge: float,
    path_share: float,
    margin: float,
    baseline_margin: float,
    out: Floats,
) -> None:
    odds, informed = math.log(path_share / (1 - path_share)), 1.0 * is_informed(model)
    turns, straight = count_turns(model, sign, edge), model.steps - model.turns.step
    steady = straight / (straight + STEADY_STEPS) if model.turns.counts[int(sign > 0)] else 1.0
    # A found period may be too loose to time the turns.
    untold = 1.0 if has_found_period(model) and not follows_predict(model) else 1 - informed
    margin, baseline_margin = _tamed(margin), _tamed(baseline_margin)
    evidence = Evidence(
        always=1.0,
        path_odds=odds,
        path_odds_for=max(odds, 0.0),
        path_odds_steady=max(odds, 0.0) * steady,
        margin=margin,
        value_margin=(1 - informed) * min(baseline_margin, 0.0),
        informed=informed,
        informed_margin=informed * margin,
        baseline_margin=informed * baseline_margin,
        turned_short=untold * math.log(1 + turns.short),
        turned_past=untold * math.log(1 + turns.past),
        always_turned=untold * math.log(1 + turns.safe),
        crossed_lately=1 / (1 + horizons_since_crossing(calibration, model)),
        held=(1 - informed) * math.log(1 + model.motion.held_steps / HELD_STEPS),
    )
    for index in range(len(evidence)):
        out[index] = evidence[index]


@kernel
def probability_of(calibration: Calibration, evidence: Floats) -> float:
    odds = 0.0
    for index in range(len(_WEIGHTS)):
        odds += (_WEIGHTS[index] + calibration.corrections[index]) * evidence[index]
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
    return not has_found_period(model) or (is_odd_cycle and has_crossed and share > NEARLY_ALL)


@kernel
def make_claim(calibration: Calibration, model: Forecaster, evidence: Floats) -> None:
    """Keep the evidence until its outcome is known, a few times a horizon."""
    newest = calibration.claims[(calibration.made - 1) % CLAIMS]
    spacing = (model.horizon / CLAIMS - 0.5) * model.cadence
    claim = calibration.claims[calibration.made % CLAIMS]
    if not (claim.open or (newest.open and model.time - newest.time < spacing)):
        calibration.made += 1
        claim.open, claim.time, claim.step = True, model.issued, model.steps
        for index in range(len(claim.evidence)):
            claim.evidence[index] = evidence[index]


@kernel
def _correct(calibration: Calibration, evidence: Floats, has_crossed: bool) -> None:
    """A step of gradient descent about the usual evidence, lest every weight act as a bias."""
    usual, corrections = calibration.usual_evidence, calibration.corrections
    calibration.settled += 1
    pace = max(1 / (1 + calibration.settled / HALVED_AFTER), SLOWEST)
    surprise, distance = pace * (has_crossed - probability_of(calibration, evidence)), 0.0
    for index in range(len(usual)):
        usual[index] += (evidence[index] - usual[index]) / min(calibration.settled, USUAL_MEMORY)
        distance += (evidence[index] - usual[index]) ** 2
    corrections[_BIAS] += BIAS_RATE * surprise
    for index in range(len(usual)):
        step = WEIGHT_RATE * surprise * (evidence[index] - usual[index]) / (1 + distance / UNUSUAL)
        corrections[index] += step
        corrections[_BIAS] -= step * usual[index]


@kernel
def settle_claims(calibration: Calibration, model: Forecaster) -> None:
    """A claim lapses unless its whole horizon was heard."""
    for claim in calibration.claims:
        waited = model.steps - claim.step
        if claim.open and not 0 <= waited < model.horizon:
            claim.open = False
            if waited == model.horizon < model.age:
                has_crossed = claim.time < calibration.crossed_time <= model.issued
                _correct(calibration, claim.evidence, has_crossed)
