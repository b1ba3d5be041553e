"""The operator's access rules, and what they hide from one caller."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from schemas.plain.caseless import caseless
from schemas.plain.ontology import Ontology
from schemas.terms import XSD, BlankNode, Iri, Literal, Term
from schemas.xsd.literals import value_of
from schemas.xsd.numbers import NUMBER_PARSERS

_NUMBER = re.compile(r"-?[0-9]{1,15}(\.[0-9]{1,15})?")


class Status(NamedTuple):
    """Hides subjects with one of these values or, with `hides_others`, with any other value."""

    properties: tuple[Iri, ...]
    values: tuple[str, ...]
    hides_others: bool = False

    def hides(self, value: Term) -> bool:
        """Tell whether this value of a status property hides its subject.

        The guards must agree with this. Only the text counts, not its language or datatype. Values
        that hide are compared loosely and values that publish exactly, so doubt hides either way.
        """
        text = value.text if isinstance(value, Literal) else str(value)
        if isinstance(value, BlankNode):
            text = ""
        if self.hides_others:
            return text not in self.values
        if isinstance(value, Literal) and value.datatype in NUMBER_PARSERS:
            number = value_of(value)
            own = float if isinstance(number, float) else Decimal
            if any(number == own(each.text) for each in self.numbers):
                return True
        return caseless(text) in map(caseless, self.values)

    @property
    def numbers(self) -> list[Literal]:
        """The values that are numbers. They hide however a number is spelt: 2 hides 02 and 2.0."""
        return [Literal(text, XSD.decimal) for text in self.values if _NUMBER.fullmatch(text)]


@dataclass(frozen=True)
class Hidden:
    """What is hidden from a caller. A graph or resource name that ends in `*` is a prefix."""

    graphs: tuple[str, ...] = ()
    resources: tuple[str, ...] = ()
    classes: tuple[Iri, ...] = ()
    properties: tuple[Iri, ...] = ()
    statuses: tuple[Status, ...] = ()
    graph_statuses: tuple[Status, ...] = ()
    snapshots: bool = False

    def __bool__(self) -> bool:
        """Tell whether any data is hidden, not counting provenance."""
        return self != Hidden(snapshots=self.snapshots)


class HidingRule(NamedTuple):
    visible_to: frozenset[str]
    hides: Hidden


def hidden_from(roles: frozenset[str], rules: Iterable[HidingRule], ontology: Ontology) -> Hidden:
    """Collect what the rules hide from these roles, with aliases, subclasses and subproperties."""
    parts = [rule.hides for rule in rules if not rule.visible_to & roles]

    def with_aliases(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(s for name in names for s in ontology.aliases.spellings(name)))

    def with_subtypes(heads: Iterable[Iri]) -> tuple[Iri, ...]:
        return tuple(dict.fromkeys(member for head in heads for member in ontology.members(head)))

    def expanded(statuses: Iterable[Status]) -> tuple[Status, ...]:
        return tuple(
            Status(with_subtypes(p), with_aliases(values), others) for p, values, others in statuses
        )

    return Hidden(
        with_aliases(name for part in parts for name in part.graphs),
        with_aliases(name for part in parts for name in part.resources),
        with_subtypes(name for part in parts for name in part.classes),
        with_subtypes(name for part in parts for name in part.properties),
        expanded(status for part in parts for status in part.statuses),
        expanded(status for part in parts for status in part.graph_statuses),
    )
