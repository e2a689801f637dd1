"""What speaks for and against a trend reaching a limit that has been passed before."""

from typing import NamedTuple


class TrendEvidence(NamedTuple):
    always: float  # 1, so that its weight is the bias
    wait: float  # over the trend's age
    log_wait: float
    crossed_share: float  # the log of the share of earlier excursions, as far out, that crossed
    rest: float  # the log of the time since the last crossing, over the trend's age
    has_stalled: float
    last_slope: float  # over the trend's
    credence: float  # the share of the rise that wander does not account for
    is_rough: float
    age: float  # on a log scale, from 0 at an hour to 1 at two days


# Fitted by `python -m benchmarks.trend_weights`.
WEIGHTS = TrendEvidence(
    always=-0.23,
    wait=-0.67,
    log_wait=0.74,
    crossed_share=0.71,
    rest=-0.14,
    has_stalled=-0.13,
    last_slope=0.06,
    credence=0.01,
    is_rough=-0.46,
    age=1.23,
)
