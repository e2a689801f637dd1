"""Fits an XTCE document to what space_packet_parser reads.

The library takes one space system, refuses a whole document for one type that it does not know,
and passes over entries that it does not know, so that every field after them would be misread.
"""

import warnings
from collections import Counter
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from lxml import etree
from space_packet_parser.xtce.definitions import TAG_NAME_TO_PARAMETER_TYPE_OBJECT

from streams.wire.xtce import resolve

_SETS = ("ParameterTypeSet", "ParameterSet", "ContainerSet")
_REFERENCES = {
    "parameterTypeRef": "ParameterTypeSet",
    "parameterRef": "ParameterSet",
    "containerRef": "ContainerSet",
}
_CALIBRATORS = ("DefaultCalibrator", "ContextCalibratorList")
_DEFAULTS = {  # the library needs a size, and takes a spline of no order as steps
    "IntegerDataEncoding": {"sizeInBits": "8"},
    "FloatDataEncoding": {"sizeInBits": "32"},
    "SplineCalibrator": {"order": "1"},
}


class Jump(NamedTuple):
    """The next field is `bits` from the packet's start, or else from the last field's end."""

    bits: int
    is_absolute: bool


class Unsupported(NamedTuple):
    """Where the fields after this lie is not known."""

    what: str


class Pruned(NamedTuple):
    """`extra_entries` is by container, and then by the place of the entry that each precedes."""

    extra_entries: dict[str, dict[int, Jump | Unsupported]]
    uncalibrated: set[str]


def prune(root: Element) -> Pruned:
    """Change the document in place, and say what was taken from it."""
    types, parameters, containers = _merge_systems(root)
    for element in types.iter():
        element.attrib = _DEFAULTS.get(element.tag, {}) | element.attrib
    refused = [kind for kind in types if not _is_readable(kind)]
    raw = {kind.get("name") for kind in refused if _is_readable_raw(kind)}
    types[:] = [kind for kind in types if kind not in refused or kind.get("name") in raw]
    readable = {kind.get("name") for kind in types}
    parameters[:] = [each for each in parameters if each.get("parameterTypeRef") in readable]
    uncalibrated = {p.attrib["name"] for p in parameters if p.get("parameterTypeRef") in raw}
    known = {each.attrib["name"] for each in parameters}
    extra_entries = {each.attrib["name"]: _prune_entries(each, known) for each in containers}
    return Pruned(extra_entries, uncalibrated)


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
                members = found[_REFERENCES[key]]
                if meant := resolve(element.attrib[key], path, members):
                    element.set(key, members[meant].attrib["name"])
    root.clear()
    metadata = SubElement(root, "TelemetryMetaData")
    for name, members in found.items():
        SubElement(metadata, name).extend(members.values())
    return list(metadata)


def _is_readable(kind: Element) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            TAG_NAME_TO_PARAMETER_TYPE_OBJECT[kind.tag].from_xml(etree.fromstring(tostring(kind)))
    except Exception:  # the library has no one kind of error
        return False
    return True


def _is_readable_raw(kind: Element) -> bool:
    """Drop its calibrators. Its field may then be passed over, so that the next is in place."""
    for element in list(kind.iter()):
        element[:] = [child for child in element if child.tag not in _CALIBRATORS]
    return _is_readable(kind)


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
