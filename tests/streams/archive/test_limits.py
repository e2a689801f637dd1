import pytest

from monitor.core.errors import ForewarnError
from monitor.mission import Condition, Limits, LimitSet, parse_mission
from monitor.mission.limits import States
from monitor.mission.model import Rate
from streams.archive.draft.writing import mission_text
from streams.archive.limits.importing import imported_channels
from streams.archive.limits.loading import load_database
from tests.support.archives import T0

NAMESPACES = [
    "http://www.omg.org/space/xtce",
    "http://www.omg.org/spec/XTCE/20180204",
    "http://www.omg.org/spec/XTCE/20250214",
]
XTCE = """<?xml version="1.0" encoding="ISO-8859-1"?>
<SpaceSystem xmlns="{namespace}" name="Sat">
  <TelemetryMetaData>
    <ParameterTypeSet>
      <FloatParameterType name="Base">
        <UnitSet><Unit>°C</Unit></UnitSet>{alarms}
      </FloatParameterType>
      <FloatParameterType name="Plain"/>
      <EnumeratedParameterType name="Modes"><EnumerationList>
        <Enumeration label="OFF" value="0"/><Enumeration label="SAFE" value="1"/>
        <Enumeration label="SCIENCE" value="2"/>
      </EnumerationList></EnumeratedParameterType>
    </ParameterTypeSet>
    <ParameterSet>
      <Parameter name="Mode" parameterTypeRef="Modes"/>
      <Parameter name="Pitch" parameterTypeRef="/Sat/Plain"/>
    </ParameterSet>
  </TelemetryMetaData>
  <SpaceSystem name="Thermal"><TelemetryMetaData>
    <ParameterTypeSet><FloatParameterType name="Derived" baseType="../Base"/></ParameterTypeSet>
    <ParameterSet><Parameter name="Temp" parameterTypeRef="Derived">
      <AliasSet><Alias nameSpace="OPS" alias="THM001"/></AliasSet>
    </Parameter></ParameterSet>
  </TelemetryMetaData></SpaceSystem>
</SpaceSystem>"""


@pytest.fixture
def imported(save, read):
    """The mission as `init` writes it and a command reads it back, and the remarks as one text."""

    def imported(database, header="temp,mode"):
        archive = read(
            f"time,{header}\n"
            + "".join(f"{T0 + step}" + ",1" * len(header.split(",")) + "\n" for step in (0, 10))
        )
        database = load_database([save(database, "limits")])
        text = mission_text(archive, {}, imported_channels(database, archive), database.remarks)
        return parse_mission(text), "\n".join(database.remarks)

    return imported


def xtce(alarms, namespace=NAMESPACES[1]):
    return XTCE.format(alarms=alarms, namespace=namespace).encode("latin-1")


def alarm(ranges, attributes="", form=""):
    static = f"<StaticAlarmRanges {form}>{ranges}</StaticAlarmRanges>"
    return f"<DefaultAlarm {attributes}>{static}</DefaultAlarm>"


def context(match):
    static = '<StaticAlarmRanges><WarningRange maxInclusive="9"/></StaticAlarmRanges>'
    body = f"{static}<ContextMatch>{match}</ContextMatch>"
    one = f'<ContextAlarm minViolations="2">{body}</ContextAlarm>'
    return f"<ContextAlarmList>{one}</ContextAlarmList>"


def compare(name, test, value, more=""):
    return f'<Comparison parameterRef="{name}" comparisonOperator="{test}" value="{value}" {more}/>'


def condition(name, value):
    return (
        f'<Condition><ParameterInstanceRef parameterRef="{name}"/>'
        f"<ComparisonOperator>==</ComparisonOperator><Value>{value}</Value></Condition>"
    )


@pytest.mark.parametrize("namespace", NAMESPACES)
def test_xtce_bounds_keep_their_own_flags(imported, namespace):
    ranges = '<WarningRange minInclusive="0" maxExclusive="30"/><CriticalRange maxInclusive="35"/>'
    mission, remarks = imported(
        xtce(alarm(ranges, 'minViolations="3" minConformance="2"'), namespace)
    )
    channel = mission.channel("temp")
    assert (channel.unit, channel.limits.bounds, remarks) == ("°C", (None, 0, 30, 35), "")
    assert (channel.limits.violations, channel.limits.conformance) == (3, 2)
    keys = ("warning_low", "warning_high", "critical_high")
    assert [channel.limits.includes(key) for key in keys] == [True, False, True]


