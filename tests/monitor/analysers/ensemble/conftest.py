import pytest

from tests.support.drifting import KEYS, rippled
from tests.support.ensemble_rig import orbits, run, train


@pytest.fixture(scope="session")
def grown():
    """An unbroken run through a start, a drift and its answer."""
    return run(rippled(), KEYS)


@pytest.fixture(scope="session")
def model():
    return train(orbits(600, 3), KEYS)
