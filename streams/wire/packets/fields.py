"""Turns each of XTCE's parameters into the fields that it takes up in a packet."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from xml.etree.ElementTree import Element

from streams.wire.packets.conditions import Lookup, Referent
from streams.wire.packets.conversions import CalibratorError, Convert, converter_of, labels_of
from streams.wire.packets.elements import NotUnderstoodError, child_of, expect, number_of
from streams.wire.packets.encodings import TAGS, Decode, Size, decoder_of, is_reordered, size_of
from streams.wire.xtce_tree import Definition, Tree, inherited, short_names

_MOST_FIELDS = 10_000  # of one parameter
_DEEPEST = 8


@dataclass(frozen=True, slots=True)
class Field:
    name: str
    size: Size
    decode: Decode | None = None  # None if it is only passed over
    convert: Convert | None = None
    is_telemetry: bool = False  # otherwise only its raw value is known, if that
    needs_whole_bytes: bool = False


class Fields:
    """`by_path` lacks a parameter whose size is not known."""

    def __init__(self, tree: Tree) -> None:
        self._tree, self.names = tree, short_names(tree.parameters)
        self._paths = {name: path for path, name in self.names.items()}
        self.units: dict[str, str] = {}
        self.left_out: dict[str, list[str]] = defaultdict(list)  # by the reason
        self.by_path: dict[str, list[Field]] = {}
        for path, parameter in tree.parameters.items():
            if parameter.element.tag == "Parameter":
                with suppress(NotUnderstoodError):
                    self.by_path[path] = list(self._fields(self.names[path], parameter, 0))

    def path_of(self, reference: str, system: str) -> str | None:
        return self._tree.parameter_path(reference, system) or self._paths.get(reference)

    def lookup_in(self, system: str) -> Lookup:
        return partial(self._referent, system)

    def _referent(self, system: str, reference: str) -> Referent:
        if (path := self.path_of(reference, system)) is None:
            raise NotUnderstoodError(f"a reference to {reference}, which is not defined")
        kind = _merged(self._tree.types_of(self._tree.parameters[path]))
        is_text = kind.find("StringDataEncoding") is not None
        whole = re.sub(r"\.[^/]*$", "", path)  # of a member
        name = self.names[whole] + path[len(whole) :] if whole in self.names else self.names[path]
        return Referent(name, labels_of(kind), is_text)

    def _fields(self, name: str, holder: Definition, depth: int) -> Iterator[Field]:
        """Raises only if its size is not known. One that is otherwise unclear is passed over."""
        if not (types := self._tree.types_of(holder)) or depth > _DEEPEST:
            raise NotUnderstoodError(name)
        if (first := types[0]).element.tag == "ArrayParameterType":
            parts = [(f"{name}[{place}]", first) for place in range(_length_of(first.element))]
        elif first.element.tag == "AggregateParameterType":
            members = inherited(types, "MemberList/Member")
            parts = [(f"{name}.{each.element.get('name')}", each) for each in members]
        else:
            yield self._field(name, holder, types)
            return
        fields = (field for part in parts for field in self._fields(*part, depth + 1))
        for count, field in enumerate(fields):
            if count >= _MOST_FIELDS:
                raise NotUnderstoodError(name)
            yield field

    def _field(self, name: str, holder: Definition, types: list[Definition]) -> Field:
        kind = _merged(types)
        owners = (each for each in types if _encoding_in(each.element) is not None)
        lookup = self.lookup_in(next(owners, types[0]).system)
        if (encoding := _encoding_in(kind)) is None:
            raise NotUnderstoodError(name)
        size, decode, is_strict = size_of(encoding, lookup), None, False
        try:
            if not (decode := decoder_of(encoding, size)):
                if kind.tag == "BinaryParameterType":
                    return Field(name, size)
                raise NotUnderstoodError(f"a BinaryDataEncoding of a {kind.tag}")
            is_strict = is_reordered(encoding)
            _check_properties(holder.element)
            convert = converter_of(kind, encoding, lookup)
        except NotUnderstoodError as error:
            whose = "calibrators" if isinstance(error, CalibratorError) else "definitions"
            self.left_out[f"their {whose} have {error}, which is not supported"].append(name)
            return Field(name, size, decode, needs_whole_bytes=is_strict)
        units = [(each.text or "").strip() for each in kind.iterfind("UnitSet/Unit")]
        self.units[name] = " ".join(
            units or (e.get("units", "") for e in kind.iterfind("Encoding"))
        )
        return Field(name, size, decode, convert, True, is_strict)


def _merged(types: list[Definition]) -> Element:
    """A type with all that it inherits and does not override."""
    merged = Element(types[0].element.tag if types else "no type")
    for kind in (each.element for each in types):
        merged.attrib = kind.attrib | merged.attrib
        held = {child.tag for child in merged}
        held |= set(TAGS) if held & set(TAGS) else set()
        merged.extend([child for child in kind if child.tag not in held])
    return merged


def _encoding_in(kind: Element) -> Element | None:
    return next((each for each in (*kind, *kind.iterfind("Encoding/*")) if each.tag in TAGS), None)


def _length_of(array: Element) -> int:
    """Of one fixed dimension."""
    if len(dimensions := child_of(array, "DimensionList")) != 1:
        raise NotUnderstoodError("dimensions")
    first, last = (
        number_of(dimensions[0].findtext(f"{end}Index/FixedValue"), "an index")
        for end in ("Starting", "Ending")
    )
    if not 0 <= last - first < _MOST_FIELDS:
        raise NotUnderstoodError("dimensions")
    return int(last - first) + 1


def _check_properties(holder: Element) -> None:
    for properties in holder.iterfind("ParameterProperties"):
        expect(properties, "dataSource readOnly persistence SystemName PhysicalAddressSet")
