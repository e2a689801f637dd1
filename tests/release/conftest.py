import pytest

from tests.release.spacecraft import RELEASES
from tests.release.stores import reopened_data, reopened_topics


@pytest.fixture(scope="package", params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture(scope="package")
def data(release, tmp_path_factory):
    with reopened_data(release, tmp_path_factory.mktemp("released-data")) as store:
        yield store


@pytest.fixture(scope="package")
def topics(release, tmp_path_factory, broker):
    folder = tmp_path_factory.mktemp("released-topics")
    with reopened_topics(release, folder, broker.new_cluster()) as store:
        yield store


@pytest.fixture(params=["data", "topics"])
def store(request, release):
    return request.getfixturevalue(request.param)
