"""The type system. A sort is one kind of term, and a type is the set of sorts a term may have."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple, Protocol, TypeAlias

from rewriter.algebra.tree import Term
from schemas.terms import Iri
from schemas.values import ValueKind


class EntitySort(Enum):
    __hash__ = object.__hash__  # Enum's own is written in Python.

    RESOURCE = "resource"
    TAG = "standoff tag"
    LIST_NODE = "list node"
    PROPERTY = "property"
    CLASS = "class"
    RECORD = "user, project or mapping"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class LiteralSort:
    """The sort of a literal, which is how the simple schema shows a value."""

    kind: ValueKind

    def __str__(self) -> str:
        return f"{self.kind.value} literal"


@dataclass(frozen=True)
class ValueObject:
    """The sort of a value with an IRI and properties of its own, as in the complex schema."""

    kind: ValueKind

    def __str__(self) -> str:
        return f"{self.kind.value} value"


Sort: TypeAlias = EntitySort | LiteralSort | ValueObject
Type: TypeAlias = frozenset[Sort]
Types: TypeAlias = Mapping[Term, Type]


# One object for each sort, since sets compare identity first.
_LITERALS = {kind: LiteralSort(kind) for kind in ValueKind}
_VALUES = {kind: ValueObject(kind) for kind in ValueKind}


def either(*sorts: Sort) -> Type:
    return frozenset(sorts)


def literal_of(*kinds: ValueKind) -> Type:
    return frozenset([_LITERALS[kind] for kind in kinds])


def value_of(*kinds: ValueKind) -> Type:
    return frozenset([_VALUES[kind] for kind in kinds])


RESOURCE = either(EntitySort.RESOURCE)
TAG = either(EntitySort.TAG)
PROPERTY = either(EntitySort.PROPERTY)
CLASS = either(EntitySort.CLASS)
TEXT = literal_of(ValueKind.TEXT)
BOOLEAN = literal_of(ValueKind.BOOLEAN)
NUMBER = literal_of(ValueKind.INTEGER, ValueKind.DECIMAL)
ANY_LITERAL = literal_of(*(kind for kind in ValueKind if kind is not ValueKind.LINK))
ANY_VALUE = value_of(*ValueKind)
ANY_NODE = ANY_VALUE | either(*EntitySort)
ANYTHING = ANY_NODE | ANY_LITERAL


def only(type_: Type) -> Sort | None:
    return next(iter(type_)) if len(type_) == 1 else None


def describe(type_: Type) -> str:
    """Name a type for a message, such as `an integer literal` or `a resource or a value`."""
    names = set()
    for family, name in ((ANY_LITERAL, "literal"), (ANY_VALUE, "value")):
        if len(family - type_) <= 1:
            names.add(name)
            type_ -= family
    names |= set(map(str, type_))
    return " or ".join(f"{'an' if name[0] in 'aeio' else 'a'} {name}" for name in sorted(names))


class Signature(NamedTuple):
    subject: Type
    object: Type


class Vocabulary(Protocol):
    """What a layout knows about the names in a query. An unknown name raises a `Problem`."""

    @property
    def any_object(self) -> Type:
        """The type of the object of a statement whose predicate is a variable."""

    def signature(self, property_iri: Iri) -> Signature: ...

    def candidate(self, property_iri: Iri) -> Signature:
        """Return the signature of a property that a property variable is compared with."""

    def instances(self, class_iri: Iri) -> Type:
        """Return the type of a class's instances. `?v a xsd:string` uses a datatype as a class."""

    def literals(self, datatype: Iri) -> ValueKind: ...

    def advice(self, term: Term, is_a: Type, wanted: Type) -> str:
        """Suggest a fix for a term of type `is_a` that is used where `wanted` is needed."""
