import asyncio
import gc

import pytest
from aiokafka.errors import UnknownMemberIdError

from streams.kafka.cluster import quieten_libraries


@pytest.mark.parametrize(("error", "logged"), [(UnknownMemberIdError, False), (KeyError, True)])
async def test_only_an_abandoned_kafka_request_is_kept_out_of_the_log(caplog, error, logged):
    async def fail():
        raise error

    quieten_libraries()
    await asyncio.wait([asyncio.create_task(fail())])
    await asyncio.sleep(0)
    gc.collect()
    assert (error.__name__ in caplog.text) == logged
