import pytest

from tests.deployment.stack import running_stack
from tests.support.services.kafka import produce
from tests.support.services.processes import wait_for


@pytest.fixture(scope="module")
def stack(tmp_path_factory, broker):
    with running_stack(tmp_path_factory.mktemp("stack"), broker.new_cluster()) as stack:
        produce(stack.cluster, [b"not a message"])
        wait_for(lambda: stack.prometheus.query("forewarn_rejected_total"), "a scrape")
        yield stack