@pytest.mark.parametrize(
    ("alarms", "limits", "remark"),
    [
        (
            alarm('<WarningRange minInclusive="30"/>', form='rangeForm="inside"'),
            Limits(warning_high=30, inclusive=False),
            "",
        ),
        (
            alarm('<CriticalRange maxExclusive="2"/>', form='rangeForm="inside"'),
            Limits(critical_low=2),
            "",
        ),
        (
            alarm('<WarningRange minInclusive="1" maxInclusive="2"/>', form='rangeForm="inside"'),
            Limits(),
            'not imported: WarningRange with rangeForm="inside"',
        ),
        (
            alarm('<WatchRange maxInclusive="1"/><SevereRange maxInclusive="5"/>'),
            Limits(warning_high=1, critical_high=5),
            "WatchRange is imported as warning",
        ),
        (
            alarm('<WatchRange maxInclusive="1"/><WarningRange maxInclusive="2"/>'),
            Limits(warning_high=2),
            "not imported: the high bound of WatchRange, 1",
        ),
        (
            alarm('<WarningRange maxInclusive="9"/><CriticalRange maxInclusive="5"/>'),
            Limits(critical_high=5),
            "not imported: the high bound of WarningRange",
        ),
        (alarm('<WarningRange minInclusive="-INF" maxInclusive="2"/>'), Limits(warning_high=2), ""),
        (alarm('<WarningRange maxInclusive="hot"/>'), Limits(), "'hot', which is not a number"),
        (alarm('<WarningRange maxInclusive="2"/>', 'disabled="true"'), Limits(), "is disabled"),
        ("<DefaultAlarm><ChangeAlarmRanges/></DefaultAlarm>", Limits(), "ChangeAlarmRanges"),
    ],
)
def test_xtce_ranges_are_imported_or_named(imported, alarms, limits, remark):
    mission, remarks = imported(xtce(alarms))
    assert mission.channel("temp").limits == limits
    assert remark in remarks if remark else not remarks


@pytest.mark.parametrize(
    ("match", "whens"),
    [
        (compare("Mode", "==", "SAFE"), [{"mode": ["SAFE", 1]}]),
        (compare("Mode", "==", 2, 'useCalibratedValue="false"'), [{"mode": ["SCIENCE", 2]}]),
        (compare("Mode", "!=", "OFF"), [{"mode": Condition(other_than=["OFF", 0])}]),
        (compare("Mode", "&gt;", "OFF"), [{"mode": ["SAFE", "SCIENCE", 1, 2]}]),
        (
            f"<ComparisonList>{compare('Pitch', '&gt;=', 45)}{compare('Pitch', '&lt;', 90)}"
            f"{compare('Mode', '==', 'OFF')}</ComparisonList>",
            [{"Pitch": Condition(at_least=45, below=90), "mode": ["OFF", 0]}],
        ),
        (
            f"<BooleanExpression><ORedConditions>{condition('Mode', 'OFF')}{condition('Pitch', 3)}"
            "</ORedConditions></BooleanExpression>",
            [{"mode": ["OFF", 0]}, {"Pitch": 3}],
        ),
        (compare("Mode", "==", "OFF", 'instance="-1"'), []),
        ("<CustomAlgorithm/>", []),
    ],
)
def test_xtce_context_alarms_become_limit_sets(imported, match, whens):
    mission, remarks = imported(xtce(context(match)))
    expected = tuple(LimitSet(when=when, warning_high=9, violations=2) for when in whens)
    assert mission.channel("temp").limit_sets == expected
    assert ("context alarm 1: not imported" in remarks) == (not whens)


@pytest.mark.parametrize("header", ["/Sat/Thermal/Temp", "thm001", "Thermal.Temp", "Temp{sat=a}"])
def test_a_parameter_is_found_by_path_or_alias(imported, header):
    mission, _ = imported(xtce(alarm('<WarningRange maxInclusive="2"/>')), header)
    assert mission.channel(header).limits.warning_high == 2


def test_limits_that_match_no_channel_are_kept_and_named(imported):
    mission, remarks = imported(xtce(alarm('<WarningRange maxInclusive="2"/>')), "volts")
    assert mission.channel("Temp").limits.warning_high == 2
    assert "no one channel of the archive matches 'Temp'" in remarks


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><SpaceSystem name="&b;"/>', "entities are not allowed"),
        ("<SpaceSystem><a></SpaceSystem>", "not valid XML: .*line 1"),
        ("<html/>", "not XTCE"),
        ("time,temp\n", "neither XTCE nor"),
    ],
)
def test_what_is_no_limit_database_is_refused(imported, content, message):
    with pytest.raises(ForewarnError, match=message):
        imported(content)


