"""Feeds an archive to the engine, and scores what comes out as it goes."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from msgspec import structs

from monitor.core.alert import Alert
from monitor.core.errors import ForewarnError
from monitor.core.inputs import Batch, Finish, Input, Plan
from monitor.core.outputs import ChannelStatus, LongOutlook, Output
from monitor.engine import Engine
from monitor.mission import Mission
from monitor.mission.idle import idle_settings
from streams.archive.archive import Archive
from streams.archive.matching import named_as
from streams.archive.replay_inputs import replay_inputs
from streams.offline.backtest.arrival import Received, Silence, as_received, in_contacts
from streams.offline.backtest.chart_data import ChartData
from streams.offline.backtest.crossings import Outcome
from streams.offline.backtest.issued import cautions, refusal_of
from streams.offline.backtest.options import Options, steps_for
from streams.offline.backtest.passes import PassEnd
from streams.offline.backtest.scoring import Scoring
from streams.offline.backtest.summary import Summary
from streams.offline.backtest.truth import Truth

SLICE = 100_000  # samples fed at a time

Watcher = Callable[[Engine, Output], None]
Arrival = Input | Silence | Received


@dataclass(frozen=True)
class Backtest:
    summary: Summary
    alerts: list[Alert]
    statuses: dict[str, ChannelStatus]  # as the data ended
    truth: Truth
    charts: dict[str, ChartData]
    charted_step: int
    outcomes: Mapping[str, list[Outcome]]
    passes: Mapping[str, Sequence[PassEnd]]
    known: Mapping[str, float]  # by alert: when the ground had it
    units: Mapping[str, str]  # as the archive states them
    outlook: Callable[[str], LongOutlook | None]  # of a channel, as the data ended


def run_backtest(
    archive: Archive,
    predicts: Archive | None,
    mission: Mission,
    options: Options,
    watchers: Sequence[Watcher] = (),
) -> Backtest:
    """Each watcher is shown every output, for what is too large to keep."""
    mission = mission.for_source(options.source)
    options.check(mission, archive)
    steps = steps_for(mission, options.steps)
    engine = Engine(
        mission,
        options.source,
        models=options.models,
        method=options.method,
        trace_steps=steps,
        forecasters=options.forecasters,
    )
    archive = named_as(archive, mission)
    engine.aliases.hear(archive.names)
    if options.sister:
        engine.start_from(options.sister)
    idle = idle_settings(mission, archive.names, archive.start)
    scoring = Scoring(engine, archive, options)

    def feed(given: Input) -> None:
        try:
            output = engine.feed(given)
        except ForewarnError as error:
            raise refusal_of(given, error) if isinstance(given, Plan) else error from None
        scoring.add(given, output)
        for watcher in watchers:
            watcher(engine, output)

    arrivals: Iterable[Arrival]
    if options.contacts:
        arrivals = in_contacts(archive, predicts, mission, options.contacts, options.dumps)
    elif archive.has_arrivals:
        arrivals = as_received(archive, predicts, mission)
    else:
        arrivals = scoring.passes.through_gaps(engine, replay_inputs(archive, predicts, mission))
    for given in _in_slices(arrivals):
        if isinstance(given, Silence):
            scoring.passes.add(engine, given)
            scoring.silences.add(engine, given)
        elif isinstance(given, Received):
            scoring.delay = given.delay
        else:
            feed(given)
    feed(Finish())
    scored = (name for name in engine.channels if name not in scoring.truth.unscored)
    statuses = {name: engine.status(name) for name in scored}
    charts = scoring.recorder
    hindsight = cautions(archive, predicts is not None, mission, options.models)
    told = {"cautions": list(hindsight), "idle_settings": idle, "inputs": list(options.inputs)}
    return Backtest(
        structs.replace(scoring.summary(statuses), **told),
        scoring.alerts,
        statuses,
        scoring.truth,
        charts.charts,
        charts.step,
        scoring.outcomes,
        scoring.passes.ends,
        scoring.known,
        archive.units,
        engine.outlook,
    )


def _in_slices(arrivals: Iterable[Arrival]) -> Iterator[Arrival]:
    for given in arrivals:
        if isinstance(given, Batch) and len(given) > SLICE:
            yield from (given.take(slice(at, at + SLICE)) for at in range(0, len(given), SLICE))
        else:
            yield given
