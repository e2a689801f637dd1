from importlib.util import find_spec

import pytest
from hypothesis import settings

from benchmarks.data import FLIGHT_DATA

_SERVICES = ("kafka", "redis", "prometheus", "browser")
pytest_plugins = [
    f"tests.services.{name}" for name in _SERVICES if find_spec(f"tests.services.{name}")
]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def flight_data():
    if not FLIGHT_DATA.is_dir():
        pytest.skip(f"the flight data is not part of the project, and {FLIGHT_DATA} is absent")
    return FLIGHT_DATA
