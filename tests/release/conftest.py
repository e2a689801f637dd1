import pytest

from tests.release.stores import reopened_data, reopened_topics


@pytest.fixture(scope="package")
def data(tmp_path_factory):
    with reopened_data(tmp_path_factory.mktemp("released-data")) as store:
        yield store


@pytest.fixture(scope="package")
def topics(tmp_path_factory, broker):
    with reopened_topics(tmp_path_factory.mktemp("released-topics"), broker.new_cluster()) as store:
        yield store


@pytest.fixture(params=["data", "topics"])
def store(request):
    return request.getfixturevalue(request.param)
