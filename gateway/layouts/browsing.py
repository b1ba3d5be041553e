"""What the web pages need from a data layout."""

import re
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from gateway.engine.session import Page, QuerySession
from rewriter.algebra.tree import Query, Variable
from schemas.access import Access
from schemas.hierarchy import Hierarchy
from schemas.instants import Instant
from schemas.knora.names import Schema, View
from schemas.terms import Iri
from schemas.values import ValueKind

_K = ValueKind
_SORTABLE = (_K.TEXT, _K.DATE, _K.TIME, _K.INTEGER, _K.DECIMAL, _K.LIST)
_WORDS = re.compile(r"[A-Z]{2,}(?![a-z])|[^\W_][^\W_A-Z]*")
VIA = Variable("p")


class SearchField(NamedTuple):
    """A property that the records of a class have, with the kind of its values."""

    iri: Iri
    kind: ValueKind
    facet_score: float = 0
    """How useful it is as a facet. With 0 it is not offered."""
    in_texts: bool = False
    """Whether its dates are stored as strings. Those would sort alphabetically."""
    is_multilingual: bool = False
    has_blank_nodes: bool = False

    @property
    def is_sortable(self) -> bool:
        return self.kind in _SORTABLE and not self.in_texts


class Unwrapped(NamedTuple):
    """A JSON-LD literal or node, with whatever its value object added to it."""

    content: Any
    comment: str = ""
    language: str = ""
    url: str = ""
    stored: str = ""
    """What a table has in place of the content, such as the URL of a file."""


class Browsing(Protocol):
    """The default methods suit data with no external schemas, list nodes or versions."""

    namespaces: Mapping[str, str]
    """The prefixes for short names, with the namespaces as they are stored."""
    api_names: Sequence[str]
    """The names in `knora-api:` that a query can use in this layout only."""
    list_schema: Schema
    """The schema in which a query can name a list node."""
    required_label: Iri | None
    """The label property that every resource has exactly once, if there is one."""
    requires_class: bool
    """Whether every resource has a class."""
    links_to_web: bool
    """Whether an IRI in the data may be the address of somebody else's page."""
    uses_passwords: bool
    """Whether people sign in with an account in the data, and not with an API key."""

    def internal(self, iri: Iri) -> Iri:
        """Convert a name in a query or an answer to its stored form."""
        return iri

    def external(self, iri: Iri, view: View) -> Iri:
        """Convert a stored name to the form that a query uses."""
        return iri

    def prefixes(self, view: View) -> dict[str, str]:
        """Give the `namespaces` as a query and its answer have them."""
        return {name: self.external(Iri(each), view) for name, each in self.namespaces.items()}

    def declaration(self, prefix: str, view: View) -> str | None:
        """Write the PREFIX line for one of `namespaces`, unless a query needs none."""
        return None

    def schema_of(self, query: Query) -> Schema:
        """Choose the schema in which the answer to a query is easiest to read."""
        return Schema.COMPLEX

    def hierarchy(self, access: Access) -> Hierarchy:
        """Return the class hierarchy, as far as the caller may see it."""

    def superclasses(self, classes: Iterable[Iri]) -> Iterable[Iri]:
        """List the classes above these that the query builder offers as well."""
        return ()

    async def fields(
        self, session: QuerySession, class_: Iri | None, is_exact: bool, path: Sequence[Iri]
    ) -> list[SearchField]:
        """List the properties of a class's records, or of what they link to along a path."""

    def property_order(self, class_: Iri) -> Sequence[Iri]:
        """List a class's properties in the order that its ontology prescribes, if it does."""
        return ()

    async def vocabulary(
        self, session: QuerySession, classes_in_use: Callable[[], Awaitable[Iterable[Iri]]]
    ) -> list[Iri]:
        """List the classes and properties that the console offers for completion."""

    def list_nodes(self, property_: Iri, language: str) -> Mapping[Iri, Sequence[str]]:
        """Map the list nodes that a property can have to the labels on their way from the root."""

    def is_list_root(self, node: Iri) -> bool:
        """Tell whether a list node stands for its whole list."""
        return False

    def has_page(self, iri: Iri) -> bool:
        """Tell whether something that has a label is a resource, with a page of its own."""
        return True

    def versions(self, page: Page, iri: Iri) -> list[Instant]:
        """List the times at which a described resource changed, the newest first."""
        return []

    def incoming_links(self, target: Iri) -> Query:
        """Build the query for the resources that link to one. `VIA` is the link's property."""

    def unwrap(self, property_: Iri, values: list[Any]) -> tuple[Iri, list[Unwrapped]] | None:
        """Turn a JSON-LD entry into the property and values to show, or None to leave it out."""


def name_words(iri: Iri) -> list[str]:
    """Split a local name into words: `hasIAFIdentifier` gives IAF and identifier."""
    words = [w if w.isupper() and w[1:] else w.lower() for w in _WORDS.findall(iri.local_name)]
    return words[1:] if words[1:] and words[0] == "has" else words
