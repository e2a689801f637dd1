"""The paper's Tables 3 and 4 on flight data, beside three simpler forecasters."""

from collections.abc import Iterator

import numpy as np
from river import linear_model, optim, preprocessing
from sklearn.linear_model import RidgeCV

from monitor.analysers.ensemble.members import chosen
from monitor.analysers.ensemble.model import EnsembleModel
from monitor.core.arrays import Floats
from tests.support.ensemble_data import Subsystem, drifted, subsystems
from tests.support.ensemble_rig import HORIZON, futures, misses, run, train

WINDOW = 20
FIRST_SCORED = 2 * WINDOW
DRIFT = 1.0, 50  # the amplitude and period, in steps, of the tables' sinusoid
OTHER_DRIFTS = [(amplitude, period) for amplitude in (0.25, 1.0, 3.0) for period in (25, 50, 200)]
RIVER_RATE = 0.001
FROZEN, GROWING = "Dynamic", "Dynamic with growth"
ENSEMBLES = {
    "Mean": 'grow = false, combine = "mean"',
    "Weighted": 'grow = false, combine = "weighted"',
    FROZEN: "grow = false",
    GROWING: "",
}


def main() -> None:
    ratios: list[str] = []
    for subsystem in subsystems():
        model = train(subsystem.training)
        for title, values in (
            ("as flown", subsystem.test),
            ("drifted", drifted(subsystem.test, *DRIFT)),
        ):
            print(f"\n{subsystem.name}, {title}: errors x 1000, on values scaled to [-1, 1]")
            print("| Forecaster | MSE, 1 step | MAE, 1 step | MSE, 1 to 36 | MAE, 1 to 36 |")
            for name, forecasts in _forecasters(subsystem, model, values):
                errors = misses(forecasts, values, FIRST_SCORED)
                sizes = [np.mean(f(e)) for e in (errors[..., 0], errors) for f in (np.square, abs)]
                print(f"| {name} |", *(f"{1000 * size:.4g} |" for size in sizes), flush=True)
        ratios += _growth_ratios(subsystem, model)
    print("\nMSE ratios under drift, at 1 step and over 1 to 36 steps")
    print(
        "| Group | Amplitude | Period | Frozen / undrifted | Growth / frozen |", *ratios, sep="\n"
    )


def _forecasters(
    subsystem: Subsystem, model: bytes, values: Floats
) -> Iterator[tuple[str, Floats]]:
    yield "Last value", np.repeat(values[..., None], HORIZON, axis=2)
    yield "Linear autoregression", _autoregression(subsystem.training, values)
    yield "River online regression", _river(subsystem.training, values)
    yield "Single network", run(values, "grow = false", _best_member(model)).forecasts
    for name, keys in ENSEMBLES.items():
        yield name, run(values, keys, model).forecasts


def _growth_ratios(subsystem: Subsystem, model: bytes) -> Iterator[str]:
    def mse(values: Floats, name: str) -> Floats:
        errors = misses(run(values, ENSEMBLES[name], model).forecasts, values, FIRST_SCORED) ** 2
        return np.array([errors[..., 0].mean(), errors.mean()])

    undrifted = mse(subsystem.test, FROZEN)
    for amplitude, period in OTHER_DRIFTS:
        values = drifted(subsystem.test, amplitude, period)
        frozen = mse(values, FROZEN)
        harm, ratio = frozen / undrifted, mse(values, GROWING) / frozen
        yield (
            f"| {subsystem.name} | {amplitude:g} | {period} | {harm[0]:.1f}, {harm[1]:.1f} "
            f"| {ratio[0]:.2f}, {ratio[1]:.2f} |"
        )


def _best_member(stored: bytes) -> bytes:
    model = EnsembleModel.from_bytes(stored)
    best = np.log(model.errors).mean(axis=(1, 2)).argsort()[:1]
    return model._replace(members=chosen(model.members, best), errors=model.errors[best]).to_bytes()


def _windows(values: Floats) -> Floats:
    """Frame x channel x window, as the networks have it: the level, then the latest changes."""
    changes = np.diff(np.pad(values, ((WINDOW - 1, 0), (0, 0)), mode="edge"), axis=0)
    recent = np.lib.stride_tricks.sliding_window_view(changes, WINDOW - 1, axis=0)
    return np.concatenate([values[..., None], recent], axis=2)


def _autoregression(training: Floats, values: Floats) -> Floats:
    """Ridge regression of each coming change on all channels' windows, fitted once."""
    inputs = _windows(training).reshape(len(training), -1)[:-HORIZON]
    changes = (futures(training) - training[..., None])[:-HORIZON].reshape(len(inputs), -1)
    ridge = RidgeCV(np.logspace(-3, 3, 7), alpha_per_target=True).fit(inputs, changes)
    found: Floats = ridge.predict(_windows(values).reshape(len(values), -1))
    return values[..., None] + found.reshape(*values.shape, HORIZON)


def _river(training: Floats, values: Floats) -> Floats:
    """For each channel, a regression on its own window that goes on learning at every step.

    One is learned for each of four leads, and the leads between are interpolated.
    """
    leads = [1, 4, 12, HORIZON]
    both = np.vstack([training, values])
    found = np.zeros((*both.shape, len(leads)))
    for channel, windows in enumerate(_windows(both).swapaxes(0, 1)):
        scaler, series = preprocessing.StandardScaler(), both[:, channel].tolist()
        models = [linear_model.LinearRegression(optim.SGD(RIVER_RATE)) for _ in leads]
        seen = []
        for frame, window in enumerate(windows.tolist()):
            features = dict(enumerate(window))
            scaler.learn_one(features)
            seen.append(scaler.transform_one(features))
            for place, (lead, model) in enumerate(zip(leads, models, strict=True)):
                if frame >= lead:
                    model.learn_one(seen[frame - lead], series[frame] - series[frame - lead])
                found[frame, channel, place] = model.predict_one(seen[frame])
    between = [np.interp(np.arange(1, HORIZON + 1), leads, unit) for unit in np.eye(len(leads))]
    forecasts: Floats = (both[..., None] + found @ np.array(between))[len(training) :]
    return forecasts


if __name__ == "__main__":
    main()
