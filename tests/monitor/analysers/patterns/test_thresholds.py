import numpy as np
import pytest

from monitor.analysers.patterns.judge import Judge
from monitor.analysers.patterns.thresholds import HISTORY, tail_thresholds


def judge_of(scores):
    judge = Judge()
    for row in scores:
        judge.learn(row)
    return judge


@pytest.mark.parametrize("count", [5, HISTORY, 2 * HISTORY + 7])
def test_ranks_the_newest_scores(count):
    scores = np.random.default_rng(0).integers(0, 50, (count, 3)).astype(float)
    newest = -np.sort(-scores[-HISTORY:].T)
    assert np.array_equal(judge_of(scores).ranked[:, :count], newest)


def test_the_margin_widens_while_alerts_outrun_their_budget_and_then_closes():
    judge = Judge()
    for cycle in range(1000):
        judge.keep_budget(cycle % 100 == 0, false_alarms=0.002)
    assert judge.margin == pytest.approx(np.exp(0.05 * 9))
    for _ in range(10_000):
        judge.keep_budget(False, false_alarms=0.002)
    assert judge.margin == 1


def test_thresholds_find_the_quantile_of_a_heavy_tail():
    rng = np.random.default_rng(0)
    judges = [judge_of(rng.exponential(size=(HISTORY, 3)) ** 2) for _ in range(10)]
    thresholds = [tail_thresholds(judge.ranked, judge.count, 0.001) for judge in judges]
    assert np.median(thresholds) == pytest.approx(np.log(1000) ** 2, rel=0.15)
