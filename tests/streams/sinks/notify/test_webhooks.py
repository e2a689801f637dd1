import asyncio
import logging
import os
import ssl
import time
from itertools import pairwise

import msgspec
import pytest
import trustme
from aiohttp import web
from aiohttp.test_utils import TestServer
from standardwebhooks import Webhook, WebhookVerificationError

from streams.sinks.notify import retry
from streams.sinks.notify.log import PAGE_SIZE
from tests.support.alert_events import (
    SECRET,
    endpoints_of,
    event,
    ids_of,
    notifying,
    until,
    webhook_table,
)
from tests.support.local_run import MISSION, frames, run
from tests.support.services.processes import free_port, wait_for
from tests.support.services.prometheus import Receiver

NEXT_SECRET = "whsec_" + "bmV4dCBzZWNyZXQs" * 3


async def test_a_webhook_is_the_signed_event(receiver, monkeypatch):
    monkeypatch.setenv("SECRET", SECRET)
    monkeypatch.setenv("TOKEN", "t0ken")
    alert = event(1, channel="température")
    table = webhook_table("pager", receiver.url, 'secret_env = "SECRET"', 'token_env = "TOKEN"')
    async with notifying(table) as (outbox, _):
        await outbox.add([alert])
        [call] = await until(lambda: receiver.calls, "the webhook")
    assert Webhook(SECRET).verify(call.body, call.headers) == {
        "type": "predicted_crossing.raised",
        "timestamp": alert.time,
        "data": msgspec.to_builtins(alert),
    }
    assert call.headers["webhook-id"] == alert.id
    assert call.headers["content-type"] == "application/json"
    assert call.headers["authorization"] == "Bearer t0ken"
    with pytest.raises(WebhookVerificationError):
        Webhook(NEXT_SECRET).verify(call.body, call.headers)


async def test_either_secret_verifies_during_a_rotation_whatever_the_id(receiver, monkeypatch):
    monkeypatch.setenv("SECRET", f"{SECRET} {NEXT_SECRET}")
    table = webhook_table("pager", receiver.url, 'secret_env = "SECRET"')
    async with notifying(table) as (outbox, _):
        await outbox.add([event(1, id="a.b\r\nX-Injected: é")])
        [call] = await until(lambda: receiver.calls, "the webhook")
    assert call.headers["webhook-id"].isalnum()
    for secret in (SECRET, NEXT_SECRET):
        assert Webhook(secret).verify(call.body, call.headers)["data"]["alert"] == "a1"


async def test_retries_keep_id_and_body_are_signed_afresh_and_obey_retry_after(
    receiver, monkeypatch
):
    monkeypatch.setenv("SECRET", SECRET)
    receiver.script += [(500, {}), (429, {"Retry-After": "2"}), (401, {})]
    table = webhook_table("pager", receiver.url, 'secret_env = "SECRET"')
    async with notifying(table) as (outbox, metric):
        await outbox.add([event(1)])
        await until(
            lambda: metric("notifications_total", endpoint="pager", outcome="delivered"), "success"
        )
        assert metric("notifications_total", endpoint="pager", outcome="failed") == 3
        assert metric("notification_failing", endpoint="pager") == 0
    _, throttled, after, _ = receiver.calls
    assert after.time - throttled.time >= 2
    assert after.headers["webhook-timestamp"] > throttled.headers["webhook-timestamp"]
    assert len({(call.headers["webhook-id"], call.body) for call in receiver.calls}) == 1
    assert all(Webhook(SECRET).verify(call.body, call.headers) for call in receiver.calls)


async def test_pauses_between_attempts_grow(receiver):
    receiver.script += [(503, {})] * 3
    async with notifying(f'[notify.webhooks.pager]\nurl = "{receiver.url}"') as (outbox, _):
        await outbox.add([event(1)])
        await until(lambda: receiver.accepted, "success")
    pauses = [later.time - earlier.time for earlier, later in pairwise(receiver.calls)]
    assert all(pause >= least for pause, least in zip(pauses, [0.25, 0.5, 1], strict=True))


def test_backoff_doubles_to_its_cap_with_jitter():
    for failures, full in [(1, 0.5), (2, 1), (5, 8), (7, 30), (10**6, 30)]:
        pauses = {retry.backoff(failures, 30) for _ in range(50)}
        assert len(pauses) > 40
        assert all(full / 2 <= pause <= full for pause in pauses)


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        ("1.5", 1.5),
        ("Thu, 01 Jan 1970 00:01:00 GMT", 45),
        ("Thu, 01 Jan 1970 00:00:00 GMT", 0),
        ("9" * 400, 3600),
        *[(nonsense, 0) for nonsense in ("", "-5", "nan", "inf", "soon", "²")],
    ],
)
def test_retry_after(header, seconds):
    assert retry.pause_asked_for(503, header, now=15) == seconds


