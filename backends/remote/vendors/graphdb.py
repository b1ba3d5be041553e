"""Ontotext GraphDB 10.1 and later."""

import re
from collections.abc import Mapping
from dataclasses import replace

from backends.remote.dialect import RemoteRenderer
from backends.remote.transport import whole_seconds
from backends.remote.vendors.generic import Vendor
from backends.remote.vendors.refusals import refuse_deep_optionals, refuse_uneven_unions
from backends.sparql.renderer import block
from backends.sparql.terms import quoted
from rewriter.algebra import scope
from rewriter.algebra.tree import (
    Call,
    Exists,
    Expression,
    Filter,
    Op,
    Pattern,
    TextSearch,
    Union,
    Values,
    Variable,
    all_of,
    call,
)
from rewriter.algebra.walk import conjuncts, find
from schemas.terms import Iri

_FTS = Iri("http://www.ontotext.com/fts")
_LONGEST_IN = 10


def _opaque(test: Expression) -> Expression:
    """Wrap a complex test in COALESCE, which keeps its value but hides it from the planner.

    GraphDB multiplies out nested && and ||, which can take all its memory and ignores the deadline.
    It also plans each member of an IN separately.
    """
    is_long = isinstance(test, Call) and test.op is Op.IN and len(test.arguments) > _LONGEST_IN + 1
    return call(Op.COALESCE, test) if is_long or _connectives(test) > 1 else test


def _connectives(test: Expression) -> int:
    if not isinstance(test, Call):
        return 0
    return (test.op in (Op.AND, Op.OR, Op.IN, Op.IF)) + sum(map(_connectives, test.arguments))


class GraphDBRenderer(RemoteRenderer):
    max_in_list = _LONGEST_IN
    subqueries = tests = 0
    """The numbers of subqueries and of EXISTS that enclose the pattern being rendered."""

    def pattern(self, pattern: Pattern) -> str:
        if isinstance(pattern, Filter):
            pattern = Filter(all_of(*map(_opaque, conjuncts(pattern.condition))))
        if self.tests or not (isinstance(pattern, Union) and any(find(pattern, TextSearch))):
            return super().pattern(pattern)
        # Only as a subquery does a UNION that starts from text hits run once, before the rest.
        self.subqueries += 1
        written = super().pattern(pattern)
        self.subqueries -= 1
        return block([f"SELECT * {block([written])}"])

    def values(self, values: Values) -> str:
        """Name the variables in a filter, or an EXISTS would not see their outer bindings."""
        named = sorted(scope.certain(values)) if self.tests else ()
        tests = (self.pattern(Filter(call(Op.BOUND, variable))) for variable in named)
        return " ".join((super().values(values), *tests))

    def search(self, search: TextSearch) -> str:
        return super().search(replace(search, is_test=False) if self.subqueries else search)

    def text_search(self, search: TextSearch, hits: list[Iri] | None) -> str:
        """Filter by the hits in an EXISTS, where GraphDB would scan a VALUES per solution."""
        if self.tests and search.is_test and hits is not None:
            return self.as_filter(search, hits)
        return super().text_search(search, hits)

    def expression(self, expression: Expression) -> str:
        match expression:
            case Exists():
                self.tests += 1
                written = super().expression(expression)
                self.tests -= 1
                return written
            # GraphDB's optimiser merges two equal variables, even outside the filter's group.
            case Call(Op.EQUAL, (Variable(), Variable()) as both):
                expression = call(Op.NOT, Call(Op.UNEQUAL, both))
        return super().expression(expression)

    def index_lookup(self, subject: Variable, predicate: Iri, text: Variable, lucene: str) -> str:
        return f"{self.term(text)} {self.iri(_FTS)} {quoted(lucene)} ."


class GraphDB(Vendor):
    name = "graphdb"
    fingerprint = "SELECT (<http://www.ontotext.com/sparql/functions/pi>() AS ?found) {}"
    renderer = GraphDBRenderer
    passes = (refuse_deep_optionals, *Vendor.passes, refuse_uneven_unions)
    text_hit_cap = 10_000
    indexes_tagged_texts = False
    truncates_silently = True
    index_remedy = "Set enable-fts-index to true, with the default analyser, and restart."
    inference_remedy = 'Use the ruleset "empty".'
    timeout_remedy = "Set throw-QueryEvaluationException-on-timeout to true."

    def is_suggested(self, url: str, headers: Mapping[str, str]) -> bool:
        """Match GraphDB's header or URL. RDF4J's server matches too, and works well enough."""
        server = headers.get("server", "")
        return "GraphDB" in server or bool(re.search(r"/repositories/[^/]+$", url))

    def parameters(self, seconds: float) -> Mapping[str, str]:
        return {"timeout": whole_seconds(seconds), "infer": "false"}

    def update_url(self, url: str) -> str:
        return f"{url}/statements"

    def upload(self, url: str) -> tuple[str, str]:
        return self.update_url(url), "application/n-quads"
