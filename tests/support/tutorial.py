"""Runs the tutorial as a reader would, in one shell, on ports that are free."""

import os
import re
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from tests.support.services.processes import free_port

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"
_BREAK = "=== shown next ==="


def follow_the_tutorial(program, folder, environment):
    """Fails unless the commands before each shown output print every line of it."""
    blocks = re.findall(r"```(sh|text)\n(.*?)```", PAGE.read_text(), re.DOTALL)
    script = "".join(text if kind == "sh" else f"echo '{_BREAK}'\n" for kind, text in blocks)
    for port in ("8080", "9000"):
        script = script.replace(port, str(free_port()))
    path = os.pathsep.join([str(Path(program).parent), environment["PATH"]])
    with (folder / "printed.txt").open("w") as printed:
        shell = subprocess.Popen(
            ["bash", "-e", "-c", script + "wait"],
            cwd=folder,
            env=environment | {"PATH": path},
            stdout=printed,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        try:
            status = shell.wait(600)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
    output = (folder / "printed.txt").read_text()
    assert status == 0, output
    shown = [text for kind, text in blocks if kind == "text"]
    for expected, actual in zip(shown, output.split(_BREAK)[:-1], strict=True):
        assert [line for line in expected.splitlines() if line not in actual] == [], actual
    return output
