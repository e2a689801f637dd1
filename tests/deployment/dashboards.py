"""The dashboards as Grafana would load them, and the data sources that they name."""

import json

import yaml

from tests.support.services.prometheus import PROJECT

DASHBOARDS = {
    path.stem: json.loads(path.read_text())
    for path in sorted((PROJECT / "grafana/dashboards").glob("*.json"))
}
_PROVISIONED = (PROJECT / "grafana/provisioning/datasources/forewarn.yml").read_text()
DATA_SOURCES = {source["type"]: source for source in yaml.safe_load(_PROVISIONED)["datasources"]}
INFINITY = "yesoreyeram-infinity-datasource"


def queries_of(name):
    """(title, query) for every panel, variable and annotation."""
    dashboard = DASHBOARDS[name]
    for panel in dashboard["panels"]:
        for query in panel.get("targets", []):
            yield panel["title"], query
    for variable in dashboard.get("templating", {}).get("list", []):
        if variable["type"] == "query":
            yield variable["name"], variable["query"]["infinityQuery"]
    for annotation in dashboard.get("annotations", {}).get("list", []):
        yield annotation["name"], annotation["target"]


QUERIES = [(name, title, query) for name in DASHBOARDS for title, query in queries_of(name)]


def query_of(dashboard, title):
    return next(q for name, t, q in QUERIES if name == dashboard and t.startswith(title))
