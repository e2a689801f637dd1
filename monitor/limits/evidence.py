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
    "always": (-1.18, -1.1, -1.53),
    "path_odds": (0.18, 0.37, 0.24),
    "path_odds_for": (-0.3, -0.63, -0.24),
    "path_odds_steady": (0.6, 0.69, 0.32),
    "margin": (1.51, 0.48, 0.74),
    "moved_analogues": (0.0, 0.34, 0.37),
    "analogues": (0.0, 0.09, 0.21),
    "soon_analogues": (0.0, 0.09, -0.04),
    "baseline_margin": (0.01, -0.49, -0.97),
    "pace": (0.0, 0.43, 0.35),
    "episodes": (0.0, 0.41, -0.21),
    "always_turned": (0.0, -0.52, -0.3),
    "crossed_lately": (1.77, -0.38, 2.44),
    "held": (0.0, -0.19, -1.21),
}
