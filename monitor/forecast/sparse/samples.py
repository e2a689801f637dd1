"""Keeps a channel's past in a fixed number of samples: the older, the further apart."""

import math

from monitor.core.kernels import kernel
from monitor.forecast.sparse import tuning
from monitor.forecast.sparse.schema import SAMPLES, Sample, SparseModel


@kernel
def _drop_most_crowded(model: SparseModel) -> None:
    """The sample whose neighbours are nearest together, for its age."""
    times, youth = model.samples[0], tuning.THINNING_AGE * model.kalman.period
    crowded, least = 0, math.inf
    for index in range(1, model.count - 1):
        age = times[model.count - 1] - times[index] + youth
        room = (times[index + 1] - times[index - 1]) / age**2
        if room < least:
            crowded, least = index, room
    model.count -= 1
    for column in model.samples:
        for index in range(crowded, model.count):
            column[index] = column[index + 1]


@kernel
def keep_sample(model: SparseModel, sample: Sample) -> bool:
    """Says if it was added. One that is close upon another is not, unless it is the newest."""
    times, closest = model.samples[0], tuning.CLOSEST_ORBITS * model.kalman.period
    time, value, predict = sample
    if model.count == SAMPLES:
        _drop_most_crowded(model)
    place = model.count
    while place and times[place - 1] > time:
        place -= 1
    is_newest = place == model.count
    is_near_earlier = place > 0 and time - times[place - 1] < closest
    if not is_newest and (is_near_earlier or times[place] - time < closest):
        return False
    is_added = not (is_newest and place > 1 and times[place - 1] - times[place - 2] < closest)
    if is_added:
        for column in model.samples:
            for index in range(model.count, place, -1):
                column[index] = column[index - 1]
        model.count += 1
    else:
        place -= 1
    times[place], model.samples[1, place], model.samples[2, place] = time, value, predict
    return is_added


@kernel
def drop_from(model: SparseModel, time: float) -> None:
    """After the clock has gone back."""
    while model.count and model.samples[0, model.count - 1] >= time:
        model.count -= 1
