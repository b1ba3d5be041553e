"""Implements `DataLayout` for plain RDF."""

from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Sequence

from pyoxigraph import Quad

from gateway.config import Config
from gateway.engine import Engine, Page, QuerySession
from gateway.layouts.dublin_core import RecordMapping
from gateway.layouts.plain.browsing import PlainBrowsing
from gateway.layouts.plain.checks import plain_findings, unused_rule_names
from gateway.layouts.plain.describe import Describer
from gateway.layouts.plain.dublin_core import default_mapping
from gateway.layouts.plain.dump import dump
from gateway.layouts.plain.presenter import present, quads
from gateway.layouts.protocol import DataLayout
from gateway.results.formats import Json
from rewriter.algebra.tree import Expression, Op, Pattern, Variable, call, group, negated
from rewriter.analysis.sorts import Type
from rewriter.layouts.plain import PlainLayout
from rewriter.templates.builder import SIMPLE, holds, is_a
from schemas.access import Access
from schemas.calendars import parse_period
from schemas.errors import Code, Problem
from schemas.findings import Finding
from schemas.instants import Instant
from schemas.knora.names import View
from schemas.knora.repository import Repository
from schemas.plain.audiences import AccessRules
from schemas.plain.rules import Hidden
from schemas.terms import Iri, Literal

_EARLIEST_DATE = Literal(str(parse_period("-9998")), SIMPLE.Date)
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
        self.browsing = PlainBrowsing(layout, config)
        self.what_hides = "access rules hide" if layout.rules else "only curators may see"
        related = config.plain.related_steps(self.prefixes)
        self._describer = Describer(related, layout.labels, self.prefixes)
        self._limits = config.limits

    @property
    def repository(self) -> Repository:
        cause = "This route is for data in Knora's layout, and this gateway serves plain RDF."
        raise Problem(Code.NOT_FOUND, cause, "See /api/docs, /resource and /gravsearch.")

    def hidden_from(self, access: Access) -> Hidden:
        return self._layout.hidden_from(access)

    def present(self, page: Page, access: Access, view: View, as_of: Instant | None = None) -> Json:
        return present(page, self.aliases, self._limits.answer_values)

    async def describe(self, session: QuerySession, candidates: Sequence[Iri]) -> Page | None:
        return await self._describer.first(session, candidates)

    async def describe_all(self, session: QuerySession, resources: list[Iri]) -> Page:
        return await self._describer.in_full(lambda query: session.describe(query, resources))

    def check(self, session: QuerySession) -> AsyncIterator[Finding]:
        return plain_findings(session, self._layout)

    async def unused_rule_names(self, engine: Engine) -> list[str]:
        return await unused_rule_names(engine, self._layout)

    def dump(self, session: QuerySession, view: View) -> AsyncGenerator[bytes, None]:
        return dump(session, has_rules=bool(self._layout.rules))

    def dublin_core(self, classes: Sequence[Iri]) -> RecordMapping:
        return default_mapping(classes, self._layout.labels)

    def public_quads(self, page: Page, iri: Iri, view: View) -> Iterable[Quad]:
        return quads(page, iri, self.aliases)

    def text_search(self, resource: Variable, words: Variable) -> list[Pattern]:
        return [group(is_a(resource, SIMPLE.Resource), holds(Op.MATCH_FULLTEXT, resource, words))]

    def has_value(self, variable: Variable, *, as_date: bool) -> Expression:
        if as_date:
            return call(Op.AT_LEAST, self.date_key(variable), _EARLIEST_DATE)
        return negated(call(Op.IS_BLANK, variable))

    def date_key(self, variable: Variable) -> Expression:
        return call(Op.TO_SIMPLE_DATE, variable)

    def allows_regex(self, type_: Type) -> bool:
        return True
