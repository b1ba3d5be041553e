"""Defines what the gateway needs from a data layout. No other package asks which one is in use."""

from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Mapping, Sequence
from typing import Protocol

from pyoxigraph import Quad

from gateway.engine import Engine, Page, QuerySession
from gateway.layouts.browsing import Browsing
from gateway.layouts.dublin_core import RecordMapping
from gateway.results.formats import Json
from rewriter.algebra.tree import Expression, Pattern, Variable
from rewriter.analysis.sorts import Type
from rewriter.layouts import Layout
from schemas.access import Access
from schemas.findings import Finding
from schemas.hierarchy import Hierarchy
from schemas.instants import Instant
from schemas.knora.accounts import Account
from schemas.knora.names import View
from schemas.knora.repository import Repository
from schemas.plain.aliases import Aliases
from schemas.plain.audiences import AccessRules
from schemas.plain.rules import Hidden
from schemas.terms import Iri, Literal


class DataLayout(Protocol):
    name: str
    """The value of `store.layout` that selects this layout."""
    is_writable: bool
    has_typed_properties: bool
    """Whether an ontology fixes what each property holds. If not, any value can be any term."""
    sample_settings: str
    """The commented settings that `gravgate init` suggests."""
    what_hides: str
    """Completes "...would show what" in an error message, as in `access rules hide`."""
    compiler_layout: Layout
    browsing: Browsing
    prefixes: Mapping[str, str]
    """The prefixes that a query need not declare."""
    aliases: Aliases
    classes: Hierarchy
    accounts: Sequence[Account]
    """The users in the data who can sign in."""
    access_rules: AccessRules
    has_provenance: bool
    warnings: Sequence[str]
    """The warnings to log at start-up."""

    @property
    def repository(self) -> Repository:
        """Return the ontologies and lists for DSP's routes, or raise a 404 `Problem`."""

    def hidden_from(self, access: Access) -> Hidden | None:
        """Return what access rules hide from a caller, or None if permission strings decide."""

    def ontology_labels(self, iri: Iri) -> Sequence[Literal]:
        """Return the labels of a class, property or list node, which queries cannot fetch."""
        return ()

    def present(self, page: Page, access: Access, view: View, as_of: Instant | None = None) -> Json:
        """Write a page as nested JSON-LD."""

    async def describe(self, session: QuerySession, candidates: Sequence[Iri]) -> Page | None:
        """Fetch all that the caller may see of the first candidate that exists."""

    async def describe_all(self, session: QuerySession, resources: list[Iri]) -> Page:
        """Fetch all that the caller may see of resources that are known to be visible."""

    def check(self, session: QuerySession) -> AsyncIterator[Finding]:
        """Inspect the data for `gravgate check`, with an anonymous session."""

    async def unused_rule_names(self, engine: Engine) -> list[str]:
        """Warn of the names in access rules that the store does not use."""
        return []

    def dump(self, session: QuerySession, view: View) -> AsyncGenerator[bytes, None]:
        """Stream all that the caller may see as N-Quads, in constant memory."""

    def dublin_core(self, classes: Sequence[Iri]) -> RecordMapping:
        """Build OAI-PMH's default records: the instances of `classes`, or else all resources."""

    def public_quads(self, page: Page, iri: Iri, view: View) -> Iterable[Quad]:
        """Convert one resource of an anonymous caller's page to RDF statements."""

    def text_search(self, resource: Variable, words: Variable) -> list[Pattern]:
        """Build the patterns for the resources that have the words in one of their texts."""

    def has_value(self, variable: Variable, *, as_date: bool) -> Expression:
        """Build the test that a variable holds a value that can be shown, or read as a date."""

    def date_key(self, variable: Variable) -> Expression:
        """Build the expression that sorts a variable's values as dates."""

    def allows_regex(self, type_: Type) -> bool:
        """Tell whether values of this type can be matched as text."""
