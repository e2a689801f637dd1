"""Fits an XTCE document to what space_packet_parser reads.

The library takes one space system, refuses a whole document for one type that it does not know,
and passes over entries that it does not know, so that every field after them would be misread.
"""

import posixpath
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

from monitor.core.text import listed

_SETS = ("ParameterTypeSet", "ParameterSet", "ContainerSet")
_REFERENCES = {
    "parameterTypeRef": "ParameterTypeSet",
    "parameterRef": "ParameterSet",
    "containerRef": "ContainerSet",
}
_KINDS = ("Integer", "Float", "Enumerated", "Boolean", "String", "Binary")
_TYPES = {f"{kind}ParameterType" for kind in (*_KINDS, "AbsoluteTime", "RelativeTime")}
_INTEGERS = ("unsigned", "signed", "twosComplement", "twosCompliment")
_FLOATS = ("IEEE754_1985", "IEEE754", "IEEE-754", "MILSTD_1750A", "MIL-1750A")
_DEFAULT_BITS = {"IntegerDataEncoding": "8", "FloatDataEncoding": "32"}


class Jump(NamedTuple):
    """The next field is `bits` from the packet's start, or else from the last field's end."""

    bits: int
    is_absolute: bool


class Unsupported(NamedTuple):
    """Where the fields after this lie is not known."""

    what: str


@dataclass
class Pruned:
    """`extra_entries` is by container, and then by the place of the entry that each precedes."""

    extra_entries: dict[str, dict[int, Jump | Unsupported]] = field(default_factory=dict)
    uncalibrated: set[str] = field(default_factory=set)
    remarks: list[str] = field(default_factory=list)


def prune(root: Element) -> Pruned:
    """Change the document in place, and say what was taken from it."""
    types, parameters, containers = _merge_systems(root)
    pruned = Pruned()
    types[:] = filter(_is_readable, types)
    readable = {kind.get("name") for kind in types}
    by_formula = {kind.get("name") for kind in types if _drop_formulas(kind)}
    parameters[:] = [each for each in parameters if each.get("parameterTypeRef") in readable]
    pruned.uncalibrated = {
        each.attrib["name"] for each in parameters if each.get("parameterTypeRef") in by_formula
    }
    if pruned.uncalibrated:
        names = listed(sorted(pruned.uncalibrated))
        pruned.remarks.append(f"left out {names}: MathOperationCalibrator is not supported")
    known = {each.attrib["name"] for each in parameters}
    for container in containers:
        pruned.extra_entries[container.attrib["name"]] = _prune_entries(container, known)
    return pruned


def _merge_systems(root: Element) -> list[Element]:
    """One set of each kind. A name that two systems use becomes its path."""
    found: dict[str, dict[str, Element]] = {name: {} for name in _SETS}
    systems = [(root, "/" + root.get("name", ""))]
    for system, path in systems:
        systems += [(each, f"{path}/{each.get('name')}") for each in system.findall("SpaceSystem")]
        for name, members in found.items():
            for member in system.findall(f"TelemetryMetaData/{name}/*[@name]"):
                members[f"{path}/{member.get('name')}"] = member
    for name, members in found.items():
        uses = Counter(member.get("name") for member in members.values())
        for path, member in members.items():
            if uses[member.get("name")] > 1:
                # The library looks containers up by XPath.
                member.set("name", path.replace("/", ".") if name == "ContainerSet" else path)
    for system, path in systems:
        for element in system.iterfind("TelemetryMetaData//*"):
            for key in _REFERENCES.keys() & element.attrib.keys():
                element.set(key, _resolved(element.attrib[key], path, found[_REFERENCES[key]]))
    root.clear()
    metadata = SubElement(root, "TelemetryMetaData")
    for name, members in found.items():
        SubElement(metadata, name).extend(members.values())
    return list(metadata)


def _resolved(reference: str, system: str, members: dict[str, Element]) -> str:
    """A reference is looked for in its own system, and then in each one above."""
    folders = [] if reference.startswith("/") else system.split("/")
    for depth in range(len(folders), -1, -1):
        path = posixpath.normpath("/".join([*folders[:depth], reference]))
        if path in members:
            return members[path].attrib["name"]
    return reference


def _is_readable(kind: Element) -> bool:
    encoding = next((each for each in kind.iter() if each.tag.endswith("DataEncoding")), None)
    if kind.tag not in _TYPES or encoding is None:
        return False
    if encoding.tag in _DEFAULT_BITS:
        encoding.attrib.setdefault("sizeInBits", _DEFAULT_BITS[encoding.tag])
        return encoding.get("encoding", "unsigned") in (*_INTEGERS, *_FLOATS)
    return True


def _drop_formulas(kind: Element) -> bool:
    """Whether it had any. Its field can then be passed over, but its value is a raw count."""
    has_any = False
    for encoding in list(kind.iter()):
        for child in encoding.findall("*") if encoding.tag in _DEFAULT_BITS else ():
            if child.find(".//MathOperationCalibrator") is not None:
                encoding.remove(child)
                has_any = True
    return has_any


def _prune_entries(container: Element, parameters: set[str]) -> dict[int, Jump | Unsupported]:
    entries = container.find("EntryList")
    if entries is None:
        entries = SubElement(container, "EntryList")
    extras: dict[int, Jump | Unsupported] = {}
    for place, entry in enumerate(entries):
        if extra := _extra_entry(entry, parameters):
            extras[place] = extra
            if isinstance(extra, Unsupported):
                del entries[place:]
                break
    return extras


def _extra_entry(entry: Element, parameters: set[str]) -> Jump | Unsupported | None:
    name = entry.get("parameterRef") or entry.get("containerRef")
    if entry.tag not in ("ParameterRefEntry", "ContainerRefEntry"):
        return Unsupported(f"the {entry.tag} {name}")
    if entry.tag == "ParameterRefEntry" and name not in parameters:
        return Unsupported(f"the type of {name}")
    for tag in ("RepeatEntry", "IncludeCondition"):
        if entry.find(tag) is not None:
            return Unsupported(f"the {tag} of {name}")
    if (location := entry.find("LocationInContainerInBits")) is None:
        return None
    origin = location.get("referenceLocation", "previousEntry")
    bits = location.findtext("FixedValue", "").strip()
    if origin not in ("previousEntry", "containerStart") or not bits.isdecimal():
        return Unsupported(f"the location of {name}")
    return Jump(int(bits), origin == "containerStart")
