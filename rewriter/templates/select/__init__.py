"""SELECT templates, whose arguments go into the tree as terms, never into the text."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

from rewriter.algebra.names import FreshNames
from rewriter.algebra.operators import SetFunction
from rewriter.algebra.sparql import SparqlQuery
from rewriter.algebra.tree import (
    BLANK_MARK,
    Aggregate,
    Bind,
    Mention,
    Ordering,
    SelectQuery,
    Term,
    Values,
    Variable,
    group,
)
from rewriter.algebra.walk import find, mentioned
from rewriter.syntax.parser import parse_sparql
from rewriter.templates import Argument
from rewriter.templates.imported import OPERATORS_LIMITS, unknown_function
from rewriter.templates.select.absent import without_absent
from rewriter.templates.select.arguments import with_argument
from schemas.errors import Code, Problem
from schemas.terms import Iri


@dataclass(frozen=True)
class SelectTemplate:
    query: SparqlQuery
    parameters: frozenset[Variable]

    @classmethod
    def parse(cls, text: str, prefixes: Mapping[str, str]) -> Self:
        """Parse a SELECT whose parameters are the variables written with `$`."""
        query = parse_sparql(text, OPERATORS_LIMITS, prefixes, is_template=True)
        written = (term for term, at in query.mentions.items() if at.spelling.startswith("$"))
        parameters = frozenset(term for term in written if isinstance(term, Variable))
        assigned = {each.variable for each in find(query.select, Bind)}
        assigned.update(*(each.variables for each in find(query.select, Values)))
        for parameter in sorted(parameters & assigned):
            cause = f"The query gives the parameter ${parameter.name} a value of its own."
            hint = "Write a variable with ? after AS, and in the head of VALUES."
            raise Problem(Code.INVALID_QUERY, cause, hint, query.mentions[parameter].at)
        if function := unknown_function(query):
            raise Problem(Code.UNKNOWN_NAME, f"There is no function {function}.")
        return cls(query, parameters)

    def bind(self, **arguments: Argument) -> SparqlQuery:
        """Bind the arguments. Ties go by the columns, so that all pages share one order."""
        given = {v: arguments[v.name] for v in sorted(self.parameters) if v.name in arguments}
        select = without_absent(self.query.select, self.parameters - set(given), frozenset(given))
        for parameter, argument in given.items():
            select = with_argument(select, parameter, argument)
        keys = {key.expression for key in select.order}
        ties = (Ordering(column) for column in select.columns if column not in keys)
        select = replace(select, order=(*select.order, *ties))
        # A layout looks in the mentions for the IRIs of ontologies, which may have any host.
        iris: Iterable[Term] = find(select, Iri) if given else ()
        added = {iri: Mention(None, f"<{iri}>") for iri in iris}
        return replace(self.query, select=select, mentions={**added, **self.query.mentions})


def sliced(query: SparqlQuery, start: int, size: int) -> SparqlQuery:
    """Narrow a SELECT to some of its rows, within its own LIMIT and OFFSET."""
    select = query.select
    limit = size if select.limit is None else max(min(size, select.limit - start), 0)
    return replace(query, select=replace(select, offset=select.offset + start, limit=limit))


def counted(query: SparqlQuery) -> SparqlQuery:
    """Build the query for the number of a SELECT's rows."""
    total = FreshNames(mentioned(query.select)).fresh(Variable(BLANK_MARK), "total")
    count = Bind(Aggregate(SetFunction.COUNT, None), total)
    rows = group(replace(query.select, order=()))
    return replace(query, select=SelectQuery((total,), rows, assignments=(count,)))
