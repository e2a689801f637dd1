"""How ensembles, outlier scores and cycle patterns join the pipeline.

An analyser is a deterministic fold over the grid steps of its channels. For each batch the
engine calls `before_forecast`, forecasts, then calls `after_forecast`. Results may not depend on
where batches are cut or where a snapshot falls.
"""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from monitor.analysers.custom.jobs import AskForecaster, runs_none
from monitor.analysers.training import FAILED, LoggedTraining, Training
from monitor.core.alert import Kind, Level, State
from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.errors import FormatError
from monitor.core.inputs import Label, Predict
from monitor.core.outputs import Gauge, LibraryEntry
from monitor.mission import Mission, parse_mission

TRAINING_SECONDS = 60.0  # of sample time between the start of a training and the use of its result
TRAINING_FAILED = "its last training failed, and the log says why; it tries again with more data"


class StoredModel(Protocol):
    def is_sound(self) -> bool:
        """Whether its arrays fit one another."""


Model = TypeVar("Model", bound=StoredModel)


@dataclass(frozen=True, slots=True, eq=False)
class Steps:
    """Finite values on each channel's own grid, in order of arrival.

    Within a segment a channel's steps are one cadence apart. Counters come as increments.
    """

    channel: Ints  # index into the analyser's `channels`
    time: Floats
    value: Floats
    restart: Bools  # the first step of a segment: time may have jumped either way
    filled: Bools  # interpolated across a short gap

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Ints | slice) -> "Steps":
        return Steps(*(getattr(self, column.name)[rows] for column in fields(self)))


@dataclass(frozen=True, slots=True)
class Finding:
    """An alert event. The engine gives it its ids, and its time from the step at `row`.

    One alert at a time is open for a kind and channel.
    """

    row: int
    kind: Kind
    state: State
    channel: str
    message: str
    evidence: dict[str, Any] = field(default_factory=dict)
    level: Level = "warning"


@dataclass(slots=True)
class AnalyserOutput:
    """What an analyser adds to a batch. Rows index the `Steps` it was given."""

    findings: list[Finding] = field(default_factory=list)
    records: list[LibraryEntry] = field(default_factory=list)
    # The rest count only before the forecast.
    # Steps x horizon, for the expert that is named as its kind; a NaN row abstains.
    forecasts: Floats | None = None
    # Each takes effect just before its row, unless a real predict has come.
    templates: list[tuple[int, Predict]] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class AnalyserContext:
    """What the engine lends its analysers."""

    mission: Mission
    models: Mapping[str, bytes]  # from `forewarn train`, by analyser key
    executor: Executor | None  # for training; None trains in the caller's thread
    predict_at: Callable[[str, Floats], Floats]  # received predicts only, NaN where none
    has_predict: Callable[[str], bool] = lambda _: True  # quick; False if none was ever received
    waits_for_training: bool = True  # otherwise each training's model comes as an input
    source: str = ""
    ask: AskForecaster = runs_none


class Analyser(ABC):
    """Watches some channels of one source. The engine makes it at their first sample."""

    kind: ClassVar[str]
    channels: tuple[str, ...]
    training: Training | LoggedTraining | None = None

    def before_forecast(self, steps: Steps) -> AnalyserOutput:
        """See steps before they are forecast."""
        return AnalyserOutput()

    def after_forecast(self, steps: Steps, errors: Floats) -> AnalyserOutput:
        """See the same steps with the blend's one-step errors, NaN where it gave no forecast."""
        return AnalyserOutput()

    def label(self, label: Label) -> AnalyserOutput:
        """Take an operator's label. The rows of findings are ignored."""
        return AnalyserOutput()

    @abstractmethod
    def status(self) -> dict[str, Any]:
        """A small summary in JSON types, without NaN, for the page and the API."""

    @abstractmethod
    def gauges(self) -> list[Gauge]:
        """Numbers for Prometheus; the exporter adds the `source` label."""

    @abstractmethod
    def snapshot(self) -> bytes:
        """All state, through `monitor.core.packing`. Never waits for training."""

    @abstractmethod
    def alerting(self) -> str | None:
        """The channel of its open alert. After a restore, the engine clears any other."""

    @abstractmethod
    def restore(self, data: bytes) -> None:
        """Go on from a snapshot, as far as it fits the settings and the model."""

    def learned(self) -> bytes | None:
        """A model for another source to `start_with`, if it has one that holds no samples."""
        return None

    def start_with(self, learned: bytes) -> None:
        """Take it up, unless it has a model already."""
        return

    def leeway(self) -> float:
        """Seconds of samples in which no training that has yet to start can fall due."""
        return math.inf


