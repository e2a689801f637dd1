"""The sources under which archives are taken in, so that none is mistaken for live telemetry."""

from monitor.mission.names import REPLAY

# Holds `run --history` until the first live source takes it over.
UNCLAIMED = "(history)"


def beside(live_source: str) -> str:
    """Where a replay goes that has a live source's name."""
    return live_source + REPLAY


def routed_as(source: str) -> str:
    """Such a replay's messages were routed under the name that they came with."""
    return source.removesuffix(REPLAY)
