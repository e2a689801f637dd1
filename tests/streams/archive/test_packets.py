"""Files of CCSDS packets."""

import gzip
import json
import math
import warnings

import pytest
from space_packet_parser import ccsds_generator, load_xtce

from monitor.core.errors import ForewarnError
from monitor.core.times import iso
from monitor.mission import parse_mission
from streams.archive.options import ReadOptions
from streams.archive.reader import open_archive, open_predicts
from streams.wire.packets.database import PacketDatabase
from tests.support.archives import samples_of
from tests.support.packets import (
    JPSS_TIME,
    POWER,
    START,
    TIME,
    camera,
    container,
    entries,
    flags,
    packet,
    power,
    xtce,
)
from tests.support.services.processes import forewarn

T0 = START + 0.5
BYTE = '<IntegerDataEncoding sizeInBits="8"/>'


@pytest.fixture
def decode(read, save):
    def decode(packets, database=None, **options):
        path = save(database or xtce(), "sat.xml")
        return read(b"".join(packets), "pass.bin", xtce=path, **TIME | options)

    return decode


def said(archive):
    return [warning.partition("pass.bin: ")[2] for warning in archive.warnings]


def test_jpss_values_are_the_librarys(flight_data):
    data, database = flight_data / "packets/jpss1.pkts", flight_data / "packets/jpss1.xml"
    archive = open_archive(data, ReadOptions(xtce=database, **JPSS_TIME))
    with warnings.catch_warnings(action="error"):
        parsed = list(map(load_xtce(database).parse_bytes, ccsds_generator(data.read_bytes())))
    samples = samples_of(archive)
    assert list(samples) == list(parsed[0])[10:]
    for name, series in samples.items():
        assert [value for _, value in series] == [each[name] for each in parsed]
    time, value = samples["ADGPSPOSX"][0]
    assert (iso(time), value, len(parsed)) == ("2021-04-09T00:00:00.007137Z", 6389695.5, 7200)
    assert (archive.units["ADGPSVELX"], archive.warnings) == ("m/s", ())


def test_values_are_calibrated_and_enumerations_are_states(decode):
    archive = decode([power(0, temp=24.25), camera(0), packet(2047, 9, b"idle")])
    assert samples_of(archive) == {
        "TEMP": [(T0, 24.25)],
        "VOLTS": [(T0, 5.0)],
        "MODE": [(T0, "SCIENCE")],
        "EXPOSURE": [(T0, 7.0)],
    }
    assert (archive.units["TEMP"], archive.warnings) == ("degC", ())


def test_a_value_out_of_range_costs_only_itself(decode):
    archive = decode([power(0, volts=200), power(1, volts=201), power(2, mode=9)])
    values = {name: [str(v) for _, v in series] for name, series in samples_of(archive).items()}
    assert values == {
        "TEMP": ["20.0"] * 3,
        "VOLTS": ["10.0", "nan", "5.0"],
        "MODE": ["SCIENCE", "SCIENCE", "nan"],
    }
    assert said(archive)[0].endswith("taken as invalid: 2 (VOLTS, MODE)")


def test_faults_are_counted_and_reading_goes_on(decode):
    packets = [power(16_383), power(16_384), power(16_388), packet(7, 0, b"?"), power(16_388)]
    packets += [packet(POWER, 16_389, b"\x01"), packet(POWER, 16_390, b"\x01\x18\x00\x00crc")]
    archive = decode([*packets, power(16_391)[:9]])
    assert archive.channels["TEMP"].samples == 5
    assert said(archive) == [
        "gaps in the sequence count: 1 (APID 100)",
        "packets missing in those gaps: 3 (APID 100)",
        "packets of an unknown APID or kind, left out: 1 (APID 7)",
        "packets repeated or out of sequence: 1 (APID 100)",
        "short packets, left out: 2 (APID 100)",
        "packets longer than the database says, whose ends were not read: 1 (APID 100)",
    ]


def test_a_root_that_is_not_abstract_does_not_pass_for_an_unknown_packet(decode):
    archive = decode([power(0), packet(7, 0, b"?")], xtce().replace(' abstract="true"', ""))
    assert said(archive) == ["packets of an unknown APID or kind, left out: 1 (APID 7)"]


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"exclude_apids": "0x60-0x6f"}, ("EXPOSURE",)),
        ({"apids": "100"}, ("TEMP", "VOLTS", "MODE")),
        ({"exclude": ["exp*,mode"]}, ("TEMP", "VOLTS")),
        ({"channels": ["temp"]}, ("TEMP",)),
    ],
)
def test_fields_are_left_out_by_apid_or_pattern(decode, options, names):
    archive = decode([power(0), camera(0)], **options)
    assert (archive.names, archive.warnings) == (names, ())


def test_a_prefix_is_asked_for_and_then_skipped(decode):
    marked = [b"\x35\x2e\xf8\x53" + power(step) for step in range(3)]
    with pytest.raises(ForewarnError, match="give that many bytes as --packet-prefix"):
        decode(marked)
    assert decode(marked, packet_prefix=4).channels["TEMP"].samples == 3


def test_a_folder_may_be_packed_and_hold_its_database(save, tmp_path):
    save(gzip.compress(power(0) + power(1)), "pass/a.bin.gz")
    save(power(2), "pass/b.bin")
    archive = open_archive(tmp_path / "pass", ReadOptions(xtce=save(xtce(), "pass/x.xml"), **TIME))
    assert archive.channels["TEMP"].samples == 3
    assert ["x.xml: it holds text" in warning for warning in archive.warnings] == [True]


def test_a_predict_beside_packets_is_not_counted_from_their_epoch(save):
    options = ReadOptions(xtce=save(xtce(), "sat.xml"), **JPSS_TIME)
    assert open_predicts(save(f"time,TEMP\n{START},1\n{START + 9},2\n"), options).start == START


