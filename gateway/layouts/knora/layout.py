"""The `DataLayout` of DSP's value objects and permission strings."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import replace

from gateway.config import Config
from gateway.engine import Page, QuerySession
from gateway.layouts.knora.checks import knora_findings
from gateway.layouts.knora.presenter import present
from gateway.layouts.knora.queries import DESCRIPTION
from gateway.layouts.protocol import DataLayout
from gateway.results.formats import Json
from rewriter.layouts.knora import KnoraLayout
from rewriter.templates import AnyOf
from schemas.access import Access
from schemas.findings import Finding
from schemas.instants import Instant
from schemas.knora.accounts import Account
from schemas.knora.names import View
from schemas.knora.repository import Repository
from schemas.plain.aliases import Aliases
from schemas.plain.audiences import AccessRules
from schemas.terms import RDFS, Iri, Literal

_NO_ONTOLOGY = "The store holds no project ontology in the Knora layout, so queries find little."
_SAMPLE_SETTINGS = """
# Links to files and ARK URLs lead to DaSCH's servers, unless you name your own.
# [knora]
# ontology_host = "https://api.example.org"
# sipi_url = "https://iiif.example.org"
# ark_resolver = "https://ark.example.org"
# ark_naan = 99999"""


class KnoraData(DataLayout):
    name, sample_settings = "knora", _SAMPLE_SETTINGS
    is_writable, has_typed_properties, has_provenance = False, True, False
    aliases, access_rules = Aliases(), AccessRules()

    def __init__(self, repository: Repository, accounts: Sequence[Account], config: Config) -> None:
        self._repository, self.accounts, self._config = repository, accounts, config
        self.compiler_layout = KnoraLayout(repository, config.knora.language)
        self.prefixes, self.classes = config.prefixes, repository.classes
        self.warnings = () if repository.project_ontologies else (_NO_ONTOLOGY,)

    @property
    def repository(self) -> Repository:
        return self._repository

    def hidden_from(self, access: Access) -> None:
        return None

    def ontology_labels(self, iri: Iri) -> Sequence[Literal]:
        return self._repository.graph[iri].literals(RDFS.label)

    def present(self, page: Page, access: Access, view: View, as_of: Instant | None = None) -> Json:
        return present(page, self._repository, self._config, access, view, as_of)

    async def describe(self, session: QuerySession, candidates: Sequence[Iri]) -> Page | None:
        query = replace(DESCRIPTION.bind(iri=AnyOf(tuple(candidates))), with_history=True)
        return (await session.page(query, len(candidates))).first_of(candidates)

    async def describe_all(self, session: QuerySession, resources: list[Iri]) -> Page:
        return await session.describe(DESCRIPTION.bind(), resources)

    def check(self, session: QuerySession) -> AsyncIterator[Finding]:
        return knora_findings(session, self._repository, len(self.accounts))
