"""Decoded values: by hand for each feature, and beside a real Yamcs's on seeded databases."""

import random

import pytest

from streams.bridges.yamcs.values import deliveries_in
from streams.wire.packets.database import PacketDatabase
from streams.wire.packets.decoder import PacketDecoder
from streams.wire.packets.options import PacketOptions
from tests.support.services.processes import wait_for
from tests.support.services.yamcs import TIME, Yamcs, database, packet

START = 1_700_000_000
LITTLE = 'byteOrder="leastSignificantByteFirst"'
DOUBLED = '<PolynomialCalibrator><Term coefficient="2" exponent="1"/></PolynomialCalibrator>'


def number(bits=8, how="", within="", beside="", name="x", kind="Float", own='sizeInBits="64"'):
    encoding = f'<IntegerDataEncoding sizeInBits="{bits}" {how}>{within}</IntegerDataEncoding>'
    return f'<{kind}ParameterType name="{name}" {own}>{encoding}{beside}</{kind}ParameterType>'


def decoded(folder, text, packets, **options):
    (folder / "sat.xml").write_text(text)
    loaded, problems = PacketDatabase(folder / "sat.xml"), []
    given = PacketOptions(**TIME | options)
    decoder = PacketDecoder(
        loaded, given, lambda n: n != "NUMBER", lambda *p: problems.append(p[:2])
    )
    values = [(decoder.decode(each) or (0, {}))[1] for each in packets]
    return values, [*loaded.remarks, *(f"{a}: {b}" for a, b in problems if "sequence" not in a)]


BYTES = '<ByteOrderList><Byte byteSignificance="0"/><Byte byteSignificance="1"/></ByteOrderList>'
FAULTS = '<EnumerationList><Enumeration value="1" maxValue="255" label="FAULT"/></EnumerationList>'
PAIR = """<ArrayParameterType name="x" arrayTypeRef="_base"><DimensionList><Dimension>
<StartingIndex><FixedValue>0</FixedValue></StartingIndex>
<EndingIndex><FixedValue>1</FixedValue></EndingIndex></Dimension></DimensionList>
</ArrayParameterType>"""
TEXT = """<StringParameterType name="x"><StringDataEncoding><Variable maxSizeInBits="64">
<DynamicValue>
<ParameterInstanceRef parameterRef="APID"/><LinearAdjustment slope="8" intercept="16"/>
</DynamicValue><TerminationChar>00</TerminationChar></Variable></StringDataEncoding></StringParameterType>"""
SECONDS = """<AbsoluteTimeParameterType name="x"><Encoding scale="0.5" offset="10">
<IntegerDataEncoding/></Encoding></AbsoluteTimeParameterType>"""


@pytest.mark.parametrize(
    ("kind", "data", "expected"),
    [
        (number(16, within=BYTES), "0100", {"x": 1}),
        (number(32, 'byteOrder="2,3,0,1"'), "00000100", {"x": 1}),
        (number(how='bitOrder="leastSignificantBitFirst"'), "80", {"x": 1}),
        (number(how='encoding="signMagnitude"'), "85", {"x": -5}),
        (number(how='encoding="onesComplement"'), "fa", {"x": -5}),
        (number(how='encoding="packedBCD"'), "25", {"x": 25}),
        (number(16, 'encoding="BCD"'), "0205", {"x": 25}),
        (number(beside=FAULTS, kind="Enumerated", own=""), "07", {"x": "FAULT"}),
        ('<FloatParameterType name="x" baseType="_base"/>', "07", {"x": 14}),
        (PAIR, "0102", {"x[0]": 2, "x[1]": 4}),
        (TEXT, "4f4e00", {"x": "ON"}),
        (SECONDS, "04", {"x": 12}),
    ],
    ids=range(12),
)
def test_a_feature_is_read_and_the_next_field_is_in_place(tmp_path, kind, data, expected):
    base = number(within=f"<DefaultCalibrator>{DOUBLED}</DefaultCalibrator>", name="_base")
    text = database({"_base": base, "x": kind, "y": number(name="y")})
    packets = [packet(START, bytes.fromhex(data + "09"))]
    assert decoded(tmp_path, text, packets) == ([expected | {"y": 9}], [])


@pytest.mark.parametrize(
    ("kind", "named"),
    [
        (number(16, 'encoding="gray"'), "the encoding gray"),
        (number(16, 'scrambled="true"'), "scrambled in IntegerDataEncoding"),
        (number(16, within="<ErrorDetectCorrect/>"), "ErrorDetectCorrect"),
        (number(16, beside="<Bias/>"), "Bias in FloatParameterType"),
        (number(16, 'bitOrder="leastSignificantBitFirst"'), "bitOrder"),
        (number(16, 'byteOrder="0,0"'), "order of bytes"),
        (number(16, beside='<ValidRange minInclusive="low"/>'), "minInclusive of 'low'"),
    ],
    ids=range(7),
)
def test_what_is_not_understood_is_named_and_costs_only_its_parameter(tmp_path, kind, named):
    text = database({"x": kind, "y": number(name="y")})
    values, [remark] = decoded(tmp_path, text, [packet(START, b"\x01\x00\x09")])
    assert (values, remark.startswith("left out 'x'"), named in remark) == ([{"y": 9}], True, True)


