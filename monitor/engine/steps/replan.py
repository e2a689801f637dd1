"""What a new predict does to a channel's forecast and outlook, without waiting for a sample."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.engine.state.schema import ChannelState
from monitor.forecast.issue import reissue_forecast
from monitor.forecast.learn import learn_predict
from monitor.forecast.predict import predict_at
from monitor.forecast.schema import Curves, Scratch
from monitor.forecast.sparse.schema import SparseModel
from monitor.intake.schema import Item
from monitor.limits.schema import BOUND_COUNT, Cause
from monitor.outlook.evaluate import scan_predict
from monitor.outlook.schema import Rollups, Workspace


@kernel
def replan(
    channel: ChannelState,
    memory: Floats,
    sparse: SparseModel,
    rollups: Rollups,
    curves: Curves,
    scratch: Scratch,
    item: Item,
    offered: Floats,
    work: Workspace,
    cause: Cause,
) -> None:
    """The item `is_news` if the predict has changed within the horizon."""
    model, cursor = channel.model, channel.model.cursor
    for bound in range(BOUND_COUNT):
        cause.expected[0, bound] = channel.limits.estimates[bound].time
        cause.expected[1, bound] = rollups.limits[bound].estimate.time
    if item.is_news and model.history.end:
        learn_predict(model, memory, curves, scratch)
        reissue_forecast(model, memory, scratch, item, offered)
    if channel.sparse:
        for index in range(sparse.count):
            predict = predict_at(cursor, curves, sparse.samples[0, index])
            if not math.isnan(predict) and predict != sparse.samples[2, index]:
                sparse.samples[2, index], sparse.is_outdated = predict, True
        sparse.has_news = True
    if rollups.near_steps and rollups.samples:
        times, values = view(curves.times, cursor.points), view(curves.values, cursor.points)
        scan_predict(rollups, times, values, work)
