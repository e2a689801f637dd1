"""All that kernels know of one channel."""

from monitor.core.structs import Span, Struct
from monitor.forecast.schema import Forecaster
from monitor.intake.schema import Grid, Order, Silence
from monitor.limits.schema import LimitState


class ChannelState(Struct):
    block: Span  # its memory in the arena; every other span of the model is within that
    order: Order
    silence: Silence
    grid: Grid
    model: Forecaster
    limits: LimitState
