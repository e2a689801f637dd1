"""XTCE's parameter types: from a raw value to the one that an engineer reads."""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element

from streams.wire.packets.conditions import Lookup, test_of
from streams.wire.packets.elements import (
    NotUnderstoodError,
    Packet,
    child_of,
    expect,
    flag_at,
    number_at,
)
from streams.wire.packets.encodings import TAGS

Convert = Callable[[Any, Packet], Any]  # it raises ValueError for a value that is not valid
Curve = Callable[[float], float]

_NUMBER = "sizeInBits signed ValidRange validRangeAppliesToCalibrated"
_TIME = "Encoding ReferenceTime"  # the value is the count since that
_KNOWN = {
    "IntegerParameterType": _NUMBER,
    "FloatParameterType": _NUMBER,
    "EnumeratedParameterType": "EnumerationList",
    "BooleanParameterType": "zeroStringValue oneStringValue",
    "StringParameterType": "characterWidth restrictionPattern SizeRangeInCharacters",
    "BinaryParameterType": "",
    "AbsoluteTimeParameterType": _TIME,
    "RelativeTimeParameterType": _TIME,
}


class CalibratorError(NotUnderstoodError):
    pass


def labels_of(kind: Element) -> dict[str, Any]:
    """What each of its states is read as."""
    if kind.tag == "BooleanParameterType":
        zero, one = kind.get("zeroStringValue", "False"), kind.get("oneStringValue", "True")
        return {"false": 0, "true": 1, zero: 0, one: 1}
    return {(label := e.get("label", "")): label for e in kind.iterfind("EnumerationList/*")}


def converter_of(kind: Element, encoding: Element, lookup: Lookup) -> Convert | None:
    """None where the raw value is the value."""
    if kind.tag not in _KNOWN:
        raise NotUnderstoodError(kind.tag)
    expect(kind, f"{_KNOWN[kind.tag]} baseType {' '.join(TAGS)}")
    try:
        calibrate = _calibrator(encoding, lookup)
    except NotUnderstoodError as error:
        raise CalibratorError(error) from None
    is_text = encoding.tag == "StringDataEncoding"
    if kind.tag in ("EnumeratedParameterType", "BooleanParameterType"):
        if calibrate or (is_text and kind.tag == "BooleanParameterType"):
            raise NotUnderstoodError(f"that encoding of a {kind.tag}")
        return _enumeration(kind, is_text) if kind.tag[0] == "E" else lambda raw, _: int(raw != 0)
    if (scaled := kind.find("Encoding")) is not None:
        expect(scaled, f"units scale offset {' '.join(TAGS)}")
        scale, offset = number_at(scaled, "scale", "1"), number_at(scaled, "offset", "0")
        count = calibrate or (lambda raw, _: raw)
        return lambda raw, packet: offset + scale * count(raw, packet)
    if is_text and _KNOWN[kind.tag] == _NUMBER:
        return _within_range(kind, lambda raw, _: float(raw))
    return _within_range(kind, calibrate)


def _enumeration(kind: Element, is_text: bool) -> Convert:
    single: dict[Any, str] = {}
    ranges = []
    for each in child_of(kind, "EnumerationList"):
        expect(each, "value maxValue label")
        value, label = (
            each.get("value") if is_text else number_at(each, "value"),
            each.get("label", ""),
        )
        if "maxValue" in each.attrib:
            ranges.append((value, number_at(each, "maxValue"), label))
        else:
            single[value] = label

    def convert(raw: Any, _: Packet) -> str:
        within = (label for low, high, label in ranges if low <= raw <= high)
        if (label := single[raw] if raw in single else next(within, None)) is None:
            raise ValueError(raw)
        return label

    return convert


def _within_range(kind: Element, convert: Convert | None) -> Convert | None:
    if (valid := kind.find("ValidRange")) is None:
        return convert
    key = "validRangeAppliesToCalibrated"
    expect(valid, f"minInclusive minExclusive maxInclusive maxExclusive {key}")
    is_calibrated = flag_at(valid, key, flag_at(kind, key, True))
    low, above = (number_at(valid, f"min{each}clusive", "-inf") for each in ("In", "Ex"))
    high, below = (number_at(valid, f"max{each}clusive", "inf") for each in ("In", "Ex"))

    def checked(raw: Any, packet: Packet) -> Any:
        value = convert(raw, packet) if convert else raw
        judged = value if is_calibrated else raw
        if not (low <= judged <= high and above < judged < below):
            raise ValueError(judged)
        return value

    return checked


def _calibrator(encoding: Element, lookup: Lookup) -> Convert | None:
    """The first whose context holds, or else the default, or else none."""
    default = next(map(_curve, encoding.iterfind("DefaultCalibrator")), None)
    contexts = [
        (test_of(child_of(each, "ContextMatch"), lookup), _curve(child_of(each, "Calibrator")))
        for each in encoding.iterfind("ContextCalibratorList/*")
    ]
    if not contexts:
        return default and (lambda raw, _: default(raw))

    def calibrate(raw: float, packet: Packet) -> float:
        curve = next((curve for holds, curve in contexts if holds(packet)), default)
        return curve(raw) if curve else raw

    return calibrate


def _curve(holder: Element) -> Curve:
    expect(holder, "PolynomialCalibrator SplineCalibrator")
    if (polynomial := holder.find("PolynomialCalibrator")) is None:
        return _spline(child_of(holder, "SplineCalibrator"))
    expect(polynomial, "Term")
    terms = [
        (float(number_at(each, "coefficient")), number_at(each, "exponent"))
        for each in polynomial.iterfind("Term")
    ]
    return lambda raw: sum([factor * math.pow(raw, exponent) for factor, exponent in terms])


def _spline(spline: Element) -> Curve:
    expect(spline, "order extrapolate SplinePoint")
    order, extrapolates = number_at(spline, "order", "1"), flag_at(spline, "extrapolate", False)
    listed = spline.findall("SplinePoint")
    points = sorted((number_at(each, "raw"), number_at(each, "calibrated")) for each in listed)
    if (
        order not in (0, 1)
        or len(points) < 2
        or any(number_at(p, "order", "1") != 1 for p in listed)
    ):
        raise NotUnderstoodError(f"a spline of order {order} through {len(points)} points")
    raws = [raw for raw, _ in points]

    def curve(raw: float) -> float:
        if not (extrapolates or raws[0] <= raw <= raws[-1]):
            raise ValueError(raw)
        place = max(bisect_right(raws, raw) - 1, 0)
        if not order or raw == raws[place]:
            return points[place][1]
        (x0, y0), (x1, y1) = points[min(place, len(points) - 2) :][:2]
        return y0 + (y1 - y0) * (raw - x0) / (x1 - x0)

    return curve
