"""XTCE's data encodings: how many bits a field has, and the raw value that they stand for."""

import math
import struct
from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element

from streams.wire.packets.conditions import Lookup, size_in
from streams.wire.packets.elements import NotUnderstoodError, Packet, expect, number_at, number_of

Size = int | Callable[[Packet], int]
Decode = Callable[[int, int], Any]  # from the bits, and how many they are. It may raise ValueError

TAGS = ("IntegerDataEncoding", "FloatDataEncoding", "StringDataEncoding", "BinaryDataEncoding")

_COMMON = "encoding byteOrder bitOrder ByteOrderList"
_CALIBRATORS = "DefaultCalibrator ContextCalibratorList"
_STRUCTS = {16: ">e", 32: ">f", 64: ">d"}
_MOST_FIRST, _LEAST_FIRST = "mostSignificant", "leastSignificant"


def _twos_complement(number: int, bits: int) -> int:
    return number - (number >> (bits - 1) << bits)


def _ones_complement(number: int, bits: int) -> int:
    return _twos_complement(number, bits) + (number >> (bits - 1))


def _sign_and_magnitude(number: int, bits: int) -> int:
    return (1 << (bits - 1)) - number if number >> (bits - 1) else number


def _digit_a_byte(number: int, bits: int) -> int:
    digits = number.to_bytes(-(-bits // 8))
    return int("".join(str(digit) if digit < 10 else "?" for digit in digits))


def _ieee_754(number: int, bits: int) -> Any:
    return struct.unpack(_STRUCTS[bits], number.to_bytes(bits // 8))[0]


def _mil_std_1750a(number: int, _: int) -> float:
    return math.ldexp(_twos_complement(number >> 8, 24), _twos_complement(number & 0xFF, 8) - 23)


_INTEGERS: dict[str, Decode] = {
    "unsigned": lambda number, _: number,
    **dict.fromkeys(("twosComplement", "twosCompliment", "signed"), _twos_complement),
    **dict.fromkeys(("onesComplement", "onesCompliment"), _ones_complement),
    "signMagnitude": _sign_and_magnitude,
    "BCD": _digit_a_byte,
    "packedBCD": lambda number, _: int(f"{number:x}"),
}
_FLOATS: dict[tuple[str, int], Decode] = {
    **{(name, n): _ieee_754 for name in ("IEEE754_1985", "IEEE754", "IEEE-754") for n in _STRUCTS},
    **{(name, 32): _mil_std_1750a for name in ("MILSTD_1750A", "MIL-1750A")},
}


def size_of(encoding: Element, lookup: Lookup) -> Size:
    if encoding.tag in TAGS[:2]:
        bits = number_at(encoding, "sizeInBits", "8" if encoding.tag == TAGS[0] else "32")
        if not (isinstance(bits, int) and 0 < bits <= 128):
            raise NotUnderstoodError(f"a size of {bits} bits")
        return bits
    holders = (
        each
        for tag in ("SizeInBits/Fixed", "SizeInBits", "Variable")
        for each in encoding.iterfind(tag)
    )
    return size_in(next(holders, encoding), lookup)


def decoder_of(encoding: Element, size: Size) -> Decode | None:
    """None for binary data, which is no telemetry."""
    if encoding.tag == "BinaryDataEncoding":
        return None
    if not isinstance(size, int) or encoding.tag == "StringDataEncoding":
        return _text_decoder(encoding)
    expect(encoding, f"{_COMMON} sizeInBits {_CALIBRATORS}")
    if encoding.tag == "IntegerDataEncoding":
        decode = _INTEGERS.get(name := encoding.get("encoding", "unsigned"))
    else:
        decode = _FLOATS.get((name := encoding.get("encoding", "IEEE754_1985"), size))
    if decode is None:
        raise NotUnderstoodError(f"the encoding {name} in {size} bits")
    return _with_bit_order(encoding, size, _with_byte_order(encoding, size, decode))


def is_reordered(encoding: Element) -> bool:
    """Systems disagree on where such a field lies, unless it fills whole bytes."""
    order = _significances(encoding, 2)
    is_number = encoding.tag in TAGS[:2]
    return is_number and (
        order != [*range(len(order))][::-1] or _LEAST_FIRST in encoding.get("bitOrder", "")
    )


def _significances(encoding: Element, count: int) -> list[float]:
    """Of each byte in turn; 0 is the least."""
    stated = encoding.get("byteOrder", f"{_MOST_FIRST}ByteFirst").strip()
    if listed := encoding.findall("ByteOrderList/Byte"):
        return [number_at(each, "byteSignificance") for each in listed]
    if stated in (f"{_MOST_FIRST}ByteFirst", f"{_LEAST_FIRST}ByteFirst"):
        return [*range(count)][:: 1 if stated.startswith(_LEAST_FIRST) else -1]
    return [number_of(each, "a byteOrder") for each in stated.split(",")]


def _with_byte_order(encoding: Element, size: int, decode: Decode) -> Decode:
    if not is_reordered(encoding):
        return decode
    order = _significances(encoding, size // 8)
    if size % 8 or sorted(order) != list(range(size // 8)):
        raise NotUnderstoodError(f"that order of bytes or bits in a field of {size} bits")
    places = sorted(range(len(order)), key=lambda place: -order[place])

    def reordered(number: int, bits: int) -> Any:
        return decode(int.from_bytes(map(number.to_bytes(bits // 8).__getitem__, places)), bits)

    return reordered


def _with_bit_order(encoding: Element, size: int, decode: Decode) -> Decode:
    if (stated := encoding.get("bitOrder", f"{_MOST_FIRST}BitFirst")) == f"{_MOST_FIRST}BitFirst":
        return decode
    if stated != f"{_LEAST_FIRST}BitFirst" or size != 8:
        raise NotUnderstoodError(f"a bitOrder of {stated} in a field of {size} bits")
    return lambda number, bits: decode(int(f"{number:08b}"[::-1], 2), bits)


def _text_decoder(encoding: Element) -> Decode:
    expect(encoding, "encoding byteOrder SizeInBits Variable")
    name = encoding.get("encoding", "UTF-8")
    if name in ("UTF-16", "UTF-32"):
        name += "LE" if _LEAST_FIRST in encoding.get("byteOrder", "") else "BE"
    if encoding.find("*/LeadingSize") is not None:  # some systems count it in bits, some in bytes
        raise NotUnderstoodError("a LeadingSize")
    ending = encoding.findtext("*/TerminationChar")
    try:
        end = bytes.fromhex(ending).decode(name) if ending else "\0".encode(name).decode(name)
    except (ValueError, LookupError):
        raise NotUnderstoodError(f"text in {name} that ends with {ending}") from None

    def decode(number: int, bits: int) -> str:
        data = (number << -bits % 8).to_bytes(-(-bits // 8))
        return data.decode(name, "replace").partition(end)[0]

    return decode
