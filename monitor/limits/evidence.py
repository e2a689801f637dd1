"""What speaks for and against a crossing, and how much each counts on a channel not yet known."""

from typing import NamedTuple


class Evidence(NamedTuple):
    """Margins are in error scales, and positive past the limit. Counts are taken as log(1 + n)."""

    always: float  # 1, so that its weight is the bias
    path_odds: float  # the log odds of the error paths that cross
    path_odds_for: float  # the same where positive, since the paths are often too sure
    path_odds_steady: float  # and that again, as far as the channel has long gone without turning
    margin: float  # of the forecast
    value_margin: float  # of the last value
    informed: float  # by a trusted predict or a period. If so, the next two count:
    informed_margin: float
    baseline_margin: float  # of the last value plus the predict's changes
    turned_short: float  # these three count unless a predict or a stated period times the turns
    turned_past: float
    always_turned: float  # the three are `ExtremumCounts`: short, past and safe
    crossed_lately: float  # 1 just after a crossing, and a half one horizon later
    held: float  # for how long the value has stood still


# Fitted by `python -m benchmarks.forecast_weights`.
WEIGHTS = Evidence(
    always=-1.76,
    path_odds=0.49,
    path_odds_for=-0.43,
    path_odds_steady=0.51,
    margin=0.54,
    value_margin=-0.47,
    informed=0.4,
    informed_margin=0.53,
    baseline_margin=-0.22,
    turned_short=-0.18,
    turned_past=0.34,
    always_turned=-0.63,
    crossed_lately=1.88,
    held=-0.54,
)
