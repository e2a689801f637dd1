import pytest

from benchmarks.ensemble_rig import orbits, run, train
from tests.ensemble.drifting import KEYS, rippled


@pytest.fixture(scope="session")
def grown():
    """An unbroken run through a start, a drift and its answer."""
    return run(rippled(), KEYS)


@pytest.fixture(scope="session")
def model():
    return train(orbits(600, 3), KEYS)
