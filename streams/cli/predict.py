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
    OptionalUrl,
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
Source = Annotated[str | None, option("source", "Whose plan it is; needed with --to or --kafka.")]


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
    to: OptionalUrl = None,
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
    if out is None and not ((to or kafka) and source):
        raise ForewarnError(
            "give --out FILE, or --kafka HOST:PORT with --source NAME, or --to URL with that"
        )
    if out and out.resolve() in {path.resolve() for path in (*plan, mission)}:
        raise ForewarnError(f"--out would overwrite {out}, which is an input")
    sets = load_elements(tle, norad)
    predicts = predict_plan(load_mission(mission), models, plan, reading.of(source), sets)
    times = predicts[0].times
    made = f"Predicted {len(predicts)} channel(s) from {iso(times[0])} to {iso(times[-1])}"
    if out:
        write_predicts(out, predicts)
        typer.echo(f"{made}: wrote {out}", err=True)
    if (to or kafka) and source:
        from streams.bridges.destinations import send_once
        from streams.messages import messages_of

        messages = [message for each in predicts for message in messages_of(source, each)]
        typer.echo(
            f"{made}: sent to {send_once(messages, to, kafka, prefix)} for {source}", err=True
        )
    elif to or kafka:
        typer.echo(f"Nothing was sent to {to or 'Kafka'}, as that needs --source NAME", err=True)
