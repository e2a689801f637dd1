"""Loads an XTCE database, and lays out each kind of packet."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from monitor.core.errors import ForewarnError
from monitor.core.text import listed
from streams.wire.packets.conditions import size_in, test_of
from streams.wire.packets.elements import NotUnderstoodError, Test, expect, flag_at
from streams.wire.packets.fields import Field, Fields
from streams.wire.packets.header import HEADER_BYTES
from streams.wire.xtce import parse_xtce, resolve
from streams.wire.xtce_tree import Definition, Tree, short_names

_HEADER_BITS = 8 * HEADER_BYTES
_DEEPEST = 32
_MOST_ENTRIES = 600_000  # more than a packet has bits
_IN_CONTAINER = "abstract idlePattern EntryList BaseContainer DefaultRateInStream RateInStreamSet"


class Jump(NamedTuple):
    """The next field is `bits` from the packet's start, or else from the last field's end."""

    bits: int
    is_absolute: bool


class Skip(NamedTuple):
    """The next so many entries are there only if the test holds."""

    test: Test
    entries: int


class Unsupported(NamedTuple):
    """Where the fields after this lie is not known."""

    what: str


Entry = Field | Jump | Skip | Unsupported


@dataclass(frozen=True)
class Container:
    """`entries` are its own. `fields` are all that a packet has once those are read."""

    name: str
    entries: list[Entry]
    fields: list[str]
    criteria: Test | None
    is_abstract: bool
    inheritors: list["Container"]


class PacketDatabase:
    """The primary header and binary fields are no telemetry, and are in no `fields`."""

    def __init__(self, path: Path, root: str | None = None) -> None:
        self._place = str(path)
        try:
            tree = Tree([parse_xtce(path.read_bytes(), self._place)])
        except OSError as error:
            raise ForewarnError(f"--xtce: cannot read {path}: {error.strerror}") from None
        if not tree.containers:
            raise ForewarnError(f"{path}: it has no SequenceContainer, so it describes no packets")
        self._containers, self._fields = tree.containers, Fields(tree)
        self._names = short_names(tree.containers)
        self._paths = {name: path for path, name in self._names.items()}
        self.parameters = self._fields.units.keys()
        self.remarks = [
            f"left out {listed(sorted(names))}: {reason}"
            for reason, names in self._fields.left_out.items()
        ]
        self._heirs: dict[str | None, list[str]] = defaultdict(list)
        for own, container in tree.containers.items():
            bases = container.element.iterfind("BaseContainer")
            paths = (self._path_of(each.get("containerRef"), container) for each in bases)
            self._heirs[next(paths, None)].append(own)
        self.root = self._container(self._root(root), None, [], 0, 0)

    def unit(self, name: str) -> str:
        return self._fields.units[name]

    def _path_of(self, reference: str | None, holder: Definition) -> str:
        text = reference or ""
        if path := resolve(text, holder.system, self._containers) or self._paths.get(text):
            return path
        raise ForewarnError(
            f"{self._place}: cannot decode packets by this XTCE: "
            f"{holder.element.get('name')} needs the container {text!r}, which is not defined"
        )

    def _container(
        self, path: str, criteria: Test | None, inherited: list[str], bits: float, depth: int
    ) -> Container:
        entries, fields = list(self._entries(path)), dict.fromkeys(inherited)
        for entry in entries:
            if isinstance(entry, Field) and entry.is_telemetry and bits >= _HEADER_BITS:
                fields[entry.name] = None
            if isinstance(entry, Jump):
                bits = entry.bits + (0 if entry.is_absolute else bits)
            else:
                bits += _size(entry)
        inheritors = []
        for heir in self._heirs[path] if depth < _DEEPEST else ():
            try:
                test = self._criteria(self._containers[heir])
            except NotUnderstoodError as error:
                reason = f"its criteria have {error}, which is not supported"
                self.remarks.append(f"left out the container {self._names[heir]}: {reason}")
            else:
                inheritors.append(self._container(heir, test, [*fields], bits, depth + 1))
        is_abstract = self._containers[path].element.get("abstract") in ("true", "1")
        return Container(self._names[path], entries, [*fields], criteria, is_abstract, inheritors)

    def _criteria(self, container: Definition) -> Test | None:
        conditions = container.element.findall("BaseContainer/RestrictionCriteria/*")
        return test_of(conditions, self._fields.lookup_in(container.system)) if conditions else None

    def _entries(self, path: str, within: tuple[str, ...] = ()) -> Iterator[Entry]:
        """In order, with those of the containers that it includes, up to any that is unclear."""
        container, count = self._containers[path], 0
        try:
            if path in within or (within and container.element.find("BaseContainer") is not None):
                raise NotUnderstoodError(f"the including of {self._names[path]}")
            expect(container.element, _IN_CONTAINER + " BinaryEncoding" * (not within))
            for element in container.element.iterfind("EntryList/*"):
                own = self._entry(Definition(element, container.system), (*within, path))
                if (count := count + len(own)) > _MOST_ENTRIES:
                    raise NotUnderstoodError(f"the length of {self._names[path]}")
                yield from own
            if within and self._heirs[path] and flag_at(container.element, "abstract", False):
                raise NotUnderstoodError(f"the kinds of the included {self._names[path]}")
        except NotUnderstoodError as error:
            yield Unsupported(str(error))

    def _entry(self, entry: Definition, within: tuple[str, ...]) -> list[Entry]:
        element, lookup = entry.element, self._fields.lookup_in(entry.system)
        name = element.get("parameterRef") or element.get("containerRef") or ""
        for child in (each.tag for each in element):
            if child not in ("LocationInContainerInBits", "IncludeCondition", "AncillaryDataSet"):
                raise NotUnderstoodError(f"the {child} of {name}")
        found: list[Entry] = []
        if (location := element.find("LocationInContainerInBits")) is not None:
            origin, bits = (
                location.get("referenceLocation", "previousEntry"),
                size_in(location, lookup),
            )
            is_absolute = origin == "containerStart" and len(within) == 1
            if not isinstance(bits, int) or not (is_absolute or origin == "previousEntry"):
                raise NotUnderstoodError(f"the location of {name}")
            found.append(Jump(bits, is_absolute))
        if element.tag == "ContainerRefEntry":
            found += self._entries(self._path_of(name, entry), within)
        elif element.tag not in ("ParameterRefEntry", "ArrayParameterRefEntry"):
            raise NotUnderstoodError(f"the {element.tag} {name}")
        elif fields := self._fields.by_path.get(self._fields.path_of(name, entry.system) or ""):
            found += fields
        else:
            raise NotUnderstoodError(f"the type of {name}")
        if conditions := element.findall("IncludeCondition/*"):
            return [Skip(test_of(conditions, lookup), len(found)), *found]
        return found

    def _root(self, name: str | None) -> str:
        if path := self._paths.get(name or "") or (name in self._containers and name):
            return path
        included = {
            self._path_of(entry.get("containerRef"), each)
            for each in self._containers.values()
            for entry in each.element.iterfind("EntryList/ContainerRefEntry")
        }
        signs: tuple[Callable[[str], object], ...] = (
            self._has_header,
            self._heirs.get,
            lambda root: root not in included,
        )
        roots = self._heirs[None]
        for sign in signs:
            roots = list(filter(sign, roots)) or roots
        if len(roots) == 1 and name is None:
            return roots[0]
        fault = f"there is no container {name!r}" if name else "packets could begin in several ways"
        choices = listed(self._names[root] for root in roots)
        raise ForewarnError(f"{self._place}: {fault}; give --root-container, such as {choices}")

    def _has_header(self, root: str) -> bool:
        """Whether fields end where the APID, the sequence count and the length do."""
        return {16, 32, _HEADER_BITS} <= set(accumulate(map(_size, self._entries(root))))


def _size(entry: Entry) -> float:
    """In bits; infinite if it varies."""
    if isinstance(entry, Jump):
        return 0
    return entry.size if isinstance(entry, Field) and isinstance(entry.size, int) else math.inf
