"""The charts of a training report. Plotly reads tags in text, so users' names are escaped."""

from collections.abc import Iterable, Mapping

import numpy as np
import plotly.graph_objects as go

from monitor.core.arrays import Floats
from monitor.mission.plan import Method
from monitor.plan.assessment import Assessment, Holdout
from streams.offline.reports.page import markup

_MOST_POINTS = 2500
_MOST_CHANNELS = 50
_MOST_FEATURES = 20


def holdout_chart(assessment: Assessment, holdout: Holdout) -> go.Figure:
    """One channel at a time, chosen from a menu."""
    rows = slice(None, None, -(-len(holdout.times) // _MOST_POINTS))
    channels = assessment.channels[:_MOST_CHANNELS]
    curves = {"telemetry": holdout.actual, "predict": holdout.predicted[holdout.whole]}
    figure = _figure(420)
    for column in range(len(channels)):
        for (name, values), colour in zip(curves.items(), ("#333333", "#d55e00"), strict=True):
            figure.add_scatter(
                x=holdout.times[rows] * 1000,
                y=values[rows, column].astype(np.float32),
                name=name,
                mode="lines",
                line={"color": colour, "width": 1.2},
                visible=column == 0,
            )
    buttons = [
        {"label": label, "method": "restyle", "args": ["visible", np.repeat(shown, 2).tolist()]}
        for label, shown in zip(_plain(channels), np.eye(len(channels), dtype=bool), strict=True)
    ]
    menu = {"buttons": buttons, "x": 0, "xanchor": "left", "y": 1.15}
    return figure.update_layout(updatemenus=[menu], xaxis={"type": "date", "title": "UTC"})


def influence_chart(assessment: Assessment) -> go.Figure:
    inputs = assessment.nodes[0].influence
    parts = {name: np.array([node.influence[name] for node in assessment.nodes]) for name in inputs}
    return stacked_shares(assessment.channels, parts)


def features_chart(assessment: Assessment, method: Method) -> go.Figure:
    """Each channel counts alike, or the one that varies most would decide."""
    by_channel = assessment.importance[method]
    sums = by_channel.sum(axis=0)
    totals = (by_channel / np.where(sums > 0, sums, 1)).sum(axis=1)
    shares = 100 * totals / (totals.sum() or 1)
    best = [i for i in np.argsort(-shares)[:_MOST_FEATURES] if shares[i] > 0]
    return bars({assessment.features[i].name: shares[i] for i in best}, "% of all importance")


def bars(values: Mapping[str, float], measure: str) -> go.Figure:
    figure = _figure(110 + 26 * len(values))
    figure.add_bar(
        x=list(values.values()),
        y=list(range(len(values))),
        hovertext=_plain(values),
        orientation="h",
        texttemplate="%{x:.3~r}",
        marker_color="#0072b2",
    )
    return figure.update_layout(xaxis_title=measure, yaxis=_names_down(values))


def stacked_shares(channels: list[str], parts: Mapping[str, Floats]) -> go.Figure:
    figure = _figure(140 + 24 * len(channels))
    for name, values in zip(_plain(parts), parts.values(), strict=True):
        figure.add_bar(x=values, y=list(range(len(channels))), name=name, orientation="h")
    return figure.update_layout(
        barmode="stack",
        barnorm="percent",
        xaxis_title="%",
        yaxis=_names_down(channels),
        showlegend=True,
    )


def _names_down(names: Iterable[str]) -> dict[str, object]:
    """As ticks: an axis of categories would lose a name such as __proto__."""
    texts = _plain(names)
    ticks = {"tickvals": list(range(len(texts))), "ticktext": texts}
    return {
        **ticks,
        "autorange": "reversed",
        "automargin": True,
        "showgrid": False,
        "zeroline": False,
    }


def _figure(height: int) -> go.Figure:
    margin = {"l": 60, "r": 20, "t": 30, "b": 50}
    return go.Figure(layout={"template": "plotly_white", "height": height, "margin": margin})


def _plain(names: Iterable[str]) -> list[str]:
    return [str(markup(name)) for name in names]