COSMOS = """\
TELEMETRY <%= target_name %> HEALTH BIG_ENDIAN "Health #1"
  APPEND_ITEM TEMP 16 UINT "Panel temperature #1"  # comment
    UNITS Celsius C
    LIMITS DEFAULT 3 ENABLED -80.0 -70.0 &
      60.0 80.0 -20.0 20.0
    limits TVAC 1 enabled -80 -30 30 80
    LIMITS_RESPONSE cool_down.rb
  APPEND_ITEM VOLTS 32 FLOAT
    LIMITS DEFAULT 1 DISABLED 1 2 3 4
  APPEND_ITEM AMPS 32 FLOAT
    # LIMITS DEFAULT 1 ENABLED 1 2 3 4
    LIMITS DEFAULT 1 ENABLED 4 3 2 1
  APPEND_ITEM MODE 8 UINT
    STATE BAD 1 RED
  <% (1..2).each do |i| %>
    APPEND_ITEM CELL<%= i %> 8 UINT
      LIMITS DEFAULT 1 ENABLED 1 2 3 4
  <% end %>
SELECT_TELEMETRY <%= target_name %> HEALTH
  SELECT_ITEM AMPS
    LIMITS DEFAULT 1 ENABLED 0 0 0x10 20
"""


def test_cosmos_limits_are_violated_by_a_value_equal_to_them(imported):
    mission, _ = imported(COSMOS.encode("utf-16"), "INST HEALTH TEMP,volts,amps")
    temp = mission.channel("INST HEALTH TEMP")
    assert (temp.unit, temp.description) == ("C", "Panel temperature #1")
    assert (temp.limits.bounds, temp.limits.inclusive) == ((-80, -70, 60, 80), False)
    assert (temp.limits.violations, temp.limits.conformance) == (3, 3)
    [tvac] = temp.limit_sets
    assert (tvac.name, tvac.when) == ("TVAC", {"limits_set": "TVAC"})
    assert (tvac.bounds, tvac.inclusive, tvac.violations) == ((-80, -30, 30, 80), False, 1)
    assert mission.channel("volts").limits == Limits()
    assert mission.channel("amps").limits.bounds == (0, 0, 16, 20)


@pytest.mark.parametrize(
    "remark",
    [
        "line 5 (TEMP): not imported: the green limits -20.0 and 20.0",
        "line 7 (TEMP): not imported: LIMITS_RESPONSE",
        "line 9 (VOLTS): not imported: the set DEFAULT, which is DISABLED",
        "line 12 (AMPS): not imported: critical_low (4) is above warning_low (3)",
        "line 6 (TEMP): TVAC and DEFAULT each keep their own persistence",
        "not imported: the limits come from a Ruby template",
    ],
)
def test_what_cosmos_has_and_a_mission_cannot_is_named(imported, remark):
    assert remark in imported(COSMOS)[1]


def test_a_real_xtce_database(imported, flight_data):
    database = (flight_data / "formats" / "bogussat-xtce.xml").read_bytes()
    mission, remarks = imported(database, "battery_voltage,battery_charge_mode")
    battery = mission.channel("battery_voltage")
    assert (battery.limits.bounds, battery.limits.inclusive) == ((12.1, 12.35, 13.8, 14.34), False)
    assert [(each.when, each.warning_high) for each in battery.limit_sets] == [
        ({"battery_charge_mode": ["CHARGE", 1]}, 14.0),
        ({"battery_charge_mode": ["DISCHARGE", 0]}, 12.6),
    ]
    assert mission.channel("Solar_Array_Voltage_2").limits.violations == 2
    assert mission.channel("Payload_1_Antenna_State").states == States(critical=("FAILED", 5))
    assert "Antenna_State, context alarm 1: not imported: its alarms on states" in remarks


def test_each_openc3_target_gets_its_own_limits(read, save):
    packet = "TELEMETRY {} HEALTH BIG_ENDIAN\nAPPEND_ITEM T 8 UINT\nLIMITS DEFAULT 1 ENABLED {}\n"
    definitions = packet.format("INST", "0 1 2 3") + packet.format("INST2", "0 1 20 30")
    rows = "".join(f"1700000000,{target},HEALTH,1\n" for target in ("INST", "INST2", "OTHER"))
    archive = read("TIME,TARGET,PACKET,T\n" + rows)
    channels = imported_channels(load_database([save(definitions, "tlm.txt")]), archive)
    highs = {name: channel.limits.warning_high for name, channel in channels.items()}
    assert highs == {"T{TARGET=INST}": 2, "T{TARGET=INST2}": 20}


