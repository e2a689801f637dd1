"""docker-compose.yml as Compose itself reads it. This needs no Docker daemon."""

import os
import subprocess
from tempfile import NamedTemporaryFile

import yaml

from tests.support.services.prometheus import PROJECT


def compose_services(**variables):
    """With these variables alone: a developer's own, and their .env file, are left out."""
    with NamedTemporaryFile() as empty:
        result = subprocess.run(
            ["docker-compose", "--env-file", empty.name, "--file", "docker-compose.yml", "config"],
            cwd=PROJECT,
            env={"PATH": os.environ["PATH"], **variables},
            capture_output=True,
            text=True,
            check=False,
        )
    assert result.returncode == 0, result.stderr
    return yaml.safe_load(result.stdout)["services"]
