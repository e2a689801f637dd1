import numpy as np
import pytest

from streams.offline.backtest.episodes import Notices, Score, Spans, at_equal_lead, score
from tests.support.baselines import baseline_warnings, episodes_of, predicted_rise

TIMES = np.arange(200.0)


def pairs(spans):
    return list(zip(*spans, strict=True))


def test_runs_less_than_a_horizon_apart_are_one_episode():
    beyond = np.isin(TIMES, [0, 1, 10, 20, 21, 199])
    assert pairs(episodes_of(TIMES, beyond, 10)) == [(0, 10), (20, 21), (199, 199)]
    assert pairs(episodes_of(TIMES, TIMES < 0, 10)) == []


@pytest.mark.parametrize(
    ("warning", "warned", "counted", "true"),
    [
        ((97, 100, 1), 1, 1, 1),
        ((98, 120, 5), 0, 1, 1),  # too late to count as notice
        ((90, 99, 10), 0, 1, 0),  # withdrawn too soon
        ((10, 105, 30), 1, 1, 1),
        ((10, 105, 29), 0, 1, 0),  # it outlived its time
        ((100, 120, 5), 0, 0, 0),
        ((110, 120, 5), 0, 0, 0),
        ((111, np.inf, 5), 0, 1, 0),
    ],
)
def test_one_warning_against_one_episode(warning, warned, counted, true):
    found = score(Spans.of([(100, 110)]), Notices.of([warning]), step=1)
    assert (found.warned, found.warnings, found.true) == (warned, counted, true)
    assert found.inside == 1 - counted


def test_a_trend_and_the_warning_that_follows_it_are_one_notice():
    found = score(Spans.of([(100, 110)]), Notices.of([(10, 112, 50), (90, 112, 8)]), step=1)
    assert (found.warnings, found.true, found.lead_steps) == (1, 1, (90,))


def test_it_agrees_with_the_definitions_read_word_for_word():
    random = np.random.default_rng(0)
    for _ in range(200):
        episodes = episodes_of(TIMES, random.random(200) < 0.03, 10)
        edges = np.sort(random.choice(200, 2 * random.integers(8), replace=False))
        lives = [(r, c, random.integers(1, 12)) for r, c in edges.reshape(-1, 2)]
        counted = [
            (r, min(c, r + 3 * wait))
            for r, c, wait in lives
            if not any(a <= r <= b for a, b in pairs(episodes))
        ]
        notice = [[a - r for r, c in counted if r <= a - 3 and c >= a] for a in episodes.start]
        true = sum(any(r < a <= c for a in episodes.start) for r, c in counted)
        found = score(episodes, Notices.of(lives), 1)
        assert (found.warnings, found.true) == (len(counted), true)
        assert list(found.lead_steps) == [max(leads) for leads in notice if leads]


def test_a_baseline_holds_its_warning_through_a_brief_dip():
    peaks = (np.isin(TIMES, [10, 22, 50, 199]) + 0.8 * (TIMES == 52))[:, None]
    assert pairs(baseline_warnings(TIMES, peaks, 1, 0.9)[:2]) == [(10, 34), (50, 62), (199, np.inf)]
    assert pairs(baseline_warnings(TIMES, peaks, 1, 0.9, hysteresis=0.2)[:2])[1] == (50, 64)


def test_the_offset_baseline_is_matched_by_its_median_lead():
    values = np.sin(TIMES / 10)
    episodes, rise = (
        episodes_of(TIMES, values > 0.9, 20),
        predicted_rise(TIMES, (TIMES, values), 1, 20),
    )
    scores = {
        ahead: score(
            episodes, baseline_warnings(TIMES, values[:, None] + rise[:, :ahead], 1, 0.9), 1
        )
        for ahead in range(1, 21)
    }
    assert at_equal_lead(scores, 7.2) == 7
    assert (scores[7] + scores[2]).mistakes == 3
    assert at_equal_lead({1: Score()}, 7) is None