def cosmos(*lines):
    return "\n".join(["TELEMETRY SAT HK BIG_ENDIAN", "APPEND_ITEM TEMP 16 UINT", *lines, ""])


FLIGHT, LOOSE = "LIMITS DEFAULT 1 ENABLED -10 0 40 50", "LIMITS DEFAULT 1 ENABLED -80 -70 120 150"
NEXT_ITEM = ("APPEND_ITEM VOLTS 16 UINT", FLIGHT)


@pytest.mark.parametrize(
    "lines",
    [
        ["<% if flight %>", FLIGHT, "<% else %>", LOOSE, "<% end %>"],
        ["<%- unless flight -%>", LOOSE, "<%- end -%>"],
        ["<% case model", "when 'end' %>", LOOSE, "<% end # if %>"],
        ["<% if a %>", "<% if b %>", "<% end %>", LOOSE, "<% end %>"],
        ["<% sets.each do |s| %>", LOOSE, "<% end %>"],
        ["<% sets.each { |s| %>", LOOSE, "<% } %>"],
        ["<% for s in sets do %>", LOOSE, "<% end %>"],
        [f"<% if bench %>{LOOSE}<% end %>"],
        ["LIMITS DEFAULT 1 ENABLED 0 1 2 <% if bench %>9<% end %>"],
        ["<% if a %>", "SELECT_ITEM TEMP", "<% end %>", LOOSE],
        ["<% if a %>", "STATE HOT 1 RED", "<% end %>"],
    ],
)
def test_no_branch_of_a_template_is_taken_for_the_flight_limits(imported, lines):
    mission, remarks = imported(cosmos(*lines, *NEXT_ITEM), "temp,volts")
    assert (mission.channel("temp").limits, mission.channel("temp").states) == (Limits(), None)
    assert "(TEMP): not imported: the limits come from a Ruby template" in remarks
    assert mission.channel("volts").limits.bounds == (-10, 0, 40, 50)


@pytest.mark.parametrize(
    "lines",
    [
        ["<% x = 1 if flight %>", "<%# if %>", "<% h = {a: 1}; if x then y end %>"],
        ["GENERIC_READ_CONVERSION_START", "item = 1", "table = [1]", "GENERIC_READ_CONVERSION_END"],
        [
            "generic_write_conversion_start FLOAT 32",
            "limits = 1 \\",
            "generic_write_conversion_end",
        ],
    ],
)
def test_code_is_not_read_as_keywords(imported, lines):
    mission, remarks = imported(cosmos(*lines, FLIGHT))
    assert (mission.channel("temp").limits.bounds, remarks) == ((-10, 0, 40, 50), "")


def test_a_deleted_item_has_no_limits(imported):
    mission, _ = imported(cosmos(FLIGHT, *NEXT_ITEM, "SELECT_TELEMETRY SAT HK", "DELETE_ITEM temp"))
    assert list(mission.channels) == ["VOLTS"]


def test_cosmos_state_colours_become_states(imported):
    states = ("OK 0 GREEN", "IDLE 1", "standby 2 yellow", "SAFE 0x3 RED", "ERROR ANY RED")
    mission, remarks = imported(cosmos(*(f"STATE {state}" for state in states)))
    expected = States(warning=("STANDBY", 2), critical=("SAFE", 3, "ERROR"))
    assert (mission.channel("temp").states, remarks) == (expected, "")


def test_the_files_of_a_folder_that_are_skipped_are_named(save, tmp_path):
    others = {
        "a.xml": "<html/>",
        "b.rb": "item = 1\nlimits = 2\n",
        "c.png": b"\x89PNG\x81\x82\x83\x84",
    }
    for name, content in {"tlm.txt": cosmos(FLIGHT), **others}.items():
        save(content, f"db/{name}")
    database = load_database([tmp_path / "db"])
    assert list(database.parameters) == ["/SAT/HK/TEMP"]
    assert [remark.partition(": skipped")[0] for remark in database.remarks] == [
        str(tmp_path / "db" / name) for name in others
    ]


def with_state_alarms(alarms, attributes=""):
    listed = f"<EnumerationAlarmList>{alarms}</EnumerationAlarmList>"
    listed = f"<DefaultAlarm {attributes}>{listed}</DefaultAlarm>"
    return xtce("").replace(b"</EnumerationList>", b"</EnumerationList>" + listed.encode())


