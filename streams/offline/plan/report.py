"""The training report: one HTML file that needs no network."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from monitor.core.times import format_duration, iso, roughly
from monitor.plan.assessment import Assessment, Holdout, averaged_rmse
from streams.offline.plan import charts

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; margin: 2rem auto; max-width: 62rem; padding: 0 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { border-bottom: 1px solid #ddd; padding: .25rem .9rem; text-align: right }
th:first-child, td:first-child { text-align: left }
h2 { margin-top: 2.5rem }
"""


def render_report(key: str, assessment: Assessment, units: Mapping[str, str]) -> str:
    title = f"Forewarn model {escape(key)}"
    body = "\n".join(_sections(assessment, units))
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<style>{_STYLE}</style><script>{get_plotlyjs()}</script></head>\n"
        f"<body><h1>{title}</h1>\n{body}\n</body></html>\n"
    )


def _sections(assessment: Assessment, units: Mapping[str, str]) -> Iterator[str]:
    times = assessment.times
    yield (
        f"<p>Trained on {len(times):,} steps of {format_duration(assessment.step)}, from "
        f"{iso(times[0])} to {iso(times[-1])}, with {len(assessment.features)} features.</p>"
    )
    if assessment.holdout:
        yield from _errors(assessment, assessment.holdout, units)
    if assessment.nodes:
        yield from _lag_model(assessment, units)
    scope = "what the lag model leaves" if assessment.nodes else "the channels"
    for method in assessment.importance:
        yield f"<h2>Importance in {method}</h2>"
        yield f"<p>Genie3: the squared error that splits on a feature remove from {scope}.</p>"
        yield "<h3>By feature group</h3>" + _chart(charts.groups_chart(assessment, method))
        yield "<h3>By feature</h3>" + _chart(charts.features_chart(assessment, method))
    yield f"<h2>Training time</h2><p>{sum(assessment.seconds.values()):.1f} s in all.</p>"
    yield _chart(charts.time_chart(assessment))


def _errors(assessment: Assessment, holdout: Holdout, units: Mapping[str, str]) -> Iterator[str]:
    yield (
        f"<h2>Error on held-out steps</h2><p>RMSE on the {len(holdout.times):,} steps from "
        f"{iso(holdout.times[0])} on, predicted from the plan alone by a model fitted to the "
        f"earlier steps. The column “{holdout.whole}” is the whole model, which was then fitted to "
        "all steps and saved.</p>"
    )
    errors = [holdout.rmse(method) for method in holdout.predicted]
    rows = [
        [name, units[name], *(f"{each[column]:.4g}" for each in errors)]
        for column, name in enumerate(assessment.channels)
    ]
    rows.append(["averaged RMSE", "", *(f"{averaged_rmse(each):.4g}" for each in errors)])
    yield _table(["channel", "unit", *holdout.predicted], rows)
    yield _chart(charts.errors_chart(holdout))
    yield _chart(charts.holdout_chart(assessment, holdout))


def _lag_model(assessment: Assessment, units: Mapping[str, str]) -> Iterator[str]:
    rows = [
        [
            name,
            roughly(node.time_constant),
            f"{node.thermostat} at {node.set_point:.4g} {units[name]}" if node.thermostat else "",
        ]
        for name, node in zip(assessment.channels, assessment.nodes, strict=True)
    ]
    yield "<h2>Lag model</h2>" + _table(
        ["channel", "time constant", "acts like a thermostat"], rows
    )
    yield "<h3>Each input's share of the variance of the drive</h3>"
    yield _chart(charts.influence_chart(assessment))


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table>"


def _chart(figure: go.Figure) -> str:
    config = {"displayModeBar": False, "responsive": True}
    return str(figure.to_html(include_plotlyjs=False, full_html=False, config=config))
