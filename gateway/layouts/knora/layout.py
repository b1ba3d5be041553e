"""Implements `DataLayout` for DSP's value objects and permission strings."""

from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Sequence
from contextlib import aclosing
from dataclasses import replace
from functools import partial
from itertools import islice
from tempfile import TemporaryFile

import pyoxigraph as ox

from gateway.config import Config
from gateway.engine import Page, QuerySession
from gateway.layouts.dublin_core import RecordMapping
from gateway.layouts.knora.browsing import KnoraBrowsing
from gateway.layouts.knora.checks import knora_findings
from gateway.layouts.knora.dublin_core import default_mapping
from gateway.layouts.knora.ontology.quads import ontology_quads
from gateway.layouts.knora.presenter import PagePresenter
from gateway.layouts.knora.queries import RESOURCES, restricted_to
from gateway.layouts.protocol import DataLayout
from gateway.results.formats import Json, RdfFormat, serialise
from gateway.results.statements import statements
from gateway.runtime.threads import run_cpu
from rewriter.algebra.tree import Expression, Op, Pattern, Variable, call, group
from rewriter.analysis.sorts import NUMBER, RESOURCE, TEXT, Type, literal_of
from rewriter.layouts.knora import KnoraLayout
from rewriter.templates.builder import SIMPLE, holds, is_a
from schemas.access import ANONYMOUS, Access
from schemas.findings import Finding
from schemas.instants import Instant
from schemas.knora.accounts import Account
from schemas.knora.names import View
from schemas.knora.repository import Repository
from schemas.plain.aliases import Aliases
from schemas.plain.audiences import AccessRules
from schemas.rdf_terms import to_oxigraph
from schemas.terms import RDFS, Iri, Literal
from schemas.values import ValueKind

_DUMP_BATCH = 200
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
    what_hides = "Knora's permissions hide"
    is_writable, has_typed_properties, has_provenance = False, True, False
    aliases, access_rules = Aliases(), AccessRules()

    def __init__(self, repository: Repository, accounts: Sequence[Account], config: Config) -> None:
        self._repository, self.accounts, self._config = repository, accounts, config
        knora, ontologies = config.knora, partial(ontology_quads, repository)
        self.compiler_layout = KnoraLayout(
            repository, knora.language, knora.sipi_url, knora.ontology_host, ontologies
        )
        self.browsing = KnoraBrowsing(repository)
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
        return PagePresenter(page, self._repository, self._config, access, view).document(as_of)

    async def describe(self, session: QuerySession, candidates: Sequence[Iri]) -> Page | None:
        query = restricted_to(RESOURCES, candidates)
        return (await session.page(query, len(candidates))).first_of(candidates)

    async def describe_all(self, session: QuerySession, resources: list[Iri]) -> Page:
        return await session.describe(RESOURCES, resources)

    def check(self, session: QuerySession) -> AsyncIterator[Finding]:
        return knora_findings(session, self._repository, len(self.accounts))

    async def dump(self, session: QuerySession, view: View) -> AsyncGenerator[bytes, None]:
        """Dump the simple schema, since the stored form holds what must stay private."""
        with TemporaryFile("w+", encoding="utf-8") as iris:
            # List all IRIs first, or the dump would hold one store slot while it waits for another.
            async with aclosing(await session.stream(RESOURCES, is_distinct=True)) as batches:
                async for rows in batches:
                    iris.writelines(f"{iri}\n" for (iri,) in rows)
            iris.seek(0)
            while batch := [Iri(line[:-1]) for line in islice(iris, _DUMP_BATCH)]:
                page = await session.describe(RESOURCES, batch)
                document = await run_cpu(self.present, page, session.access, view)
                yield await run_cpu(serialise, document, RdfFormat.NTRIPLES)

    def dublin_core(self, classes: Sequence[Iri]) -> RecordMapping:
        return default_mapping(classes, self._repository)

    def public_quads(self, page: Page, iri: Iri, view: View) -> Iterable[ox.Quad]:
        document = self.present(replace(page, resources=[iri]), ANONYMOUS, view)
        return filter(None, map(to_oxigraph, statements(document)))

    def text_search(self, resource: Variable, words: Variable) -> list[Pattern]:
        is_resource = is_a(resource, SIMPLE.Resource)
        # With a statement outside the block, a page's values are fetched without a second search.
        return [group(is_resource, holds(Op.MATCH_FULLTEXT, resource, words)), is_resource]

    def has_value(self, variable: Variable, *, as_date: bool) -> Expression:
        return call(Op.BOUND, variable)

    def date_key(self, variable: Variable) -> Expression:
        return variable

    def allows_regex(self, type_: Type) -> bool:
        return type_ <= TEXT | NUMBER | RESOURCE | literal_of(ValueKind.URI)