@pytest.mark.parametrize(
    ("state", "attributes", "states", "remark"),
    [
        ('enumerationLabel="SAFE" alarmLevel="critical"', "", States(critical=("SAFE", 1)), ""),
        (
            'enumerationValue="1" alarmLevel="watch"',
            "",
            States(warning=("SAFE", 1)),
            "watch is imported as",
        ),
        (
            'enumerationLabel="SAFE" alarmLevel="normal"',
            'defaultAlarmLevel="warning"',
            States(warning=("OFF", 0, "SCIENCE", 2)),
            "",
        ),
        ('enumerationLabel="LOST" alarmLevel="critical"', "", None, "none of its states"),
        ('enumerationLabel="SAFE" alarmLevel="critical"', 'disabled="true"', None, "disabled"),
    ],
)
def test_xtce_enumeration_alarms_become_states(imported, state, attributes, states, remark):
    mission, remarks = imported(with_state_alarms(f"<EnumerationAlarm {state}/>", attributes))
    assert mission.channel("mode").states == states
    assert remark in remarks if remark else not remarks


def test_a_state_keeps_its_persistence(imported):
    state = '<EnumerationAlarm enumerationLabel="SAFE" alarmLevel="critical"/>'
    mission, remarks = imported(with_state_alarms(state, 'minViolations="3"'))
    assert (mission.channel("mode").limits, remarks) == (Limits(violations=3), "")


@pytest.mark.parametrize(
    ("attributes", "bounds", "rate", "limits", "remark"),
    [
        ("", 'maxInclusive="2"', Rate(of="temp"), (-2, 2), ""),
        (
            'spanOfInterestInSeconds="30"',
            'minInclusive="-1" maxInclusive="2"',
            Rate(of="temp", over=30),
            (-1, 2),
            "",
        ),
        (
            'changeType="changePerSample"',
            'maxInclusive="2"',
            Rate(of="temp", per=10),
            (-2, 2),
            "a change in 10s",
        ),
        (
            'changeType="changePerSample" spanOfInterestInSamples="3"',
            'maxInclusive="2"',
            Rate(of="temp", per=30, over=30),
            (-2, 2),
            "over 3 samples",
        ),
        ("", 'minInclusive="1" maxInclusive="2"', Rate(of="temp"), (-2, 2), "as slow as 1"),
        ('changeBasis="percentageChange"', 'maxInclusive="2"', None, (None, None), "per cent"),
    ],
)
def test_xtce_change_alarms_become_rates(imported, attributes, bounds, rate, limits, remark):
    change = f"<ChangeAlarmRanges {attributes}><WarningRange {bounds}/></ChangeAlarmRanges>"
    both = alarm('<WarningRange maxInclusive="9"/>').replace("</Default", change + "</Default")
    mission, remarks = imported(xtce(both))
    derived = mission.channel("temp_rate")
    assert (derived.rate, derived.limits.bounds[1:3]) == (rate, limits)
    assert mission.channel("temp").limits == Limits(warning_high=9)
    assert remark in remarks if remark else not remarks


def test_a_change_alarm_may_depend_on_a_mode_and_takes_no_channels_name(imported):
    alarms = context(compare("Mode", "==", "SAFE")).replace("Static", "Change")
    mission, _ = imported(xtce(alarms), "temp,mode,temp_rate")
    expected = LimitSet(when={"mode": ["SAFE", 1]}, warning_low=-9, warning_high=9, violations=2)
    assert mission.channel("temp_rate (2)").limit_sets == (expected,)


def test_members_of_aggregates_are_followed_or_named(imported):
    types = """<AggregateParameterType name="S">
    <MemberList><Member name="mode" typeRef="Modes"/></MemberList>
    </AggregateParameterType>
    <AggregateParameterType name="W"><MemberList><Member name="t" typeRef="Base"/></MemberList>
    </AggregateParameterType><ArrayParameterType name="Ws" arrayTypeRef="W"/></ParameterTypeSet>
    <ParameterSet><Parameter name="status" parameterTypeRef="S"/>
    <Parameter name="wheels" parameterTypeRef="Ws"/>"""
    database = xtce(context(compare("status/mode", "==", "SAFE")))
    database = database.replace(b"</ParameterTypeSet>\n    <ParameterSet>", types.encode(), 1)
    mission, remarks = imported(database, "temp,status.mode")
    assert mission.channel("temp").limit_sets[0].when == {"status.mode": ["SAFE", 1]}
    assert remarks == "/Sat/wheels[].t: not imported: the alarms on the elements of an array"
