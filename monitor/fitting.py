"""What `forewarn train` hands to each kind of model that learns from an archive."""

from collections.abc import Callable
from typing import NamedTuple

from monitor.analyser import Steps
from monitor.arrays import Floats

Progress = Callable[[float], None]  # told the share of the work that is done, from 0 to 1


class Recording(NamedTuple):
    """What an analyser would have seen, had the archive been streamed."""

    steps: Steps
    errors: Floats  # the blend's, one step ahead
    predict_at: Callable[[str, Floats], Floats]
