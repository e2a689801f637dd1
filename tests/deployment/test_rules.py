import re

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


def test_the_dashboard_counts_stopped_and_hung_workers_as_down(tmp_path):
    workers = {"a": "1x29 stale", "stopped": "1x9 stale", "hung": "1x19 0x9 stale"}
    down_by_minute = {5: 0, 15: 1, 25: 2, 35: 3}
    series = [
        {"series": f'up{{job="forewarn", instance="{name}"}}', "values": values}
        for name, values in workers.items()
    ]
    expression = query_of("pipeline", "Workers down")["expr"]
    checks = [
        {
            "expr": expression,
            "eval_time": f"{minute}m",
            "exp_samples": [{"labels": "{}", "value": n}],
        }
        for minute, n in down_by_minute.items()
    ]
    test = {"interval": "1m", "input_series": series, "promql_expr_test": checks}
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"tests": [test]}))
    assert "SUCCESS" in promtool("test", "rules", tmp_path / "test.yml")
