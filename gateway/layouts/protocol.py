"""What the gateway needs from a data layout. No code outside this package asks which one it is."""

from collections.abc import AsyncIterator, Mapping, Sequence
from typing import Protocol

from gateway.engine.session import Page, QuerySession
from gateway.results.formats import Json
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
    """The value of `store.layout` that chooses it."""
    is_writable: bool
    has_typed_properties: bool
    """Whether an ontology fixes what each property holds. If not, any value can be any term."""
    sample_settings: str
    """The commented settings that `gravgate init` suggests."""
    compiler_layout: Layout
    prefixes: Mapping[str, str]
    """The prefixes that a query need not declare."""
    aliases: Aliases
    classes: Hierarchy
    accounts: Sequence[Account]
    """The users in the data who can sign in."""
    access_rules: AccessRules
    has_provenance: bool
    warnings: Sequence[str]
    """What the operator is told at start-up."""

    @property
    def repository(self) -> Repository:
        """The ontologies and lists for DSP's routes. Raises a 404 `Problem` if there are none."""

    def hidden_from(self, access: Access) -> Hidden | None:
        """Give what the access rules hide from a caller, or None if the data itself decides."""

    def ontology_labels(self, iri: Iri) -> Sequence[Literal]:
        """Give the labels of a class, a property or a list node that no query can reach."""

    def present(self, page: Page, access: Access, view: View, as_of: Instant | None = None) -> Json:
        """Write a page as nested JSON-LD."""

    async def describe(self, session: QuerySession, candidates: Sequence[Iri]) -> Page | None:
        """Fetch all that the caller may see of the first candidate that exists."""

    async def describe_all(self, session: QuerySession, resources: list[Iri]) -> Page:
        """Fetch all that the caller may see of resources that are known to be visible."""

    def check(self, session: QuerySession) -> AsyncIterator[Finding]:
        """Inspect the data for `gravgate check`, with an anonymous session."""
