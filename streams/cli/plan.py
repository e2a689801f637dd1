"""`forewarn plan`."""

import typer

from streams.archive.options import ReadOptions
from streams.cli.options import OptionalKafka, OptionalUrl, PlanFiles, PlanSource, Prefix
from streams.cli.reading import reads_archives


@reads_archives
def plan(
    files: PlanFiles,
    source: PlanSource,
    to: OptionalUrl = None,
    kafka: OptionalKafka = None,
    prefix: Prefix = "",
    *,
    reading: ReadOptions,
) -> None:
    """Put a plan in force. The monitor's model turns it into predicts."""
    from monitor.core.times import iso
    from streams.bridges.destinations import send_once
    from streams.messages.plans import plan_message
    from streams.offline.plan.reading import read_plan

    timeline = read_plan(files, reading.of(source))
    place = send_once([plan_message(source, timeline)], to, kafka, prefix)
    start, end = map(iso, timeline.span())
    typer.echo(f"Sent the plan from {start} to {end} to {place} for {source}", err=True)
