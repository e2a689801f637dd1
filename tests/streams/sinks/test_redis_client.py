import pytest

from monitor.core.errors import ForewarnError
from streams.sinks.redis.client import connect_redis
from tests.support.services.redis import RedisServer


async def refusal(url):
    with pytest.raises(ForewarnError) as caught:
        async with connect_redis(url):
            pass
    assert "\n" not in str(caught.value)
    assert "hunter" not in str(caught.value)
    return str(caught.value)


async def test_a_password_and_tls(tmp_path):
    with RedisServer(tmp_path, password="hunter2", tls=True) as server:
        async with connect_redis(server.url) as redis:
            assert await redis.ping()
        assert "refused the one given" in await refusal(server.url.replace("hunter2", "hunter3"))
        assert "wants a password" in await refusal(server.url.replace(":hunter2@", ""))
        assert "not trusted" in await refusal(server.url.partition("?")[0])
        assert "cannot reach" in await refusal(f"redis://:hunter2@127.0.0.1:{server.port}")


async def test_an_unreachable_server_is_named(redis_server):
    redis_server.stop()
    address = f"127.0.0.1:{redis_server.port}"
    message = await refusal(f"redis://:hunter2@{address}")
    assert message.startswith(f"cannot reach Redis at {address}: nothing accepts the connection")


@pytest.mark.parametrize("form", ["http://{}", "redis://:hunter2@{}x", "redis://{}?colour=red"])
async def test_a_bad_url_is_shown_the_right_form(redis_server, form):
    assert "write redis://" in await refusal(form.format(f"127.0.0.1:{redis_server.port}"))
