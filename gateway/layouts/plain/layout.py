"""The `DataLayout` of ordinary RDF."""

from collections.abc import AsyncIterator, Sequence

from gateway.config import Config
from gateway.engine import Page, QuerySession
from gateway.layouts.plain.checks import plain_findings
from gateway.layouts.plain.describe import Describer
from gateway.layouts.plain.presenter import present
from gateway.layouts.protocol import DataLayout
from gateway.results.formats import Json
from rewriter.layouts.plain import PlainLayout
from schemas.access import Access
from schemas.errors import Code, Problem
from schemas.findings import Finding
from schemas.instants import Instant
from schemas.knora.names import View
from schemas.knora.repository import Repository
from schemas.plain.audiences import AccessRules
from schemas.plain.rules import Hidden
from schemas.terms import Iri, Literal

_SAMPLE_SETTINGS = """
# Everything is public until a rule hides it. `gravgate keys add` gives a caller a role.
# [[access]]
# visible_to = ["curator"]
# graphs = ["https://example.org/drafts/*"]
# properties = ["<http://xmlns.com/foaf/0.1/mbox>"]"""


class PlainData(DataLayout):
    name, sample_settings = "plain", _SAMPLE_SETTINGS
    is_writable, has_typed_properties = True, False
    accounts, warnings = (), ()

    def __init__(self, layout: PlainLayout, config: Config) -> None:
        self.compiler_layout = self._layout = layout
        self.prefixes, self.has_provenance = config.known_prefixes, layout.has_provenance
        self.aliases, self.classes = layout.ontology.aliases, layout.ontology.hierarchy
        self.access_rules = AccessRules.of(layout.rules, layout.ontology)
        related = config.plain.related_steps(self.prefixes)
        self._describer = Describer(related, layout.labels, self.prefixes)
        self._limits = config.limits

    @property
    def repository(self) -> Repository:
        cause = "This route is for data in Knora's layout, and this gateway serves plain RDF."
        raise Problem(Code.NOT_FOUND, cause, "See /api/docs, /resource and /gravsearch.")

    def hidden_from(self, access: Access) -> Hidden:
        return self._layout.hidden_from(access)

    def ontology_labels(self, iri: Iri) -> Sequence[Literal]:
        return ()

    def present(self, page: Page, access: Access, view: View, as_of: Instant | None = None) -> Json:
        return present(page, self.aliases, self._limits.answer_values)

    async def describe(self, session: QuerySession, candidates: Sequence[Iri]) -> Page | None:
        return await self._describer.first(session, candidates)

    async def describe_all(self, session: QuerySession, resources: list[Iri]) -> Page:
        return await self._describer.all(session, resources)

    def check(self, session: QuerySession) -> AsyncIterator[Finding]:
        return plain_findings(session, self._layout)
