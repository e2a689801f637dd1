import re

import pytest
import yaml

from tests.deployment.dashboards import query_of
from tests.support.services.prometheus import PROJECT, promtool

FOLDER = PROJECT / "prometheus"
GROUPS = yaml.safe_load((FOLDER / "rules.yml").read_text())["groups"]
RULES = {rule["alert"]: rule for group in GROUPS for rule in group["rules"]}


def test_every_rule_fires_on_its_fault_and_none_on_health():
    assert "SUCCESS" in promtool("check", "rules", "--lint-fatal", FOLDER / "rules.yml")
    assert "SUCCESS" in promtool("test", "rules", FOLDER / "rules_test.yml")
    tested = re.findall(r'alertname="(\w+)"', (FOLDER / "rules_test.yml").read_text())
    assert set(RULES) == set(tested)


def test_every_rule_links_to_a_runbook_of_its_own():
    _, *sections = (PROJECT / "docs/runbooks.md").read_text().split("\n### ")
    runbooks = dict(section.split("\n\n", 1) for section in sections)
    assert set(runbooks) == set(RULES)
    for name, rule in RULES.items():
        assert rule["annotations"]["runbook"] == f"docs/runbooks.md#{name.lower()}"
        assert runbooks[name].startswith(rule["labels"]["severity"].capitalize()), name
        assert re.findall(r"^- \*\*(\w+)", runbooks[name], re.MULTILINE) == ["Look", "Do"], name


def check_panel(folder, panel, series, value_by_minute):
    """Have promtool run the panel's query on these series, which have a value a minute."""
    checks = [
        {
            "expr": query_of(*panel)["expr"],
            "eval_time": f"{minute}m",
            "exp_samples": [{"labels": "{}", "value": value}],
        }
        for minute, value in value_by_minute.items()
    ]
    inputs = [{"series": name, "values": values} for name, values in series.items()]
    test = {"interval": "1m", "input_series": inputs, "promql_expr_test": checks}
    (folder / "test.yml").write_text(yaml.safe_dump({"tests": [test]}))
    assert "SUCCESS" in promtool("test", "rules", folder / "test.yml")


def test_the_dashboard_counts_stopped_and_hung_workers_as_down(tmp_path):
    workers = {"a": "1x29 stale", "stopped": "1x9 stale", "hung": "1x19 0x9 stale"}
    series = {f'up{{job="forewarn", instance="{name}"}}': up for name, up in workers.items()}
    check_panel(tmp_path, ("pipeline", "Workers down"), series, {5: 0, 15: 1, 25: 2, 35: 3})


@pytest.mark.parametrize(
    ("title", "level"), [("Critical alerts", "critical"), ("Warnings", "warning")]
)
def test_the_dashboard_counts_neither_shelved_alerts_nor_a_replays(tmp_path, title, level):
    series = {
        f'forewarn_open_alerts{{source="live", level="{level}"}}': "3 3 3 stale",
        f'forewarn_shelved_alerts{{source="live", level="{level}"}}': "0 2 3 stale",
        'forewarn_open_alerts{source="live", level="info"}': "5x3",
        'forewarn_shelved_alerts{source="live", level="info"}': "1x3",
        f'forewarn_open_alerts{{source="old", level="{level}"}}': "7x3",
        f'forewarn_shelved_alerts{{source="old", level="{level}"}}': "0x3",
        'forewarn_replay{source="old"}': "1x3",
        'forewarn_channels{source="live"}': "9x3",
    }
    check_panel(tmp_path, ("fleet", title), series, {0: 3, 1: 1, 2: 0, 3: 0})
