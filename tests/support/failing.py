"""Makes engines fail part of the way through a batch, in this process or in a command."""

from pathlib import Path

POISON = 666.0


def failing(event):
    """`AlertEmitter.event`, failing after the kernels have taken the batch and noted its alarms."""

    def wrapper(self, change):
        if change.value == POISON:
            raise ZeroDivisionError("poisoned")
        return event(self, change)

    return wrapper


def poisoned_environment(folder):
    """Variables under which a command's engines fail on an alarm whose value is `POISON`."""
    (site := folder / "site").mkdir(exist_ok=True)
    (site / "sitecustomize.py").write_text(
        "import sys\n"
        "if sys.argv[0].endswith('forewarn'):\n"
        "    from monitor.engine.emitter import AlertEmitter\n"
        "    from tests.support.failing import failing\n"
        "    AlertEmitter.event = failing(AlertEmitter.event)\n"
    )
    return {"PYTHONPATH": f"{site}:{Path(__file__).parents[2]}"}
