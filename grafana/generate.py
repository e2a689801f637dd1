"""Writes the JSON files that Grafana loads. Change the modules beside this one, not those files."""

import json
from pathlib import Path

from grafana.channel import channel
from grafana.fleet import fleet
from grafana.outlook import outlook
from grafana.pipeline import pipeline

FOLDER = Path(__file__).with_name("dashboards")


def dashboard_files() -> dict[Path, str]:
    return {
        FOLDER / f"{build.__name__}.json": json.dumps(build(), indent=2) + "\n"
        for build in (fleet, channel, outlook, pipeline)
    }


if __name__ == "__main__":
    for path, text in dashboard_files().items():
        path.write_text(text)
