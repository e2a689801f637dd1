import pytest

from monitor.core.errors import MissionError
from monitor.core.inputs import Batch, Tick
from monitor.engine import Engine
from monitor.mission import parse_mission
from monitor.mission.idle import idle_settings
from streams.messages import Frame, Reload
from streams.runtime.pool import EnginePool
from tests.support.channels import at

FLEET = """
[defaults]
cadence = 10
[channels."cell*"]
unit = "V"
limits.warning_low = 3.6
[channels."*"]
unit = "any"
fill = -1
[channels.cell2]
limits.warning_low = 3.0
[sources."sat-*".channels."cell*"]
unit = "mV"
[sources."sat-07".channels.cell2]
limits.warning_low = 3.9
[sources."sat-07".defaults]
window = 50
[groups.power]
channels = ["cell*"]
"""


def test_tables_lie_over_one_another_key_by_key():
    def seen(source, name):
        settings = parse_mission(FLEET).for_source(source).channel(name)
        return settings.unit, settings.limits.warning_low, settings.fill, settings.window

    assert seen("other", "bus") == ("any", None, (-1,), 400)
    assert seen("other", "CELL_1") == seen("other", "cell*") == ("V", 3.6, (-1,), 400)
    assert seen("other", "cell2") == ("V", 3.0, (-1,), 400)
    assert seen("sat-01", "cell2") == ("mV", 3.0, (-1,), 400)
    assert seen("sat-07", "cell2") == seen("sat-07 (replay)", "cell2") == ("mV", 3.9, (-1,), 50)


def test_each_source_is_watched_by_its_own_settings_through_reloads_and_restores():
    def alarms(step, value):
        values = {"cell1": value, "cell2": value, "cell3": -1.0}
        results = pool.feed(Frame(name, at(step), values) for name in ("sat-01", "sat-07"))
        raised = (a for each in results for a in each.output.alerts if a.state == "raised")
        return {(alert.source, alert.channel, alert.group) for alert in raised}

    pool = EnginePool(parse_mission(FLEET))
    assert alarms(0, 3.8) == {("sat-07", "cell2", "power")}
    pool.feed([Reload("*", parse_mission(FLEET.replace("sat-07", "sat-01")).rules)])
    parts, pool = dict(pool.snapshot_parts()), EnginePool(parse_mission(""))
    pool.restore(parts)
    raised = {("sat-01", "cell1"), ("sat-01", "cell2"), ("sat-07", "cell1")}
    assert {alarm[:2] for alarm in alarms(1, 3.5)} == raised
    assert [a.channel for a in pool.fleet.engines["sat-07"].open_alerts()] == ["cell1"]


def test_patterns_that_meet_only_in_a_sent_name_may_need_more_room_than_either():
    engine = Engine(
        parse_mission("""
        channels."*_fast_one" = { cadence = 10, max_gap = 300 }
        channels."a*" = { cadence = "10min", horizon = "3h", limits.warning_high = 9 }
        channels."b*" = { cadence = 1, period = 5 }
    """)
    )
    steps = [*range(40), 290]
    engine.feed(Batch.of((n, at(s), s % 3) for s in steps for n in ("a_fast_one", "b_fast_one")))
    assert len(engine.forecast("a_fast_one").time) == 1080
    assert engine.mission.channel("b_fast_one").period is None  # it does not fit the cadence
    assert "b_fast_one" in " ".join(idle_settings(engine.mission, engine.channels))


def test_a_pattern_that_nothing_matches_is_awaited_like_a_channel():
    engine, alerts = Engine(parse_mission('channels."panel*" = {}\nchannels."cell*" = {}')), []
    for step in range(30):
        names = ["cell1", "panel1"] if step >= 20 else ["cell1"]
        alerts += engine.feed(Batch.of((name, at(step), step) for name in names)).alerts
        alerts += engine.feed(Tick(at(step))).alerts
    assert [(a.channel, a.state) for a in alerts] == [("panel*", "raised"), ("panel*", "cleared")]
    assert set(engine.watched) == {"cell1", "panel1"}


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ('sources.a.channels."c*".windw = 1', r'sources\.a\.channels\."c\*"\.windw'),
        ("sources.a.limits = {}", r"sources\.a\.limits"),
        ("sources.a.defaults.formula = 'x'", r"sources\.a\.defaults\.formula"),
        ("channels.a.sum = ['b']\nsources.s.channels.b.formula = 'a'", "includes itself"),
        ("groups.g = { channels = ['a'], ensemble.drift = 'adwen' }", "use one of page_hinkley"),
    ],
)
def test_refusals(text, place):
    with pytest.raises(MissionError, match=place):
        parse_mission(text)


