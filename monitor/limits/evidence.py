"""What speaks for and against a crossing, and how much each counts on a channel not yet known."""

from typing import NamedTuple


class Evidence(NamedTuple):
    """Margins are in error scales, and positive past the limit. Counts are taken as log(1 + n).

    What a channel has learned is stored in this order.
    """

    always: float  # 1, so that its weight is the bias
    path_odds: float  # the log odds of the error paths that cross
    path_odds_for: float  # the same where positive, since the paths are often too sure
    path_odds_steady: float  # and that again, as far as the channel has long gone without turning
    margin: float  # of the forecast
    moved_analogues: float  # the log odds of those that cross, if moved to the present value
    analogues: float  # of those that did cross
    soon_analogues: float  # and did so soon
    baseline_margin: float  # of the last value plus the predict's changes
    pace: float  # how far its present rate soon takes it, over the way to the limit
    episodes: float  # of late
    always_turned: float  # swings that got this far, if none of them would pass the limit
    crossed_lately: float  # 1 just after a crossing, and a half one horizon later
    held: float  # for how long the value has stood still


CASE_NAMES = ("with a predict", "a fresh crossing", "within a horizon of the last")
PLANNED, FRESH, AGAIN = range(len(CASE_NAMES))

# By case. Fitted by `python -m benchmarks.forecast_weights`.
WEIGHTS = {
    "always": (-1.36, -0.72, -1.9),
    "path_odds": (0.49, 0.32, 0.2),
    "path_odds_for": (-0.43, -0.61, -0.13),
    "path_odds_steady": (0.51, 0.71, 0.23),
    "margin": (1.07, 0.58, 0.75),
    "moved_analogues": (0.0, 0.31, 0.36),
    "analogues": (0.0, 0.11, 0.14),
    "soon_analogues": (0.0, 0.18, 0.06),
    "baseline_margin": (-0.22, -0.48, -0.85),
    "pace": (0.0, 0.3, 0.28),
    "episodes": (0.0, 0.31, -0.09),
    "always_turned": (0.0, -0.42, 0.18),
    "crossed_lately": (1.88, 0.17, 2.84),
    "held": (0.0, -0.26, -1.22),
}
