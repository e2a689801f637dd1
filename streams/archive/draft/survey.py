"""Works out each channel's settings from its samples."""

import warnings

import numpy as np
from msgspec.structs import replace
from statsmodels.tsa.ar_model import ar_select_order

from monitor.core.arrays import Floats
from monitor.core.times import Duration
from monitor.mission import Channel
from monitor.mission.model import LARGEST_ORDER
from monitor.signal.spectrum import period_of
from streams.archive.archive import Archive
from streams.archive.infer import BRIDGED_STEPS, infer_channel, is_steady, opening_series
from streams.archive.matching import renamed_to

Curve = tuple[Floats, Floats]

_SAMPLES = 50_000
_FEWEST_STEPS = 60
_FITS_IN_ALL = 1000


def survey(archive: Archive, predicts: Archive | None = None) -> dict[str, Channel]:
    """Each channel's unit, cadence, period and AR order, and whether it is a counter."""
    predicted: dict[str, Curve] = {}
    if predicts:
        predicted = opening_series(renamed_to(predicts, archive.names), 4 * _SAMPLES)
    windows = min(7, max(1, _FITS_IN_ALL // len(archive.channels)))
    channels = {}
    for name, (times, values) in opening_series(archive, _SAMPLES).items():
        channel = infer_channel(name, archive.channels[name].unit, times, values)
        is_usable = np.isfinite(values) & np.append(True, np.diff(times) > 0)
        if channel.cadence and is_usable.sum() > 2:
            curve = _longest_segment(times[is_usable], values[is_usable], channel.cadence)
            channel = _with_dynamics(channel, channel.cadence, curve, predicted.get(name), windows)
        if not (channel.period or is_steady(times, channel.cadence)):  # a period needs a cadence
            channel = Channel(unit=channel.unit, counter=channel.counter)
        channels[name] = channel
    return channels


def _longest_segment(times: Floats, values: Floats, cadence: float) -> Curve:
    cuts = np.flatnonzero(np.diff(times) > BRIDGED_STEPS * cadence) + 1
    edges = np.concatenate([[0], cuts, [len(times)]])
    longest = int(np.argmax(np.diff(edges)))
    rows = slice(edges[longest], edges[longest + 1])
    return times[rows], values[rows]


def _with_dynamics(
    channel: Channel, cadence: float, curve: Curve, predict: Curve | None, windows: int
) -> Channel:
    times, values = curve
    period = None if channel.counter else period_of(times, values, cadence)
    if predict:
        residual = values - np.interp(times, *predict, left=np.nan, right=np.nan)
        if (is_covered := np.isfinite(residual)).sum() >= channel.window:
            times, values = times[is_covered], residual[is_covered]
    count = min(int((times[-1] - times[0]) / cadence + 0.5) + 1, 4 * _SAMPLES)
    # The nearest sample, since interpolating would smooth the series and raise its order.
    nearest = np.interp(times[0] + cadence * np.arange(count), times, np.arange(len(times)))
    steps = values[np.rint(nearest).astype(int)]
    order = ar_order_of(np.diff(steps) if channel.counter else steps, channel.window, windows)
    return replace(channel, period=period and Duration(period), ar_order=order or channel.ar_order)


def ar_order_of(steps: Floats, window: int, most_windows: int) -> int | None:
    """The median choice of the Bayesian information criterion, over windows like the engine's."""
    if len(steps) < _FEWEST_STEPS:
        return None
    count = min(most_windows, max(1, len(steps) // window))
    starts = np.linspace(0, max(0, len(steps) - window), count).astype(int)
    orders = [order for start in starts if (order := _best_order(steps[start : start + window]))]
    return int(np.quantile(orders, 0.5, method="higher")) if orders else None


def _best_order(steps: Floats) -> int | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of singular fits, which a smooth curve gives
        spread = steps.std()
        if not 0 < spread < np.inf:
            return None
        largest = min(LARGEST_ORDER, len(steps) // 10)
        lags = ar_select_order((steps - steps.mean()) / spread, largest, ic="bic").ar_lags
    return int(max(lags or [1]))