@pytest.mark.parametrize("status", [301, 302, 307, 308])
async def test_a_redirect_is_a_failure_and_is_not_followed(receiver, status):
    with Receiver() as elsewhere:
        receiver.script.append((status, {"Location": elsewhere.url}))
        async with notifying(webhook_table("pager", receiver.url)) as (outbox, _):
            await outbox.add([event(1)])
            await until(lambda: receiver.accepted, "the second attempt")
    assert elsewhere.calls == []


async def test_a_request_that_hangs_times_out_and_is_repeated(receiver, caplog):
    receiver.script.append((None, {}))
    async with notifying(webhook_table("pager", receiver.url, 'timeout = "1s"')) as (outbox, _):
        await outbox.add([event(1)])
        await until(lambda: receiver.accepted, "the second attempt")
    assert "pager: no answer in 1 s" in caplog.text


async def test_dead_endpoints_delay_no_other_and_get_their_backlog_in_order(receiver):
    alerts = [event(number) for number in range(PAGE_SIZE + 30)]
    port = free_port()
    with Receiver() as hanging:
        hanging.status = None
        table = (
            webhook_table("dead", f"http://127.0.0.1:{port}")
            + webhook_table("hanging", hanging.url, 'timeout = "1h"')
            + webhook_table("well", receiver.url)
        )
        async with notifying(table) as (outbox, metric):
            await outbox.add(alerts)
            await until(lambda: receiver.ids == ids_of(alerts), "the endpoint that is well")
            await until(
                lambda: metric("notification_backlog", endpoint="dead") == len(alerts), "a backlog"
            )
            assert metric("notification_failing", endpoint="dead") == 1
            with Receiver(port) as returned:
                await until(lambda: metric("notification_backlog", endpoint="dead") == 0, "its end")
    assert returned.ids == ids_of(alerts)
    assert len(hanging.calls) == 1


async def test_an_event_that_is_refused_for_itself_does_not_block_the_rest(receiver, caplog):
    receiver.script += [(413, {})] * retry.MOST_REFUSALS
    async with notifying(webhook_table("pager", receiver.url)) as (outbox, metric):
        await outbox.add([event(1), event(2)])
        await until(lambda: receiver.accepted, "the second event")
        assert metric("notifications_total", endpoint="pager", outcome="refused") == 1
    assert receiver.ids == ["e2-raised"]
    assert "gave up on the event 'e1-raised': answered 413" in caplog.text


async def test_gone_stops_the_endpoint_and_keeps_its_backlog_for_a_restart(
    receiver, tmp_path, caplog
):
    receiver.script.append((410, {}))
    table = webhook_table("pager", receiver.url)
    async with notifying(table, tmp_path) as (outbox, _):
        await outbox.add([event(1), event(2)])
        await until(lambda: "until Forewarn restarts" in caplog.text, "the first attempt")
        await asyncio.sleep(0.5)
    assert len(receiver.calls) == 1
    async with notifying(table, tmp_path):
        await until(lambda: receiver.ids == ["e1-raised", "e2-raised"], "the backlog")


async def test_a_route_gets_only_what_it_asks_for(receiver):
    filters = ['kinds = ["limit"]', 'levels = ["critical"]', 'channels = ["batt*"]']
    wanted = {"kind": "limit", "level": "critical"}
    async with notifying(webhook_table("pager", receiver.url, *filters)) as (outbox, _):
        await outbox.add([event(1, level="critical"), event(2, kind="limit")])
        await outbox.add([event(3, channel="wheel", **wanted), event(4, **wanted)])
        await until(lambda: receiver.accepted, "the one that is wanted")
    assert receiver.ids == ["e4-raised"]


async def test_an_untrusted_certificate_gets_nothing(caplog):
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(tls)
    with Receiver(tls=tls) as impostor, pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1")
        async with notifying(webhook_table("pager", impostor.url)) as (outbox, _):
            await outbox.add([event(1)])
            await until(lambda: "certificate is not trusted" in caplog.text, "the refusal")
    assert impostor.calls == []


