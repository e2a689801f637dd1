import copy
from typing import Literal

import msgspec
import pytest
from grafana_foundation_sdk.models import common, timeseries
from grafana_foundation_sdk.models.dashboard import Dashboard, FieldConfig, VariableRefresh

from grafana.generate import dashboard_files
from tests.deployment.dashboards import DASHBOARDS, DATA_SOURCES, INFINITY, QUERIES
from tests.deployment.grafana_schema import violations


class Strict(msgspec.Struct, forbid_unknown_fields=True):
    pass


# The part of Infinity's query that we use, with the names and choices of its pkg/models/query.go.
class Parameter(Strict):
    key: str
    value: str


class UrlOptions(Strict):
    method: Literal["GET", "POST"]
    params: list[Parameter]


class Column(Strict):
    selector: str
    text: str
    type: Literal["string", "number", "boolean", "timestamp"]


class InfinityQuery(Strict, rename={"ref_id": "refId"}):
    ref_id: str
    datasource: dict[str, str]
    type: Literal["json"]
    source: Literal["url"]
    parser: Literal["backend"]
    format: Literal["table", "timeseries"]
    url: str
    url_options: UrlOptions
    root_selector: str
    columns: list[Column]


def overrides_of(name):
    for panel in DASHBOARDS[name]["panels"]:
        for override in panel.get("fieldConfig", {}).get("overrides", []):
            properties = {each["id"]: each["value"] for each in override["properties"]}
            yield panel, override["matcher"]["options"], properties


def test_the_files_are_what_the_generator_writes():
    files = dashboard_files()
    assert (
        {path.stem for path in files}
        == set(DASHBOARDS)
        == {"fleet", "channel", "outlook", "pipeline"}
    )
    for path, text in files.items():
        assert path.read_text() == text, "run: python -m grafana.generate"


@pytest.mark.parametrize("name", DASHBOARDS)
def test_a_dashboard_fits_grafanas_schema(name):
    assert violations(Dashboard, DASHBOARDS[name]) == []


@pytest.mark.parametrize("name", ["fleet", "channel", "outlook"])
def test_overrides_fit_the_schema_and_name_fields_that_the_query_has(name):
    customs = {"timeseries": timeseries.FieldConfig, "table": common.TableFieldOptions}
    for panel, field, properties in overrides_of(name):
        custom = {k.removeprefix("custom."): v for k, v in properties.items() if "." in k}
        standard = {key: value for key, value in properties.items() if "." not in key}
        assert violations(FieldConfig, standard) + violations(customs[panel["type"]], custom) == []
        if columns := panel["targets"][0].get("columns"):
            assert {field, custom.get("fillBelowTo", field)} <= {each["text"] for each in columns}


@pytest.mark.parametrize(
    "spoil",
    [
        lambda panel: panel.update(gridPosition={}),
        lambda panel: panel["gridPos"].update(w="wide"),
        lambda panel: panel["options"]["legend"].update(placement="above"),
        lambda panel: panel["fieldConfig"]["defaults"]["custom"].update(lineWdith=1),
        lambda panel: panel["targets"][0].update(legend="x"),
    ],
)
def test_the_schema_check_sees_a_mistake(spoil):
    dashboard = copy.deepcopy(DASHBOARDS["pipeline"])
    spoil(dashboard["panels"][-1])
    assert len(violations(Dashboard, dashboard)) == 1


def test_every_query_names_a_provisioned_source_and_only_fields_that_infinity_reads():
    for _, title, query in QUERIES:
        source = query["datasource"]
        assert DATA_SOURCES[source["type"]]["uid"] == source["uid"], title
        if source["type"] == INFINITY:
            assert msgspec.convert(query, InfinityQuery).columns


def test_no_column_has_the_name_that_grafana_replaces():
    headings = {column["text"] for _, _, query in QUERIES for column in query.get("columns", [])}
    assert "Latest" in headings
    assert "Value" not in headings


def test_names_that_come_later_are_listed_without_a_reload():
    variables = [v for d in DASHBOARDS.values() for v in d.get("templating", {}).get("list", [])]
    refreshes = {variable["refresh"] for variable in variables if variable["type"] == "query"}
    assert refreshes == {VariableRefresh.ON_TIME_RANGE_CHANGED}


def test_the_channels_panels_on_wall_time_say_how_to_see_a_replay():
    panels = [panel for panel in DASHBOARDS["channel"]["panels"] if "datasource" in panel]
    on_wall_time = [panel for panel in panels if panel["datasource"]["type"] == "prometheus"]
    assert {panel["timeFrom"] for panel in on_wall_time} == {"1h"}
    assert all("Moved to now" in panel["description"] for panel in on_wall_time)


def test_dashboards_refresh_in_utc_and_those_with_forecasts_reach_past_now():
    assert {(d["refresh"], d["timezone"]) for d in DASHBOARDS.values()} == {("5s", "utc")}
    for ahead in (DASHBOARDS["channel"], DASHBOARDS["outlook"]):
        for span in (ahead["time"], *ahead["timepicker"]["quick_ranges"]):
            assert span["to"].startswith("now+")
