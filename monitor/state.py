"""All that kernels know of one channel."""

from monitor.forecast.state import Model
from monitor.intake.state import Grid, Order, Silence
from monitor.limits.state import Watch
from monitor.records import Span, Struct


class ChannelState(Struct):
    block: Span  # its memory in the arena; every other span of the model is within that
    order: Order
    silence: Silence
    grid: Grid
    model: Model
    watch: Watch
