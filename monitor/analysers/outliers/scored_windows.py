"""Odd windows as an operator is shown them."""

from typing import Any

import msgspec

from monitor.core.times import iso

ODDEST = 10

_WORDS = {
    "kmeans": "k-means",
    "forest": "isolation forest",
    "lstm": "LSTM",
    "forecast": "forecast error",
    "stillness": "stillness",
}


class ScoredWindow(msgspec.Struct):
    """One window, its score and what was expected instead."""

    start: float
    end: float
    score: float
    shares: dict[str, float]
    values: list[float]
    expected: list[float]
    normal: bool = False  # marked so, or like a pattern that is

    def overlaps(self, start: float, end: float) -> bool:
        return self.start <= end and start <= self.end

    def evidence(self) -> dict[str, Any]:
        return {
            "score": round(self.score, 3),
            "shares": self.shares,
            "start": iso(self.start),
            "end": iso(self.end),
            "values": self.values,
            "expected": self.expected,
        }

    def describe(self) -> str:
        """The score and its sources, in words.

        >>> ScoredWindow(0, 63, 2.5, {"kmeans": 0.25, "lstm": 0.75}, [], []).describe()
        '2.5 times the threshold (LSTM 75%, k-means 25%)'
        """
        ranked = sorted(self.shares.items(), key=lambda item: -item[1])
        shares = ", ".join(f"{_WORDS[detector]} {share:.0%}" for detector, share in ranked)
        size = f"{self.score:.3g}" if self.score < 999 else "over 1,000"
        return f"{size} times the threshold ({shares})"


def ranks(oddest: list[ScoredWindow], start: float, end: float, score: float) -> bool:
    """Whether a window belongs among the oddest, which do not overlap."""
    if score <= (oddest[-1].score if len(oddest) == ODDEST else 0):
        return False
    return all(score > other.score for other in oddest if other.overlaps(start, end))


def ranked_with(oddest: list[ScoredWindow], scored: ScoredWindow) -> list[ScoredWindow]:
    apart = [other for other in oddest if not other.overlaps(scored.start, scored.end)]
    return sorted([*apart, scored], key=lambda other: -other.score)[:ODDEST]
