"""What `forewarn train` hands to each kind of model that learns from an archive."""

from collections.abc import Callable
from typing import NamedTuple

from monitor.analysers.base import Steps
from monitor.core.arrays import Floats


class Recording(NamedTuple):
    """What an analyser would have seen, had the archive been streamed."""

    steps: Steps
    errors: Floats  # the blend's, one step ahead
    predict_at: Callable[[str, Floats], Floats]
