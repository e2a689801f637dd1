from pathlib import Path
from typing import Annotated

import typer

from monitor.core.errors import ForewarnError
from streams.archive.options import ReadOptions
from streams.cli.options import (
    MissionFile,
    ModelsFolder,
    Norad,
    OptionalKafka,
    Prefix,
    TleFile,
    option,
)
from streams.cli.reading import reads_archives

Context = Annotated[
    list[Path] | None, option("context", "The plan: files, or folders of them.", metavar="FILE...")
]
# An option takes one value, so in `--context A B` the rest arrive as arguments.
MoreContext = Annotated[list[Path] | None, typer.Argument(help="More of the plan.", metavar="FILE")]
Out = Annotated[Path | None, option("out", "The predict file to write: CSV, or .csv.gz.")]
Source = Annotated[str | None, option("source", "Whose plan it is; needed to publish to Kafka.")]


@reads_archives
def predict(
    mission: MissionFile,
    models: ModelsFolder,
    context: Context = None,
    more_context: MoreContext = None,
    out: Out = None,
    kafka: OptionalKafka = None,
    source: Source = None,
    prefix: Prefix = "",
    tle: TleFile = None,
    norad: Norad = None,
    *,
    reading: ReadOptions,
) -> None:
    """Turn a planned timeline into a predict, with the models from `train --context`."""
    from monitor.core.times import iso
    from streams.offline.plan.predicting import predict_plan, write_predicts
    from streams.storage.element_file import load_elements
    from streams.storage.mission_file import load_mission

    plan = [*(context or ()), *(more_context or ())]
    if not (context or tle):
        raise ForewarnError("give the plan with --context FILE, or element sets with --tle FILE")
    if out is None and not (kafka and source):
        raise ForewarnError("give --out FILE, or --kafka HOST:PORT with --source NAME")
    if out and out.resolve() in {path.resolve() for path in (*plan, mission)}:
        raise ForewarnError(f"--out would overwrite {out}, which is an input")
    predicts = predict_plan(load_mission(mission), models, plan, reading, load_elements(tle, norad))
    times = predicts[0].times
    made = f"Predicted {len(predicts)} channel(s) from {iso(times[0])} to {iso(times[-1])}"
    if out:
        write_predicts(out, predicts)
        typer.echo(f"{made}: wrote {out}", err=True)
    if kafka and source:
        from streams.kafka.cluster import Cluster
        from streams.kafka.publisher import send_inputs

        cluster = Cluster.from_environment(kafka, prefix)
        send_inputs(cluster, source, predicts)
        typer.echo(f"{made}: sent to {cluster.topics.telemetry} for {source}", err=True)
    elif kafka:
        typer.echo("Nothing was sent to Kafka, as that needs --source NAME", err=True)
