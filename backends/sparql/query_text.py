"""Writes a whole SPARQL query, or a part of one, with the names that its author chose."""

import re
from collections.abc import Mapping

from backends.sparql.renderer import block
from backends.sparql.standard import StandardRenderer
from rewriter.algebra.sparql import QueryForm, SparqlQuery
from rewriter.algebra.tree import BLANK_MARK, Call, Op, Term, Variable
from rewriter.algebra.walk import find
from schemas.terms import Iri

_LOCAL_NAME = re.compile(r"(?:\w[\w-]*)?", re.ASCII)


def query_text(query: SparqlQuery) -> str:
    """Write a parsed query. It declares those of its prefixes that it uses."""
    renderer = QueryRenderer(query.prefixes)
    text = renderer.declared(renderer.sparql(query))
    calls = (call for call in find(query.select, Call) if call.op is Op.IRI)
    base = next((base for call in calls for base in call.arguments[1:]), None)
    return f"BASE <{base}>\n{text}" if base else text


class QueryRenderer(StandardRenderer):
    def __init__(self, prefixes: Mapping[str, str]) -> None:
        super().__init__()
        self._declared = prefixes

    def sparql(self, query: SparqlQuery) -> str:
        default, named = query.dataset or ((), ())
        dataset = "".join(f"\nFROM {self.iri(graph)}" for graph in default)
        dataset += "".join(f"\nFROM NAMED {self.iri(graph)}" for graph in named)
        match query.form:
            case QueryForm.SELECT:
                return self.select_query(query.select, dataset)
            case QueryForm.ASK:
                head = "ASK"
            case QueryForm.CONSTRUCT:
                head = f"CONSTRUCT {block(map(self.pattern, query.template))}"
            case QueryForm.DESCRIBE:
                terms: tuple[Term, ...] = (*query.described, *query.select.columns)
                head = f"DESCRIBE {' '.join(map(self.term, terms)) or '*'}"
        return f"{head}{dataset}{self.where_and_modifiers(query.select)}"

    def term(self, term: Term) -> str:
        if not isinstance(term, Variable):
            return super().term(term)
        label = term.name.removeprefix(BLANK_MARK)
        # The parser numbers its blank nodes. Those that lowering adds may be assigned, too.
        return f"_:b{label}" if term.is_blank and label.isdigit() else str(term)

    def iri(self, iri: Iri) -> str:
        for prefix, namespace in reversed(list(self._declared.items())):
            if iri.startswith(namespace) and _LOCAL_NAME.fullmatch(iri, len(namespace)):
                self.prefixes[prefix] = namespace
                return f"{prefix}:{iri[len(namespace) :]}"
        return f"<{iri}>"
