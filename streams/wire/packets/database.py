"""Loads an XTCE database with space_packet_parser, and lays out each kind of packet."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from io import BytesIO
from itertools import accumulate
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import tostring

from space_packet_parser import XtcePacketDefinition
from space_packet_parser.xtce.calibrators import SplineCalibrator, SplinePoint
from space_packet_parser.xtce.containers import SequenceContainer
from space_packet_parser.xtce.parameter_types import (
    BinaryParameterType,
    FloatParameterType,
    IntegerParameterType,
)

from monitor.core.errors import ForewarnError
from monitor.core.text import listed
from streams.wire.packets.header import HEADER_BYTES
from streams.wire.packets.pruning import Jump, Unsupported, prune
from streams.wire.xtce import parse_xtce

Entry = Any  # one of the library's parameters, a `Jump` or an `Unsupported`

_HEADER_BITS = 8 * HEADER_BYTES


@dataclass(frozen=True, slots=True)
class Field:
    name: str
    read: Callable[[Any], Any]  # the library's, which takes a packet


@dataclass(frozen=True)
class Container:
    """`entries` are its own. `fields` are all that a packet has once those are read."""

    name: str
    entries: list[Field | Jump | Unsupported]
    fields: list[str]
    criteria: list[Any]
    is_abstract: bool
    inheritors: list["Container"]


class PacketDatabase:
    """The primary header and binary fields are no telemetry, and are in no `fields`."""

    def __init__(self, path: Path, root: str | None = None) -> None:
        place = str(path)
        try:
            tree = parse_xtce(path.read_bytes(), place)
        except OSError as error:
            raise ForewarnError(f"--xtce: cannot read {path}: {error.strerror}") from None
        self._pruned = prune(tree)
        self._definition = _loaded(tostring(tree), place)
        self.parameters = self._definition.parameters
        for kind in self._definition.parameter_types.values():
            _close_splines(kind.encoding)
        self.root = self._container(self._root(root, place), [], 0)
        names = listed(sorted(self._pruned.uncalibrated))
        self.remarks = [f"left out {names}: their calibrators are not supported"] if names else []

    def unit(self, name: str) -> str:
        unit = self.parameters[name].parameter_type.unit or ""
        return unit.strip() if isinstance(unit, str) else " ".join(unit)

    def _container(self, source: Any, inherited: list[str], bits: float) -> Container:
        entries, fields = list(self._entries(source)), dict.fromkeys(inherited)
        for entry in entries:
            if isinstance(entry, Jump | Unsupported):
                continue
            is_binary = isinstance(entry.parameter_type, BinaryParameterType)
            if bits >= _HEADER_BITS and not (is_binary or entry.name in self._pruned.uncalibrated):
                fields[entry.name] = None
            bits += _size(entry)
        criteria, containers = source.restriction_criteria, self._definition.containers
        inheritors = [self._container(containers[n], [*fields], bits) for n in source.inheritors]
        own = [e if isinstance(e, Jump | Unsupported) else _field(e) for e in entries]
        return Container(source.name, own, [*fields], criteria, source.abstract, inheritors)

    def _entries(self, source: Any, *, is_included: bool = False) -> Iterator[Entry]:
        """In order, with those of the containers that it includes."""
        extras = self._pruned.extra_entries.get(source.name, {})
        for place, entry in enumerate([*source.entry_list, None]):
            extra = extras.get(place)
            if isinstance(extra, Jump) and extra.is_absolute and is_included:
                yield Unsupported(f"a location within the included container {source.name}")
            elif extra:
                yield extra
            if isinstance(entry, SequenceContainer):
                yield from self._entries(entry, is_included=True)
            elif entry is not None:
                yield entry

    def _root(self, name: str | None, place: str) -> Any:
        containers = self._definition.containers
        roots = [each for each in containers.values() if not each.base_container_name]
        if name in containers:
            return containers[name]
        included = {
            entry.name
            for each in containers.values()
            for entry in each.entry_list
            if isinstance(entry, SequenceContainer)
        }
        signs: tuple[Callable[[Any], object], ...] = (
            self._has_header,
            lambda root: root.inheritors,
            lambda root: root.name not in included,
        )
        for sign in signs:
            roots = list(filter(sign, roots)) or roots
        if len(roots) == 1 and name is None:
            return roots[0]
        fault = f"there is no container {name!r}" if name else "packets could begin in several ways"
        raise ForewarnError(
            f"{place}: {fault}; give --root-container, such as {listed(r.name for r in roots)}"
        )

    def _has_header(self, root: Any) -> bool:
        """Whether fields end where the APID, the sequence count and the length do."""
        return {16, 32, _HEADER_BITS} <= set(accumulate(map(_size, self._entries(root))))


def _loaded(document: bytes, place: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # about style, such as the namespace
            definition = XtcePacketDefinition.from_xtce(BytesIO(document))
    except KeyError as error:
        raise ForewarnError(f"{place}: {error} is needed, and is not defined") from None
    except Exception as error:  # the library has no one kind of error
        raise ForewarnError(f"{place}: cannot decode packets by this XTCE: {error}") from None
    if not definition.containers:
        raise ForewarnError(f"{place}: it has no SequenceContainer, so it describes no packets")
    return definition


def _field(parameter: Any) -> Field:
    """A number's type only hands on to its encoding, and calls are most of the cost."""
    kind = parameter.parameter_type
    is_number = isinstance(kind, IntegerParameterType | FloatParameterType)
    return Field(parameter.name, (kind.encoding if is_number else kind).parse_value)


def _size(entry: Entry) -> float:
    """In bits; infinite if it varies."""
    encoding = None if isinstance(entry, Jump | Unsupported) else entry.parameter_type.encoding
    sizes = (getattr(encoding, name, None) for name in ("size_in_bits", "fixed_size_in_bits"))
    return next(filter(None, sizes), math.inf)


def _close_splines(encoding: Any) -> None:
    """The library fails at a spline's last point, which is where a saturated sensor reads."""
    contexts = getattr(encoding, "context_calibrators", None) or ()
    for spline in (
        getattr(encoding, "default_calibrator", None),
        *(c.calibrator for c in contexts),
    ):
        if isinstance(spline, SplineCalibrator) and len(spline.points) > 1:
            before, last = spline.points[-2:]
            if spline.extrapolate and spline.order:
                beyond = 2 * last.raw - before.raw, 2 * last.calibrated - before.calibrated
            else:
                beyond = math.nextafter(last.raw, math.inf), last.calibrated
            spline.points.append(SplinePoint(*beyond))
