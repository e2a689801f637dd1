import pytest

from monitor.core.errors import ForewarnError
from monitor.mission import parse_mission
from monitor.mission.notify import NotifySettings
from streams.sinks.notify.endpoints import find_endpoints
from tests.support.alert_events import SECRET, endpoints_of, event

URL = "http://127.0.0.1:9"
PAGER = f'[notify.webhooks.pager]\nurl = "{URL}"\n'


@pytest.mark.parametrize(
    ("line", "wanted", "unwanted"),
    [
        ('kinds = ["limit", "stale"]', {"kind": "stale"}, {"kind": "drift"}),
        ('levels = ["critical"]', {"level": "critical"}, {"level": "warning"}),
        ('states = ["raised"]', {"state": "raised"}, {"state": "updated"}),
        ('channels = ["batt*"]', {"channel": "battery"}, {"channel": "Battery"}),
        ('channels = ["temp[3]"]', {"channel": "temp[3]"}, {"channel": "temp3"}),
        ('sources = ["sat-?"]', {"source": "sat-2"}, {"source": "sat-22"}),
        ("playback = false", {"playback": False}, {"playback": True}),
    ],
)
def test_filters(line, wanted, unwanted):
    route = parse_mission(PAGER + line).notify.webhooks["pager"]
    assert route.accepts(event(1, **wanted))
    assert not route.accepts(event(1, **unwanted))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("[notify.webhooks.pager]", "notify.webhooks.pager: give either url, or url_env"),
        (PAGER + 'url_env = "URL"', "notify.webhooks.pager: give either url, or url_env"),
        (PAGER + 'secret = "hunter2"', "pager.secret: unknown key; did you mean `secret_env`?"),
        (PAGER + 'secret_env = "whsec_hunter2"', "secret_env takes the name of a variable"),
        (PAGER + 'token_env = "hunter2!"', "token_env takes the name of a variable"),
        (PAGER + 'secret_env = "UNSET_"', "pager: the environment variable UNSET_ is not set"),
        (PAGER + 'secret_env = "GARBAGE"', "pager: GARBAGE must be whsec_ followed by base64"),
        (PAGER + 'token_env = "GARBAGE"', "pager: GARBAGE must hold one word"),
        (PAGER + 'kinds = ["limits"]', "pager.kinds[0]: invalid enum value 'limits'"),
        (PAGER + "levels = []", "pager.levels: expected a list of length >= 1"),
        (PAGER + 'timeout = "0s"', "pager: timeout must be longer than zero"),
        ('[notify.webhooks.pager]\nurl_env = "GARBAGE"', "pager: the URL must be of the form"),
        ('[notify.webhooks.pager]\nurl = "ftp://hunter2"', "pager: the URL must be of the form"),
        ('[notify.webhooks.pager]\nurl = "http://h:hunter2"', "pager: the URL must be of the form"),
        (f'[notify.webhooks."a b"]\nurl = "{URL}"', "name the endpoint 'a b' with"),
        (PAGER + f'[notify.alertmanagers.pager]\nurl = "{URL}"', "two endpoints are named 'pager'"),
        ('[notify]\npage_url = "javascript:1"', "page_url must be an http"),
    ],
)
def test_a_mistake_is_named_without_quoting_a_secret(table, message, monkeypatch):
    monkeypatch.setenv("GARBAGE", "hunter2 *!")
    with pytest.raises(ForewarnError) as raised:
        endpoints_of(table)
    assert message in str(raised.value)
    assert "hunter2" not in str(raised.value)


def test_flags_make_endpoints_that_show_no_secret(monkeypatch):
    monkeypatch.setenv("FOREWARN_WEBHOOK_SECRET", SECRET)
    endpoints = find_endpoints(NotifySettings(), [f"{URL}/hunter2", URL], [URL])
    assert [endpoint.name for endpoint in endpoints] == ["webhook", "webhook-2", "alertmanager"]
    assert endpoints[0].keys == (b"test secret," * 3,)
    assert "hunter2" not in repr(endpoints)
    assert "secret" not in repr(endpoints)


def test_a_flag_cannot_take_the_name_of_a_listed_endpoint():
    settings = parse_mission(f'[notify.webhooks.webhook]\nurl = "{URL}"').notify
    with pytest.raises(ForewarnError, match="--webhook: the mission file's endpoint 'webhook'"):
        find_endpoints(settings, [URL])


@pytest.mark.parametrize("path", ["/am", "/am/", "/am/api/v2/alerts"])
def test_alertmanager_may_be_given_with_or_without_its_api_path(path):
    [endpoint] = find_endpoints(NotifySettings(), None, [URL + path])
    assert str(endpoint.url) == f"{URL}/am/api/v2/alerts"
