"""A made-up spacecraft's XTCE database and packets, and the flags that read JPSS-1's."""

import struct

from space_packet_parser.generators.ccsds import create_ccsds_packet

START = 1_700_000_000
POWER, CAMERA = 100, 200
TIME = {"packet_time": "COARSE:s,FINE:1/256", "epoch": "unix"}
JPSS_TIME = {"packet_time": "DOY:d,MSEC:ms,USEC:us", "epoch": "1958-01-01"}

_HEADER = {"VER": 3, "KIND": 1, "SHF": 1, "ID": 11, "FLAGS": 2, "COUNT": 14, "LEN": 16}
_WHOLE = _HEADER | {"COARSE": 32, "FINE": 8, "EXPOSURE": 8}
_TYPES = """
<FloatParameterType name="TEMP"><UnitSet><Unit>degC</Unit></UnitSet>
  <IntegerDataEncoding sizeInBits="16"><DefaultCalibrator><PolynomialCalibrator>
    <Term coefficient="-50" exponent="0"/><Term coefficient="0.25" exponent="1"/>
  </PolynomialCalibrator></DefaultCalibrator></IntegerDataEncoding>
  <DefaultAlarm><StaticAlarmRanges><WarningRange maxInclusive="30"/></StaticAlarmRanges>
  </DefaultAlarm></FloatParameterType>
<FloatParameterType name="VOLTS"><IntegerDataEncoding sizeInBits="8"><DefaultCalibrator>
  <SplineCalibrator order="1"><SplinePoint raw="0" calibrated="0"/>
  <SplinePoint raw="200" calibrated="10"/></SplineCalibrator>
</DefaultCalibrator></IntegerDataEncoding></FloatParameterType>
<EnumeratedParameterType name="MODE"><IntegerDataEncoding sizeInBits="8"/><EnumerationList>
  <Enumeration value="0" label="SAFE"/><!-- a remark --><Enumeration value="1" label="SCIENCE"/>
</EnumerationList></EnumeratedParameterType>
<BinaryParameterType name="IMAGE"><BinaryDataEncoding><SizeInBits><FixedValue>32</FixedValue>
</SizeInBits></BinaryDataEncoding></BinaryParameterType>
"""


def entries(*names):
    return "".join(f'<ParameterRefEntry parameterRef="{name}"/>' for name in names)


def container(name, apid, content):
    return f"""<SequenceContainer name="{name}"><EntryList>{content}</EntryList>
    <BaseContainer containerRef="Downlink"><RestrictionCriteria>
    <Comparison parameterRef="ID" value="{apid}"/></RestrictionCriteria></BaseContainer>
    </SequenceContainer>"""


def xtce(types="", parameters=(), containers="", systems=""):
    """Each parameter has the type of its own name."""
    whole = "".join(
        f'<IntegerParameterType name="{name}"><IntegerDataEncoding sizeInBits="{bits}"/>'
        "</IntegerParameterType>"
        for name, bits in _WHOLE.items()
    )
    names = (*_WHOLE, "TEMP", "VOLTS", "MODE", "IMAGE", *parameters)
    declared = "".join(f'<Parameter name="{name}" parameterTypeRef="{name}"/>' for name in names)
    return f"""<?xml version="1.0" encoding="UTF-8"?>
    <SpaceSystem name="Sat" xmlns="http://www.omg.org/spec/XTCE/20180204"><TelemetryMetaData>
    <ParameterTypeSet>{whole}{_TYPES}{types}</ParameterTypeSet>
    <ParameterSet>{declared}</ParameterSet><ContainerSet>
    <SequenceContainer name="Time"><EntryList>{entries("COARSE", "FINE")}</EntryList>
    </SequenceContainer>
    <SequenceContainer name="Downlink" abstract="true"><EntryList>{entries(*_HEADER)}
    <ContainerRefEntry containerRef="Time"/></EntryList></SequenceContainer>
    {container("Power", POWER, entries("TEMP", "VOLTS", "MODE"))}
    {container("Camera", CAMERA, entries("EXPOSURE", "IMAGE"))}{containers}
    </ContainerSet></TelemetryMetaData>{systems}</SpaceSystem>"""


def packet(apid, step, fields):
    """Its time is START + step + 0.5, and its sequence count is the step."""
    data = struct.pack(">IB", START + step, 128) + fields
    header = {"apid": apid, "sequence_count": step % 16_384, "secondary_header_flag": 1}
    return bytes(create_ccsds_packet(data, **header))


def power(step, temp=20.0, volts=100, mode=1):
    return packet(POWER, step, struct.pack(">HBB", round((temp + 50) * 4), volts, mode))


def camera(step):
    return packet(CAMERA, step, b"\x07abcd")


def flags(**options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
