"""Finds one's way around XTCE documents: space systems, references and inherited types."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from streams.wire.xtce import resolve

ELEMENTS = "[]"  # in the path of a member of an array's elements: wheels[].temp
_DEEPEST = 32


@dataclass(frozen=True)
class Definition:
    """An element, and the space system from which its references are resolved."""

    element: Element
    system: str


class Tree:
    """The parameters, containers and types of some documents, by path."""

    def __init__(self, roots: Iterable[Element]) -> None:
        self.parameters: dict[str, Definition] = {}
        self.containers: dict[str, Definition] = {}
        self._types: dict[str, Definition] = {}
        pending = [(root, "") for root in roots]
        for system, parent in pending:
            path = f"{parent}/{system.get('name', '')}"
            for found, query in (
                (self.parameters, "TelemetryMetaData/ParameterSet/Parameter"),
                (self.containers, "TelemetryMetaData/ContainerSet/SequenceContainer"),
                (self._types, "*/ParameterTypeSet/*"),
            ):
                found |= {
                    f"{path}/{e.get('name')}": Definition(e, path) for e in system.findall(query)
                }
            pending += [(child, path) for child in system.findall("SpaceSystem")]
        self._type_paths = {name: path for path, name in short_names(self._types).items()}
        for path, parameter in list(self.parameters.items()):
            self.parameters |= dict(self._members(path, parameter))

    def parameter_path(self, reference: str, system: str) -> str | None:
        """Yamcs also takes a member of an aggregate after a slash, as in status/mode."""
        parts = reference.split("/")
        spellings = (
            "/".join([*parts[:first], ".".join(parts[first:])])
            for first in reversed(range(len(parts)))
        )
        return next(filter(None, (resolve(s, system, self.parameters) for s in spellings)), None)

    def types_of(self, parameter: Definition) -> list[Definition]:
        """A parameter's type, then each type that it inherits from."""
        chain, holder = list[Definition](), parameter
        while len(chain) < _DEEPEST:
            keys = ("parameterTypeRef", "typeRef", "baseType", "arrayTypeRef")
            reference = next(filter(None, map(holder.element.get, keys)), "")
            path = resolve(reference, holder.system, self._types) or self._type_paths.get(reference)
            if not path:
                break
            chain.append(holder := self._types[path])
        return chain

    def _members(
        self, path: str, parameter: Definition, within: tuple[Element, ...] = ()
    ) -> Iterator[tuple[str, Definition]]:
        """The members of an aggregate are parameters too, named as Yamcs does: power.volts."""
        types = self.types_of(parameter)
        path += ELEMENTS * any(kind.element.tag == "ArrayParameterType" for kind in types)
        for member in inherited(types, "MemberList/Member"):
            if member.element not in within and len(within) < 8:
                name = f"{path}.{member.element.get('name')}"
                yield name, member
                yield from self._members(name, member, (*within, member.element))


def short_names(paths: Collection[str]) -> dict[str, str]:
    """By path: the last part, unless two space systems use that."""
    uses = Counter(path.rpartition("/")[2] for path in paths)
    return {path: path if uses[last := path.rpartition("/")[2]] > 1 else last for path in paths}


def inherited(types: list[Definition], query: str) -> list[Definition]:
    """The elements found in the nearest type that has any."""
    for kind in types:
        if found := kind.element.findall(query):
            return [Definition(element, kind.system) for element in found]
    return []