def test_an_endpoint_can_ask_for_a_group_even_within_a_silence():
    mission = parse_mission("""
        defaults = { cadence = 10, limits.warning_high = 1 }
        groups = { power.channels = ["p*"], thermal.channels = ["t*"], idle.channels = ["p0x"] }
        channels.p0x.on_change = true
        notify.webhooks.power = { url = "http://127.0.0.1:1", groups = ["pow*"] }
        notify.webhooks.idle = { url = "http://127.0.0.1:1", groups = ["idle"] }
    """)
    engine, names = Engine(mission), [f"{kind}{n}" for kind in "pt" for n in range(8)]
    alerts = engine.feed(Batch.of((n, at(0), 2 * n.endswith("0")) for n in names)).alerts
    for step in range(30):
        alerts += engine.feed(Tick(at(step))).alerts
    power, idle = mission.notify.webhooks.values()
    assert [(a.channel, power.accepts(a)) for a in alerts] == [
        ("p0", True),
        ("t0", False),
        ("*", True),
    ]
    assert not any(map(idle.accepts, alerts))


HOOK = "groups.power.channels = ['volts']\n[notify.webhooks.w]\nurl = 'http://127.0.0.1:1'\n"


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('channels."panel*".limits.warning_high = 1', 'channels."panel*": the pattern matches no'),
        (HOOK + "channels = ['power']", "notify.webhooks.w.channels: 'power' is a group"),
        (HOOK + "channels = ['volt']", "did you mean 'volts'?"),
        (HOOK + "groups = ['volts']", "has no group 'volts'"),
        (HOOK + "kinds = ['drift']", "of the kind drift"),
        ("channels.mode = {}\nchannels.x.limit_sets = [{ when.mdoe = 1 }]", "did you mean 'mode'?"),
        ("sources.a.channels.x.valid_when.sun = 1", "sources.a.channels.x.valid_when: "),
        ("channels.x.limit_sets = [{ when.beta = { above = 2, at_most = 2 } }]", "no value of"),
        ("channels.x.limit_sets = [{ when.beta = [1, 2] }, { when.beta = 2 }]", "[1]: an earlier"),
        ("channels.x.limit_sets = [{ until = 2020-01-01 }]", "has passed"),
        ("channels.x = { valid.max = 5, limits.warning_high = 5 }", "is not `valid`"),
        ("channels.x.limits.violations = 3", "no bound"),
        ("channels.x.plus = 3", "channels.x.plus"),
        ("channels.x.warnings.raise_at = 0.5", "no limits to warn of"),
        ("defaults.warnings.raise_at = 0.995\nchannels.x = {}", "defaults.warnings.raise_at"),
        ("defaults = { outlook = false, far_horizon = '1d' }", "defaults.far_horizon"),
        (
            "defaults.cadence = 60\n[defaults.limits]\nwarning_low = 0\n"
            "violations = { count = 3, within = '1min' }",
            "do not fit",
        ),
        ("defaults.cadence = 1\ngroups.g = { channels = ['*'], ensemble = true }", "as a name"),
    ],
)
def test_a_setting_that_can_never_apply_is_named_once(text, told):
    [sentence] = idle_settings(parse_mission(text), now=1.7e9)
    assert told in sentence


def test_telemetry_settles_the_doubts_and_a_sound_mission_has_none():
    mission = parse_mission('channels."cell*".limit_sets = [{ when.mode = 1, warning_low = 0 }]')
    assert idle_settings(mission, ["cell1", "mode"]) == []
    assert ["telemetry" in each for each in idle_settings(mission, ["a"])] == [True, True]
    assert idle_settings(parse_mission(FLEET)) == []