async def test_https_goes_through_the_proxy(receiver, monkeypatch):
    for name in ("no_proxy", "NO_PROXY", "HTTPS_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("https_proxy", receiver.url)
    receiver.status = 502
    target = f"127.0.0.1:{free_port()}"
    async with notifying(webhook_table("pager", f"https://{target}")) as (outbox, _):
        await outbox.add([event(1)])
        await until(lambda: receiver.calls, "the proxy")
    assert receiver.calls[0].path == target


async def test_no_secret_reaches_the_log(receiver, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    secret_path = "user:hunter2@127.0.0.1:{}/hunter2?key=hunter2"
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("CLOSED", "http://" + secret_path.format(free_port()))
    monkeypatch.setenv("FAILING", "http://" + secret_path.format(receiver.url.split(":")[-1]))
    monkeypatch.setenv("GARBLED", "http://" + secret_path.format(receiver.url.split(":")[-1]))
    monkeypatch.setenv("SECRET", SECRET)
    receiver.script.append((500, {"Content-Length": "not a number"}))
    receiver.status = 500
    names = ["CLOSED", "FAILING", "GARBLED"]
    table = "".join(
        f'[notify.webhooks.{name}]\nurl_env = "{name}"\nsecret_env = "SECRET"\n' for name in names
    )
    async with notifying(table) as (outbox, _):
        await outbox.add([event(1)])
        await until(lambda: all(f"{name}: " in caplog.text for name in names), "the failures")
    assert "CLOSED: connection refused" in caplog.text
    assert "the request failed" in caplog.text
    assert "hunter2" not in caplog.text
    assert SECRET.removeprefix("whsec_") not in caplog.text


@pytest.mark.parametrize("token", ["", 'token_env = "TOKEN"'])
def test_logins_in_netrc_are_neither_sent_nor_in_the_way(token, tmp_path):
    """In a process of its own, as aiohttp reads the trusted certificates when it is imported."""
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    (tmp_path / "netrc").write_text("default login someone password hunter2")
    files = {"NETRC": str(tmp_path / "netrc"), "SSL_CERT_FILE": str(tmp_path / "ca.pem")}
    environment = os.environ | files | {"TOKEN": "t0ken", "no_proxy": "127.0.0.1"}
    with Receiver(tls=tls) as secure:
        mission = MISSION + webhook_table("pager", secure.url, token)
        with run(tmp_path, mission=mission, env=environment) as server:
            server.send(frames("sat", [0], temp=35.0))
            [call] = wait_for(lambda: secure.calls, "the webhook")
    assert call.headers.get("authorization") == ("Bearer t0ken" if token else None)


def test_a_filter_by_channel_follows_a_silence_that_holds_the_channel(receiver):
    def silence(number, state, **evidence):
        return event(1, state, id=f"s{number}", kind="stale", channel="*", evidence=evidence)

    life = [
        silence(0, "raised", channels=["a", "b"]),
        silence(1, "updated", channels=["a", "b", "c"], joined=["c"]),
        silence(2, "updated", channels=["c"], returned=["a", "b"]),
        silence(3, "cleared", channels=["a", "b", "c"]),
    ]
    wanted = {
        'channels = ["a"]': ["s0", "s1", "s2", "s3"],
        'channels = ["c"]': ["s1", "s2", "s3"],
        'channels = ["d"]': [],
        'channels = ["c"]\nstates = ["raised"]': ["s1"],
        'states = ["raised"]': ["s0"],
    }
    for filters, ids in wanted.items():
        [endpoint] = endpoints_of(webhook_table("pager", receiver.url, filters))
        assert ids_of(filter(endpoint.route.accepts, life)) == ids


async def test_every_kind_of_endpoint_is_told_what_the_channel_is_and_where_to_look(receiver):
    procedure, chart = "https://wiki.example/p?a=1&b", "http://127.0.0.1:1/#source=sat-1&channel=a"
    alert = event(1, channel="a", description="Battery <1>", procedure=procedure)
    with Receiver() as chat, Receiver() as manager:
        table = '[notify]\npage_url = "http://127.0.0.1:1"\n' + webhook_table("pager", receiver.url)
        table += webhook_table("chat", chat.url, 'format = "slack"')
        table += f'[notify.alertmanagers.main]\nurl = "{manager.url}"'
        async with notifying(table) as (outbox, _):
            await outbox.add([alert])
            await until(lambda: receiver.calls and chat.calls and manager.calls, "all three")
    body, text, [posted] = (each.calls[0].json for each in (receiver, chat, manager))
    assert (body["chart_url"], body["data"]["procedure"]) == (chart, procedure)
    assert "`Battery &lt;1&gt;`" in text["text"]
    assert "<https://wiki.example/p?a=1&amp;b|Open the procedure>" in text["text"]
    notes = posted["annotations"]
    assert (notes["channel_description"], notes["runbook_url"]) == ("Battery <1>", procedure)
    assert posted["generatorURL"] == chart


async def test_slack_gets_a_post_a_second_and_its_reason_is_logged(caplog):
    times = []

    async def answer(_):
        times.append(time.monotonic())
        return (
            web.Response(text="ok")
            if len(times) < 3
            else web.Response(status=404, text="no_service")
        )

    (app := web.Application()).router.add_post("/", answer)
    async with TestServer(app, host="127.0.0.1") as slack:
        table = f'[notify.webhooks.chat]\nurl = "{slack.make_url("/")}"\nformat = "slack"'
        async with notifying(table) as (outbox, _):
            await outbox.add([event(number) for number in range(3)])
            await until(lambda: "answered 404: no_service" in caplog.text, "the reason")
    assert min(later - earlier for earlier, later in pairwise(times)) >= 1