def test_a_header_may_be_an_aggregate_and_a_field_may_be_there_only_at_times(tmp_path):
    widths = {"VER": 3, "KIND": 1, "SHF": 1, "APID": 11}
    members = "".join(f'<Member name="{name}" typeRef="{name}"/>' for name in widths)
    whole = f"""<AggregateParameterType name="_id"><MemberList>{members}</MemberList>
    </AggregateParameterType>"""
    text = database({"_id": whole, "n": number(name="n"), "x": number(), "y": number(name="y")})
    entries = "".join(f'<ParameterRefEntry parameterRef="{name}"/>' for name in widths)
    condition = '<IncludeCondition><Comparison parameterRef="n" value="1"/></IncludeCondition>'
    for old, new in {
        entries: '<ParameterRefEntry parameterRef="id"/>',
        "<ParameterSet>": '<ParameterSet><Parameter name="id" parameterTypeRef="_id"/>',
        'Comparison parameterRef="APID"': 'Comparison parameterRef="id/APID"',
        'parameterRef="x"/>': f'parameterRef="x">{condition}</ParameterRefEntry>',
    }.items():
        assert old in text
        text = text.replace(old, new)
    packets = [packet(START, b"\x01\x05\x09"), packet(START, b"\x00\x09")]
    assert decoded(tmp_path, text, packets) == ([{"n": 1, "x": 5, "y": 9}, {"n": 0, "y": 9}], [])


def test_criteria_that_are_not_understood_are_named(tmp_path):
    text = database({"x": number()}).replace('value="0x1"', 'value="1" instance="-1"')
    values, said = decoded(tmp_path, text, [packet(START, b"\x01")])
    assert (values, said[1]) == ([{}], "unknown_apid: APID 1")
    assert "left out the container P1: its criteria have a reference to an earlier" in said[0]


def random_type(chance, name, is_aligned, earlier):
    """And its size in bits."""
    bits = chance.choice([8, 16, 24, 32] if is_aligned and chance.random() < 0.7 else range(2, 20))
    order = LITTLE if is_aligned and bits % 8 == 0 and chance.random() < 0.5 else ""
    signs = chance.choice(["unsigned", "twosComplement", "onesComplement", "signMagnitude"])
    how, top = f'encoding="{signs}" {order}', 2**bits
    terms = "".join(
        f'<Term coefficient="{chance.uniform(-2, 2)}" exponent="{n}"/>' for n in range(3)
    )
    polynomial = f"<PolynomialCalibrator>{terms}</PolynomialCalibrator>"
    raws = (-top, *chance.sample(range(top // 2), 2), top)
    points = "".join(f'<SplinePoint raw="{x}" calibrated="{chance.random()}"/>' for x in raws)
    default = chance.choice([polynomial, f"<SplineCalibrator>{points}</SplineCalibrator>"])
    default = f"<DefaultCalibrator>{default}</DefaultCalibrator>"
    match chance.choice(["whole", "float", "calibrated", "context", "states", "range", "flag"]):
        case "float":
            bits, form = chance.choice(
                [(32, "IEEE754_1985"), (64, "IEEE754_1985"), (32, "MILSTD_1750A")]
            )
            encoding = f'<FloatDataEncoding sizeInBits="{bits}" encoding="{form}" {order}/>'
            return (
                f'<FloatParameterType name="{name}" sizeInBits="64">{encoding}'
                "</FloatParameterType>",
                bits,
            )
        case "calibrated":
            return number(bits, how, default, name=name), bits
        case "context":
            test = f'<Comparison parameterRef="{earlier}" comparisonOperator="&gt;" value="100"/>'
            context = f"<ContextMatch>{test}</ContextMatch><Calibrator>{DOUBLED}</Calibrator>"
            context = f"<ContextCalibrator>{context}</ContextCalibrator>"
            listed = f"<ContextCalibratorList>{context}</ContextCalibratorList>"
            return number(bits, how, default + listed, name=name), bits
        case "states" if bits < 32:  # Yamcs looks up 32 bits as a signed number
            states = '<Enumeration value="0" label="OFF"/>'
            states += f'<Enumeration value="1" maxValue="{top}" label="ON"/>'
            listed = f"<EnumerationList>{states}</EnumerationList>"
            return number(bits, order, beside=listed, name=name, kind="Enumerated", own=""), bits
        case "range":
            valid = f'<ValidRange minInclusive="0" maxExclusive="{top // 4}"/>'
            return number(bits, how, beside=valid, name=name), bits
        case "flag":
            return number(1, name=name, kind="Boolean", own=""), 1
    return number(bits, how, name=name, kind="Integer"), bits


def random_case(seed):
    chance, types, size = random.Random(seed), {"mode": number(name="mode")}, 8
    for name in (f"p{n}" for n in range(40)):
        types[name], bits = random_type(chance, name, size % 8 == 0, "mode")
        size += bits
        if size % 8 and chance.random() < 0.5:
            types[f"{name}_rest"] = number(-size % 8, name=f"{name}_rest")
            size += -size % 8
    return database(types), [packet(START + n, chance.randbytes(-(-size // 8))) for n in range(30)]


def test_values_are_a_real_yamcss(tmp_path):
    cases = {f"seed{seed}": random_case(seed) for seed in range(6)}
    with Yamcs(tmp_path / "yamcs", {name: text for name, (text, _) in cases.items()}) as yamcs:
        for name, (text, packets) in cases.items():
            yamcs.send(name, packets)
            ours, _ = decoded(tmp_path, text, packets)

            def all_replayed(name=name):
                found = yamcs.replayed(name)
                return len(found) == 30 and found

            names = {f"/SAT/{each}": each for each in ours[0]}
            theirs = [deliveries_in(each, names)[0].cells for each in wait_for(all_replayed, name)]
            assert len(names) > 40
            for own, other in zip(ours, theirs, strict=True):
                assert own == {
                    key: cell if isinstance(cell, str) else pytest.approx(cell, 1e-9, nan_ok=True)
                    for key, cell in other.items()
                }
