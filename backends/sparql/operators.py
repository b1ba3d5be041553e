"""Names and describes the operators of a SPARQL plan, for `explain`."""

from collections.abc import Iterable

from backends.sparql.query_text import QueryRenderer
from rewriter.algebra.sparql import SparqlQuery
from rewriter.algebra.tree import (
    BLANK_MARK,
    Aggregation,
    Bind,
    Call,
    Closure,
    Exists,
    Expression,
    Filter,
    GraphPattern,
    Group,
    HasWords,
    Op,
    Pattern,
    SelectQuery,
    Term,
    Triple,
    Values,
    Variable,
)
from rewriter.algebra.walk import find
from schemas.terms import Literal

_LONGEST = 200


class OperatorLabels(QueryRenderer):
    """An operator's label leaves its groups out, since their operators are listed below it."""

    def __init__(self, query: SparqlQuery) -> None:
        super().__init__(query.prefixes)
        results = (each for group in find(query.select, Aggregation) for each in group.results)
        self._aggregates: dict[Term, Expression] = {r.variable: r.expression for r in results}

    def label(self, pattern: Pattern) -> tuple[str, str]:
        name, detail = self._label(pattern)
        return name, detail if len(detail) <= _LONGEST else f"{detail[:_LONGEST]}…"

    def _label(self, pattern: Pattern) -> tuple[str, str]:
        match pattern:
            case Triple(graph=graph):
                statement = self.pattern(Triple(*pattern.terms)).removesuffix(" .")
                return "Scan", f"{statement} in {self.term(graph)}" if graph else statement
            case Filter(condition):
                return "Filter", self.expression(condition)
            case Bind(expression, variable):
                return "Bind", f"{self.expression(expression)} AS {self.term(variable)}"
            case Values():
                return "Values", self.values(pattern).removeprefix("VALUES ")
            case Closure(subject, object_):
                repeats = "?" if not pattern.is_repeated else "*" if pattern.nodes else "+"
                return "Path", f"{self.term(subject)} (…){repeats} {self.term(object_)}"
            case GraphPattern(name):
                return "Graph", self.term(name)
            case Aggregation(_, keys, results):
                by = [f"by {self._listed(keys)}"] if keys else []
                return "Group", ", ".join([*by, *(self.expression(r.expression) for r in results)])
            case SelectQuery():
                distinct = "DISTINCT " if pattern.is_distinct else ""
                modifiers = self._order_and_slice(pattern).replace("\n", " ")
                return "Select", f"{distinct}{self._listed(pattern.columns)}{modifiers}".strip()
        return "Join" if isinstance(pattern, Group) else type(pattern).__name__, ""

    def expression(self, expression: Expression) -> str:
        if isinstance(expression, Exists):
            return "EXISTS { … }"
        return super().expression(expression)

    def has_words(self, test: HasWords) -> str:
        words = Literal(test.query.source)
        return self.expression(Call(Op.MATCH_TEXT, (*test.arguments, words)))

    def term(self, term: Term) -> str:
        if term in self._aggregates:
            return self.expression(self._aggregates[term])
        if isinstance(term, Variable) and term.is_blank:
            return "_:" + term.name.removeprefix(BLANK_MARK).lstrip("_")
        return super().term(term)

    def _listed(self, variables: Iterable[Variable]) -> str:
        return " ".join(map(self.term, variables))
