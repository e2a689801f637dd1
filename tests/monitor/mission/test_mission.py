import pytest

from monitor.core.errors import MissionError
from monitor.core.times import parse_duration, seconds_of
from monitor.mission import parse_mission
from streams.storage.mission_file import load_mission
from tests.support.data import FIXTURES

FIXTURE = FIXTURES / "mission" / "mission-v1.toml"


def test_a_version_1_file_opens_whole():
    mission = load_mission(FIXTURE)
    battery = mission.channel("battery")
    assert (battery.cadence, battery.horizon, battery.max_shift, battery.unit) == (
        10,
        30,
        6,
        "degC",
    )
    assert (battery.warnings.raise_at, battery.warnings.clear_after) == (0.8, 4)
    assert battery.limits.bounds == (-5, 0, 30, 35)
    assert [battery.limits.includes(key) for key in ("warning_high", "critical_high")] == [
        True,
        False,
    ]
    assert battery.limit_sets[0].start == seconds_of("2026-01-01T00:00:00Z")
    assert mission.channel("wheel").patterns is not None
    assert mission.channel("unlisted").horizon == 30
    assert mission.groups["power"].ensemble.grow


def test_channels_that_depend_on_one_another_share_a_shard():
    mission = load_mission(FIXTURE)
    assert {mission.partition_key(name) for name in ("battery", "current", "mode", "margin")} == {
        "battery"
    }
    assert [mission.partition_key(name) for name in ("wheel", "unlisted")] == ["wheel", "unlisted"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '[channels.a]\ncadance = "1s"',
            "channels.a.cadance: unknown key; did you mean `cadence`?",
        ),
        ("[channels.a]\nlimits = { deadband = -1 }", "channels.a.limits: deadband is -1"),
        ("[channels.a]\nstates = { warning = ['x'], critical = ['X'] }", "'x' is both"),
        ("[channels.a]\nstates = { warning = ['1'], critical = [true] }", "'1' is both"),
        ("[channels.a]\nstates = { severe = ['x'] }", "channels.a.states.severe: unknown key"),
        ("[channels.a]\nstuck_after = 0", "stuck_after must be longer than zero"),
        ("[channels.a]\nrate = { of = 'a' }", "channels.a.rate: the rate includes itself"),
        ("[channels.a]\nrate = { of = 'b', per = 0 }", "channels.a.rate: per must be longer"),
        ("[channels.a]\nrate = { of = 'b' }\nsum = ['c']", "give either sum or rate"),
        ("[defaults]\nrate = { of = 'b' }", "defaults.rate: set this on each channel"),
        ("[chanels.a]", "chanels: unknown key; did you mean `channels`?"),
        (
            '[channels."a.b"]\nlimits = { warning_hi = 3 }',
            'channels."a.b".limits.warning_hi: unknown key; did you mean `warning_high`?',
        ),
        (
            "[channels.a]\nlimits = { warning_high = 3, critical_high = 2 }",
            "channels.a.limits: warning_high (3) is above critical_high (2); put them in the order",
        ),
        (
            "[channels.a]\nlimits = { warning_low = 3, warning_high = 2 }",
            "warning_low (3) is above warning_high (2)",
        ),
        (
            "[channels.a]\nlimits = { warning_low = nan }",
            "warning_low is nan; give a finite number",
        ),
        (
            '[channels.a]\nlimits = { warning_low = "3" }',
            "channels.a.limits.warning_low: expected a number, got text",
        ),
        (
            '[defaults]\ncadence = "5 parsecs"',
            "defaults.cadence: '5 parsecs' is not a duration; write a number and a unit",
        ),
        ('[defaults]\ncadence = "-5s"', "defaults.cadence: '-5s' is not a duration"),
        (
            '[channels.a]\ncadence = "1s"\nperiod = "0s"',
            "channels.a: period must be longer than zero",
        ),
        ('[channels.a]\nwindow = "3h"', "channels.a.window: a duration needs a cadence"),
        ('[defaults]\nhorizon = "soon"', "defaults.horizon: 'soon' is not a duration"),
        ('[defaults]\nperiod = "often"', "defaults.period: 'often' is not a duration"),
        ("[channels.a]\nwindow = 10", "channels.a.window: expected a whole number >= 25"),
        (
            "[channels.a]\nwindow = 30\nar_order = 13",
            "channels.a.ar_order: expected a whole number <= 12",
        ),
        ('[channels.a]\ncadence = "1s"\noutliers = true', "outliers need a period, or a window"),
        (
            "[channels.a]\nwarnings = { clear_at = 0.6 }",
            "clear_at (0.6) must be below raise_soon_at (0.55)",
        ),
        (
            "[channels.a]\nlimit_sets = [{ warning_high = 1 }]",
            "limit_sets[0]: a limit set needs `when`",
        ),
        (
            '[channels.a]\nlimit_sets = [{ from = "May" }]',
            "limit_sets[0].from: 'May' is not a date",
        ),
        (
            "[channels.a]\nlimit_sets = [{ when = { m = [] } }]",
            "`when` gives no value or test for 'm'",
        ),
        (
            '[channels.a]\nsum = ["b"]\n[channels.b]\nsum = ["a"]',
            "channels.a.sum: the sum includes itself",
        ),
        (
            '[groups.g]\nchannels = ["a"]\n[groups.h]\nchannels = ["a"]',
            "groups.h.channels: 'a' is already in the group 'g'",
        ),
        ("[groups.g]", "groups.g: add the key `channels`"),
        ("version = 2", "reads mission files of version 1, not 2"),
        ("[channels.a", "not valid TOML"),
        ("[defaults]\nhorizon =\xa05", "(at line 2, column 10): 'horizon =\\xa05'"),
    ],
)
def test_a_mistake_is_named_with_its_mend(text, message):
    with pytest.raises(MissionError) as refusal:
        parse_mission(text)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("328s", 328), ("10 min", 600), ("1h30min", 5400), ("1.5d", 129600), ("250ms", 0.25)],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "m.toml").write_bytes('[defaults]\r\nunit = "°C"\r\n'.encode(encoding))
    assert load_mission(tmp_path / "m.toml").defaults.unit == "°C"


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    with pytest.raises(MissionError, match=r"cannot read the mission file .*absent\.toml"):
        load_mission(tmp_path / "absent.toml")
    (tmp_path / "m.toml").write_bytes('[defaults]\nunit = "°C"'.encode("cp1252"))
    with pytest.raises(MissionError, match=r"m\.toml: line 2 is not UTF-8; save the file as UTF-8"):
        load_mission(tmp_path / "m.toml")