class TrainedAnalyser(Analyser, Generic[Model]):
    """One that can start from a model of `forewarn train`.

    A damaged model is an error. One trained for other settings is set aside, with a notice. One
    that a snapshot did not start from replaces what that snapshot has learned.
    """

    smallest_mission: ClassVar[str]  # asks for one named "wave", and soon uses all its kernels

    def __init__(self, name: str, context: AnalyserContext) -> None:
        """`name` is a group or a channel. Call this last: it takes up any model given."""
        self._context = context
        self._model_digest: bytes | None = None  # of the model that it started from
        self._model_notice: str | None = None
        self._failure_notice: str | None = None
        if (data := context.models.get(f"{self.kind}/{name}")) is not None:
            model = self.open_model(name, data)
            if misfit := self._misfit(model):
                self._model_notice = f"{misfit}; run `forewarn train` again"
            else:
                self._model_digest = hashlib.sha256(data).digest()
                self._start_from(model)

    @classmethod
    def open_model(cls, name: str, data: bytes) -> Model:
        try:
            model = cls._read_model(data)
            with suppress(AttributeError, LookupError, TypeError, ValueError):
                if model.is_sound():
                    return model
            raise FormatError("this model is damaged: its parts do not fit one another")
        except FormatError as error:
            remedy = "to replace it, run `forewarn train` again"
            raise FormatError(f"{cls.kind}/{name}: {error}; {remedy}") from None

    @classmethod
    def warm_up(cls) -> None:
        """Compile its kernels ahead of the stream, which would otherwise wait for them."""
        mission, time = parse_mission(cls.smallest_mission), 60 * np.arange(100.0)
        analyser = cls("wave", AnalyserContext(mission, {}, None, lambda _, times: times * np.nan))
        steps = Steps(np.zeros(len(time), np.int64), time, np.sin(time), time == 0, time < 0)
        analyser.before_forecast(steps)
        analyser.after_forecast(steps, np.cos(time))

    def _resumes_from(self, digest: bytes | None) -> bool:
        """Take up the digest of the model that a snapshot started from, unless given another."""
        if self._model_digest is None:
            self._model_digest = digest
        return self._model_digest == digest

    @staticmethod
    def fit(job: bytes) -> bytes:
        """The model of a job that was given to `_start_training`. It may run in another process."""
        raise NotImplementedError

    def _start_training(self, job: Callable[[], bytes]) -> None:
        """Seeded work that runs beside the stream, to be collected from a fixed later step on.

        A snapshot keeps what the job is made of, and `restore` starts it again.
        """
        if self._context.waits_for_training:
            self.training = Training(self.fit, job, self._context.executor)
        else:
            self.training = LoggedTraining(job)

    @property
    def _is_trained(self) -> bool:
        return self.training is not None and self.training.is_ready

    def _collect_training(self) -> bytes | None:
        """The model, once it `_is_trained`. None if the training failed."""
        training, self.training = self.training, None
        assert training
        model = training.collect()
        self._failure_notice = TRAINING_FAILED if model == FAILED else None
        return None if model == FAILED else model

    @staticmethod
    @abstractmethod
    def _read_model(data: bytes) -> Model: ...

    @abstractmethod
    def _misfit(self, model: Model) -> str | None:
        """Why a model is of no use under these settings, if that is so."""

    @abstractmethod
    def _start_from(self, model: Model) -> None: ...


class Recording(NamedTuple):
    """What an analyser would have seen, had the archive been streamed."""

    steps: Steps
    errors: Floats  # the blend's, one step ahead
    predict_at: Callable[[str, Floats], Floats]
