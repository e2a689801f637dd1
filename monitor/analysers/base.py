"""How ensembles, outlier scores and cycle patterns join the pipeline.

An analyser is a deterministic fold over the grid steps of its channels. For each batch the
engine calls `before_forecast`, forecasts, then calls `after_forecast`. Results may not depend on
where batches are cut or where a snapshot falls.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

from monitor.core.alert import Kind, Level, State
from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.inputs import Label, Predict
from monitor.core.outputs import Gauge, LibraryEntry
from monitor.mission import Mission

Result = TypeVar("Result")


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


@dataclass(frozen=True, slots=True)
class Finding:
    """An alert event. The engine gives it its ids, and its time from the step at `row`.

    One alert at a time is open for a kind, channel and rule.
    """

    row: int
    kind: Kind
    state: State
    channel: str
    message: str
    evidence: dict[str, Any] = field(default_factory=dict)
    level: Level = "warning"
    rule: str = ""


@dataclass(slots=True)
class AnalyserOutput:
    """What an analyser adds to a batch. Rows index the `Steps` it was given."""

    findings: list[Finding] = field(default_factory=list)
    records: list[LibraryEntry] = field(default_factory=list)
    # The rest count only before the forecast.
    # Steps x horizon, for the blend's "ensemble" expert; a NaN row abstains.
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


class Analyser(ABC):
    """Watches some channels of one source. The engine makes it at their first sample."""

    kind: ClassVar[str]
    channels: tuple[str, ...]

    @abstractmethod
    def __init__(self, name: str, context: AnalyserContext) -> None:
        """`name` is a group or a channel; the analyser's key is "<kind>/<name>"."""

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
    def restore(self, data: bytes) -> None:
        """Take up a snapshot, or stay fresh if changed settings make it useless."""


class Training(Generic[Result]):
    """Seeded work that runs beside the stream and is collected at a fixed later step.

    A snapshot keeps the work's inputs, and a restore starts it again.
    """

    def __init__(self, executor: Executor | None, work: Callable[[], Result]) -> None:
        self._work = work
        self._future: Future[Result] | None = executor.submit(work) if executor else None

    def collect(self) -> Result:
        """The result. A fast replay waits here; live data has given it time enough."""
        return self._future.result() if self._future else self._work()