def located(origin, bits):
    return f"""<ParameterRefEntry parameterRef="VOLTS">
    <LocationInContainerInBits referenceLocation="{origin}"><FixedValue>{bits}</FixedValue>
    </LocationInContainerInBits></ParameterRefEntry>"""


@pytest.mark.parametrize(
    ("rest", "volts", "words"),
    [
        (located("previousEntry", 8), 1.0, None),
        (located("containerStart", 104), 1.0, None),
        (entries("FORMULA", "VOLTS"), 1.0, None),
        (located("containerEnd", 8), None, "the location of VOLTS"),
        (entries("ARRAY", "VOLTS"), None, "the type of ARRAY"),
        (
            '<ParameterRefEntry parameterRef="MODE"><RepeatEntry/></ParameterRefEntry>'
            + entries("VOLTS"),
            None,
            "the RepeatEntry of MODE",
        ),
    ],
    ids=["relative", "absolute", "formula", "from the end", "array", "repeat"],
)
def test_what_the_library_passes_over_never_shifts_a_value(decode, rest, volts, words):
    types = """<ArrayParameterType name="ARRAY" arrayTypeRef="FINE"/>
    <FloatParameterType name="FORMULA"><IntegerDataEncoding><DefaultCalibrator>
    <MathOperationCalibrator/></DefaultCalibrator></IntegerDataEncoding></FloatParameterType>"""
    database = xtce(types, ["ARRAY", "FORMULA"], container("Odd", 5, entries("EXPOSURE") + rest))
    archive = decode([packet(5, 0, bytes([3, 99, 20]))], database)
    expected = {"EXPOSURE": [(T0, 3.0)]} | ({"VOLTS": [(T0, volts)]} if volts else {})
    assert samples_of(archive) == expected
    formula, *others = archive.warnings
    assert "left out 'FORMULA': their calibrators" in formula
    assert [words in warning for warning in others] == ([True] if words else [])


def test_space_systems_within_may_reuse_names(decode):
    system = f"""<SpaceSystem name="Radio"><TelemetryMetaData><ParameterTypeSet>
    <IntegerParameterType name="TEMP">{BYTE}</IntegerParameterType></ParameterTypeSet>
    <ParameterSet><Parameter name="TEMP" parameterTypeRef="TEMP"/></ParameterSet><ContainerSet>
    {container("Power", 5, entries("TEMP", "../VOLTS", "/Sat/MODE"))}
    </ContainerSet></TelemetryMetaData></SpaceSystem>"""
    archive = decode([packet(5, 0, bytes([33, 20, 0])), power(0)], xtce(systems=system))
    assert {name: series[0][1] for name, series in samples_of(archive).items()} == {
        "/Sat/Radio/TEMP": 33,
        "VOLTS": 1,
        "MODE": "SAFE",
        "/Sat/TEMP": 20,
    }


def test_a_spline_is_linear_unless_it_says_otherwise_and_names_may_be_in_any_encoding(decode):
    database = xtce().replace(' order="1"', "").replace("UTF-8", "GBK").replace("SCIENCE", "科学")
    samples = samples_of(decode([power(0)], database.encode("gbk")))
    assert (samples["VOLTS"], samples["MODE"]) == ([(T0, 5.0)], [(T0, "科学")])


def test_a_database_written_for_yamcs_loads(flight_data):
    database = PacketDatabase(flight_data / "formats/bogussat-xtce.xml")
    assert database.root.name == "CCSDSPacket"
    assert "SunSensorLevel" in database.parameters  # of a space system two levels down


def test_each_kind_of_packet_may_have_a_time_of_its_own(decode):
    archive = decode([power(0), camera(0)], packet_time="EXPOSURE:min;COARSE:s")
    assert samples_of(archive)["FINE"] == [(7 * 60, 128), (START, 128)]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"packet_time": None}, "give --packet-time.*the database has 'COARSE', 'FINE'"),
        ({"packet_time": "coarse:s"}, "did you mean COARSE"),
        ({"packet_time": "COARSE"}, "give COARSE a unit"),
        ({"packet_time": "MODE:s"}, "no time that --packet-time can read"),
        ({"epoch": None}, "give --epoch"),
        ({"apids": "2048"}, "--apids: '2048' is not an APID"),
        ({"root_container": "Top"}, "no container 'Top'.*'Downlink'"),
        ({"database": "<SpaceSystem/>"}, "describes no packets"),
        ({"database": "time,x"}, "not valid XML"),
        ({"database": xtce().replace('containerRef="Time"', 'containerRef="T"')}, "cannot decode"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_mistake_says_how_to_mend_it(decode, options, words):
    with pytest.raises(ForewarnError, match=words):
        decode([power(0)], **options)


def test_packets_without_a_database_get_a_remedy(read):
    with pytest.raises(ForewarnError, match="--xtce"):
        read(b"".join(map(power, range(50))), "pass.bin")


def test_init_and_backtest_take_their_limits_from_the_same_database(save, tmp_path):
    data = b"".join(power(step, 20 + step / 4 + math.sin(step)) for step in range(80))
    given = [save(data, "pass.bin"), *flags(xtce=save(xtce(), "sat.xml"), **TIME)]
    drafted = forewarn("init", *given)
    assert parse_mission(drafted.stdout).channels["TEMP"].limits.warning_high == 30, drafted.stderr
    done = forewarn("backtest", *given, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    alerts = map(json.loads, (tmp_path / "alerts.jsonl").read_text().splitlines())
    assert ("TEMP", "limit") in {(alert["channel"], alert["kind"]) for alert in alerts}
