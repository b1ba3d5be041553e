"""Reads hierarchies and property ranges from RDFS, OWL and SHACL. IRIs are made canonical."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from schemas.accents import accent_forms
from schemas.hierarchy import Hierarchy
from schemas.plain.aliases import Aliases
from schemas.plain.datatypes import kind_of
from schemas.terms import OWL, RDF, RDFS, XSD, Iri, Namespace
from schemas.values import ValueKind

SH = Namespace("http://www.w3.org/ns/shacl#")
_NARROWER = (RDFS.subClassOf, RDFS.subPropertyOf)
_EQUIVALENT = (OWL.equivalentClass, OWL.equivalentProperty)
RELATIONS = (*_NARROWER, *_EQUIVALENT, RDFS.range)
CONSTRAINTS = (SH.datatype, SH["class"])
"""In a property shape, these count as the range of the property that is the shape's path."""
# Names outside the hierarchy come from callers, so only some are kept, lest they fill the memory.
_OTHER_NAMES, _SHORT_NAME = 4096, 200

Axiom = tuple[Iri, Iri, Iri]


@dataclass(frozen=True)
class Ontology:
    aliases: Aliases
    hierarchy: Hierarchy
    """The subclass and subproperty relations together."""
    ranges: Mapping[Iri, frozenset[ValueKind]]
    """The declared kinds of each property's values, LINK for resources. Data need not comply."""
    _members: dict[Iri, tuple[Iri, ...]] = field(default_factory=dict, init=False, compare=False)

    def members(self, head: Iri) -> tuple[Iri, ...]:
        """Return every spelling of a class or a property, and of all its descendants."""
        if known := self._members.get(head):
            return known
        heads = accent_forms(self.aliases.canonical(head))
        below = (member for each in heads for member in self.hierarchy.below(Iri(each)))
        found = tuple(dict.fromkeys(s for member in below for s in self.aliases.spellings(member)))
        has_room = len(self._members) < _OTHER_NAMES and len(head) <= _SHORT_NAME
        if has_room or any(each in self.hierarchy for each in heads):
            self._members[head] = found
        return found


def read_ontology(axioms: Iterable[Axiom], aliases: Aliases) -> Ontology:
    parents: defaultdict[Iri, list[Iri]] = defaultdict(list)
    ranges: defaultdict[Iri, set[ValueKind | None]] = defaultdict(set)
    for axiom in axioms:
        name, relation, other = map(aliases.canonical, axiom)
        if relation in (*_NARROWER, *_EQUIVALENT):
            parents[name].append(other)
        else:
            ranges[name].add(_range(other))
        if relation in _EQUIVALENT:
            parents[other].append(name)
    known = {name: frozenset(filter(None, ks)) for name, ks in ranges.items() if None not in ks}
    return Ontology(aliases, Hierarchy(parents), known)


def _range(class_: Iri) -> ValueKind | None:
    if class_ in (RDFS.Literal, RDFS.Resource):
        return None
    return kind_of(class_) if class_ in XSD or class_ == RDF.langString else ValueKind.LINK
