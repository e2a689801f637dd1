"""The training report."""

from collections.abc import Iterator, Mapping

import plotly.graph_objects as go

from monitor.core.times import format_duration, iso, roughly
from monitor.plan.assessment import Assessment, Holdout, averaged_rmse
from streams.offline.plan import charts
from streams.offline.reports.page import Html, page, table, tag


def render_report(key: str, assessment: Assessment, units: Mapping[str, str]) -> str:
    return page(f"Forewarn model {key}", *_sections(assessment, units), plotly=True)


def _sections(assessment: Assessment, units: Mapping[str, str]) -> Iterator[Html]:
    times = assessment.times
    yield tag(
        "p",
        f"Trained on {len(times):,} steps of {format_duration(assessment.step)}, from "
        f"{iso(times[0])} to {iso(times[-1])}, with {len(assessment.features)} features.",
    )
    if assessment.holdout:
        yield from _errors(assessment, assessment.holdout, units)
    if assessment.nodes:
        yield from _lag_model(assessment, units)
    scope = "what the lag model leaves" if assessment.nodes else "the channels"
    for method in assessment.importance:
        yield tag("h2", f"Importance in {method}")
        yield tag("p", f"Genie3: the squared error that splits on a feature remove from {scope}.")
        yield tag("h3", "By feature group")
        yield _chart(
            charts.stacked_shares(assessment.channels, assessment.importance_by_group(method))
        )
        yield tag("h3", "By feature")
        yield _chart(charts.features_chart(assessment, method))
    yield tag("h2", "Training time")
    yield tag("p", f"{sum(assessment.seconds.values()):.1f} s in all.")
    yield _chart(charts.bars(assessment.seconds, "seconds"))


def _errors(assessment: Assessment, holdout: Holdout, units: Mapping[str, str]) -> Iterator[Html]:
    yield tag("h2", "Error on held-out steps")
    yield tag(
        "p",
        f"RMSE on the {len(holdout.times):,} steps from {iso(holdout.times[0])} on, predicted from "
        f"the plan alone by a model fitted to the earlier steps. The column “{holdout.whole}” is "
        "the whole model, which was then fitted to all steps and saved.",
    )
    errors = [holdout.rmse(method) for method in holdout.predicted]
    rows = [
        [name, units[name], *(f"{each[column]:.4g}" for each in errors)]
        for column, name in enumerate(assessment.channels)
    ]
    averages = dict(zip(holdout.predicted, map(averaged_rmse, errors), strict=True))
    rows.append(["averaged RMSE", "", *(f"{each:.4g}" for each in averages.values())])
    yield table(["channel", "unit", *holdout.predicted], rows)
    yield _chart(charts.bars(averages, "averaged RMSE"))
    yield _chart(charts.holdout_chart(assessment, holdout))


def _lag_model(assessment: Assessment, units: Mapping[str, str]) -> Iterator[Html]:
    rows = [
        [
            name,
            roughly(node.time_constant),
            f"{node.thermostat} at {node.set_point:.4g} {units[name]}" if node.thermostat else "",
        ]
        for name, node in zip(assessment.channels, assessment.nodes, strict=True)
    ]
    yield tag("h2", "Lag model")
    yield table(["channel", "time constant", "acts like a thermostat"], rows)
    yield tag("h3", "Each input's share of the variance of the drive")
    yield _chart(charts.influence_chart(assessment))


def _chart(figure: go.Figure) -> Html:
    config = {"displayModeBar": False, "responsive": True}
    return Html(figure.to_html(include_plotlyjs=False, full_html=False, config=config))
