import pytest
from hypothesis import settings

from tests.support.data import FLIGHT_DATA

_SLOWEST = ("tests/streams/", "tests/release/", "tests/deployment/")
_SERVICES = ("kafka", "redis", "prometheus", "browser")
pytest_plugins = [f"tests.support.services.{name}" for name in _SERVICES]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """Compressed bytes hold the time, and parallel workers must agree on every test's name."""
    return argname if isinstance(val, bytes) else None


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that no process is left to finish one alone."""
    items.sort(key=lambda item: not item.nodeid.startswith(_SLOWEST))


@pytest.fixture(scope="session")
def flight_data():
    if not FLIGHT_DATA.is_dir():
        pytest.skip(f"the flight data is not part of the project, and {FLIGHT_DATA} is absent")
    return FLIGHT_DATA
