"""Drives the two kinds of model: those that learn a step at a time, and those that are fitted."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pkgutil import resolve_name
from typing import Any, Protocol, runtime_checkable

import numpy as np

from monitor.analysers.custom.jobs import Abstention, Answer, Job
from monitor.core.arrays import Floats
from monitor.core.errors import described
from monitor.core.threads import one_blas_thread
from monitor.mission.analysers import ForecasterSettings

MOST_MODELS = 20_000  # those asked least lately give way, and are rebuilt if asked again

_FAULTS = Exception, SystemExit
_YOUNG = Abstention("young")


@runtime_checkable
class Forecaster(Protocol):
    """What a channel's `forecaster` makes. Every river forecaster is one."""

    def learn_one(self, y: float, /) -> object:
        """Take the channel's next step."""

    def forecast(self, horizon: int, /) -> Sequence[float]:
        """A value for each of the coming steps. It must not change the model."""


def _is_fitted(make: Callable[..., Any]) -> bool:
    """Whether it is made of its data and then fitted, as statsmodels' models are."""
    return hasattr(make, "fit") and not hasattr(make, "learn_one")


def load(settings: ForecasterSettings) -> Callable[..., Any]:
    """Import the class, and see that it can be called as it will be. It makes no model."""
    make: Callable[..., Any] = resolve_name(settings.use)
    if _is_fitted(make):
        inspect.signature(make).bind(np.zeros(0), **settings.args)
        inspect.signature(make.fit).bind(None, **settings.fit)  # type: ignore[attr-defined]
    elif isinstance(make, type) and not issubclass(make, Forecaster):
        raise TypeError("it needs the methods learn_one(y) and forecast(horizon)")
    elif settings.fit:
        raise TypeError("`fit` is only for a model that is fitted, such as statsmodels'")
    else:
        inspect.signature(make).bind(**settings.args)
    return make


class _Online:
    """The values are cut by a window at fixed counts. A second model has by then learned just
    those that stay, so that neither that moment nor a restore changes a forecast."""

    def __init__(self, make: Callable[..., Any], settings: ForecasterSettings) -> None:
        self._make, self._settings = make, settings
        self._learned, self._models = np.zeros(0), list[Forecaster]()

    def resume(self, values: Floats) -> int:
        """How many of them it has learned."""
        window = self._settings.window
        for first in range(len(self._models)):
            learned = self._learned[first * window :]
            if np.array_equal(learned, values[: len(learned)]):
                self._learned, self._models = learned, self._models[first:]
                return len(learned)
        self._learned, self._models = values[:0], []
        return 0

    def learn(self, values: Floats) -> None:
        """The last of them. A model that fails on a value goes on without it."""
        while len(values) > len(self._models) * self._settings.window:
            self._models.append(self._make(**self._settings.args))
        self._learned = values
        try:
            self._models[0].learn_one(values.item(-1))
        finally:
            for model in self._models[1:]:
                with suppress(*_FAULTS):
                    model.learn_one(values.item(-1))

    def forecast(self, values: Floats, horizon: int) -> Any:
        return self._models[0].forecast(horizon)


class _Fitted:
    """Its parameters are fitted every so many steps, and applied to the latest window at each."""

    def __init__(self, make: Callable[..., Any], settings: ForecasterSettings) -> None:
        self._make, self._settings, self._options = make, settings, settings.fit
        if "disp" in inspect.signature(make.fit).parameters:  # type: ignore[attr-defined]
            self._options = {"disp": False} | settings.fit
        self._fitted_to, self._results = np.zeros(0), None

    def resume(self, values: Floats) -> int:
        return len(values)

    def learn(self, values: Floats) -> None:
        """It reads the values when it forecasts."""

    def forecast(self, values: Floats, horizon: int) -> Any:
        window, refit = self._settings.window, min(self._settings.refit, self._settings.window)
        if len(values) < refit:
            return _YOUNG
        basis, latest = values[: len(values) // refit * refit][-window:], values[-window:]
        if not np.array_equal(basis, self._fitted_to):
            self._fitted_to, self._results = basis, self._fit(basis)
        results: Any = self._results
        if hasattr(results, "apply"):
            return results.apply(latest).forecast(horizon)
        if hasattr(self._make, "smooth"):
            return (
                self._make(latest, **self._settings.args).smooth(results.params).forecast(horizon)
            )
        return self._fit(latest).forecast(horizon)

    def _fit(self, values: Floats) -> Any:
        return self._make(values.copy(), **self._settings.args).fit(**self._options)


@contextmanager
def running_models() -> Iterator[None]:
    """It changes the whole process, so it is not to be held by a thread that may hang."""
    with warnings.catch_warnings(action="ignore"), one_blas_thread():
        yield


class Models:
    """Keeps each channel's model between jobs, which saves time and changes no answer."""

    def __init__(self) -> None:
        self._kept: dict[tuple[str, str], tuple[ForecasterSettings, _Online | _Fitted]] = {}

    def answers(self, job: Job) -> Iterator[Answer | None]:
        """One for each new value, after a None for each earlier value that it had yet to learn.

        A job with no values only loads its class, and has an answer only if that fails.
        """
        try:
            model = self._model_for(job)
        except _FAULTS as error:
            yield from [_failure("cannot be loaded", error)] * max(job.new, 1)
            return
        old = len(job.values) - job.new
        for count in range(model.resume(job.values[:old]) + 1, len(job.values) + 1):
            answer = _step(model, job, job.values[:count], is_wanted=count > old)
            yield answer if count > old else None

    def _model_for(self, job: Job) -> _Online | _Fitted:
        settings, model = self._kept.pop(job.key, (None, None))
        if model is None or settings != job.settings:
            make = load(job.settings)
            model = (_Fitted if _is_fitted(make) else _Online)(make, job.settings)
        if len(self._kept) >= MOST_MODELS:
            del self._kept[next(iter(self._kept))]
        self._kept[job.key] = job.settings, model
        return model


def _step(model: _Online | _Fitted, job: Job, values: Floats, is_wanted: bool) -> Answer:
    try:
        model.learn(values)
        if not is_wanted or len(values) < job.settings.min_steps:
            return _YOUNG
        given = model.forecast(values, job.horizon)
        if isinstance(given, Abstention):
            return given
        forecast = np.array(given, np.float64)
    except _FAULTS as error:
        return _failure("failed", error)
    if forecast.shape != (job.horizon,) or not np.isfinite(forecast).all():
        return Abstention("error", f"did not give {job.horizon} finite numbers")
    return forecast


def _failure(what: str, error: BaseException) -> Abstention:
    return Abstention("error", f"{what} ({described(error)})")
