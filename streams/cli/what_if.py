"""`forewarn what-if`."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer

from streams.archive.options import ReadOptions
from streams.cli.options import PlanFiles, PlanSource, Url, option
from streams.cli.reading import reads_archives

NO_GO = 3

_RISK = "It is no-go, with exit code 3, if any crossing is at least this likely."
_HEADINGS = "channel", "limit", "peak", "margin", "chance", "when", "margin in force", "its chance"


@reads_archives
def what_if(
    files: PlanFiles,
    source: PlanSource,
    to: Url,
    risk: Annotated[float, option("risk", _RISK, min=0.001, max=0.99)] = 0.2,
    as_json: Annotated[bool, option("json", "Print the monitor's whole answer.")] = False,
    *,
    reading: ReadOptions,
) -> None:
    """Weigh a candidate plan or predict against the limits. It changes nothing."""
    import msgspec

    from monitor.core.text import printable
    from streams.bridges.client import post
    from streams.messages import encode
    from streams.messages.plans import plan_message
    from streams.offline.plan.reading import read_plan

    candidate = encode(plan_message(source, read_plan(files, reading.of(source))))
    answer = post(to, "/api/v1/what-if", candidate, "channels")
    channels = answer["channels"]
    risky = [
        (n, c) for n, a in channels.items() for c in a["crossings"] if c["probability"] >= risk
    ]
    if as_json:
        print(msgspec.json.encode(answer | {"go": not risky}).decode())
    else:
        print("\n".join(map(printable, _lines(channels, risky, risk))))
    raise typer.Exit(NO_GO if risky else 0)


def _lines(channels: dict[str, Any], risky: list[tuple[str, Any]], risk: float) -> Iterator[str]:
    from monitor.core.text import aligned

    rows = [row for name, answer in channels.items() for row in _rows(name, answer)]
    yield from aligned([_HEADINGS, *rows]) if rows else ["None of its channels has a limit."]
    for note in dict.fromkeys(note for answer in channels.values() for note in answer["notes"]):
        yield f"Caution: {note}."
    for name, crossing in risky:
        limit = f"its {crossing['level']} {crossing['side']} limit {crossing['cause']}".rstrip()
        yield f"No-go: {name} is {crossing['probability']:.0%} likely to cross {limit}."
    if not risky:
        yield f"Go: no crossing is as much as {risk:.0%} likely."


def _rows(name: str, answer: dict[str, Any]) -> Iterator[list[str]]:
    before = {(c["level"], c["side"]): c for c in (answer["in_force"] or {}).get("crossings", ())}
    for new in answer["crossings"]:
        old = before.get((new["level"], new["side"]))
        yield [
            name,
            f"{new['level']} {new['side']} {new['limit']:g} {answer['unit']}",
            f"{new['peak']:.4g}",
            f"{new['margin']:+.3g}",
            f"{new['probability']:.0%}",
            (new["time"] or new["peak_time"])[:16] + "Z",
            *([f"{old['margin']:+.3g}", f"{old['probability']:.0%}"] if old else ["-", "-"]),
        ]
