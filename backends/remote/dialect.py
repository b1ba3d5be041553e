"""The SPARQL 1.1 dialect for remote stores, which vendors subclass."""

from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar, NamedTuple

from backends.sparql.renderer import Renderer
from rewriter.algebra import scope
from rewriter.algebra.store_queries import Construct
from rewriter.algebra.tree import (
    NEVER,
    Call,
    Closure,
    Expression,
    Filter,
    Group,
    HasWords,
    Op,
    TextSearch,
    Triple,
    Values,
    Variable,
    all_of,
    any_of,
    call,
)
from rewriter.algebra.walk import mentioned
from schemas.terms import DEFAULT_GRAPH, NOTHING, XSD, Iri, Literal, Node

_LONG_LIST = 500


def text_key(arguments: Sequence[Expression]) -> Expression:
    """Build an MD5 expression by which a later query can recognise a text, or a span of one."""
    parts = [part for argument in arguments for part in (call(Op.STR, argument), Literal(" "))]
    return call(Op.MD5, Call(Op.CONCAT, tuple(parts)))


def _is_compared_by_value(term: Expression) -> bool:
    return isinstance(term, Literal) and term.datatype != XSD.string


class TextMatches(NamedTuple):
    """The matches that the gateway has found in advance for a query's text searches and tests."""

    subjects: Mapping[TextSearch, Collection[Node]]
    keys: Mapping[HasWords, Collection[str]]


class RemoteRenderer(Renderer):
    """Renders a query for a remote store. Without `found`, the text is only for display."""

    max_in_list: ClassVar[int] = _LONG_LIST
    builtin_graphs: ClassVar[tuple[Iri, ...]] = ()
    """The store's built-in graphs, which a GRAPH pattern must not match."""

    def __init__(
        self, given: Sequence[Iri] | None = None, found: TextMatches | None = None
    ) -> None:
        super().__init__(given)
        self.found = found
        self.pairs: Mapping[Variable, Collection[tuple[Iri, Iri]]] = {}
        """The ends that the gateway has found in advance for each closure, by its `near`."""

    def construct(self, query: Construct) -> str:
        """Render a CONSTRUCT as a SELECT, to get JSON results. The gateway fills the template."""
        columns = " ".join(map(self.term, sorted(mentioned(Group(query.template)))))
        return f"SELECT DISTINCT {columns}\nWHERE {self.where(query.where)}"

    def steps(self, group: Group) -> list[str]:
        """Render a group's steps, with a VALUES test as a FILTER if a triple here binds it."""
        bare = scope.steps(group)
        steps, bound = [], scope.certain(*(p for p in bare if isinstance(p, Triple)))
        for step, pattern in zip(group.patterns, bare, strict=True):
            if isinstance(pattern, Values) and pattern.is_test and pattern.variables[0] in bound:
                steps.append(self.values_as_filter(pattern))
            else:
                steps.append(self.pattern(step))
        return steps

    def values(self, values: Values) -> str:
        """Render VALUES. An empty one breaks several stores, so it becomes a failing filter."""
        nothing = ((NOTHING,) * len(values.variables),)
        written = super().values(Values(values.variables, values.rows or nothing))
        return written if values.rows else f"{written} FILTER(1 = 0)"

    def expression(self, expression: Expression) -> str:
        match expression:
            case Call(Op.UNEQUAL, (graph, unnamed)) if (
                unnamed == DEFAULT_GRAPH and self.builtin_graphs
            ):
                expression = call(Op.NOT, call(Op.IN, graph, unnamed, *self.builtin_graphs))
            # RDF4J's IN compares numbers as terms, so that 3 is not in (3.0).
            case Call(Op.IN, (left, *options)) if any(map(_is_compared_by_value, options)):
                expression = call(Op.OR, *(call(Op.EQUAL, left, option) for option in options))
            # RDF4J and Virtuoso mishandle this IF. The replacement fails where the IF would.
            case Call(Op.IF, (condition, then, Literal("false"))):
                never = all_of(condition, call(Op.NOT, condition))
                expression = any_of(all_of(condition, then), never)
        return super().expression(expression)

    def closure(self, closure: Closure) -> str:
        if closure.near not in self.pairs:
            return super().closure(closure)
        ends, variables = (closure.subject, closure.object), sorted(scope.certain(closure))
        rows = []
        for pair in sorted(self.pairs[closure.near]):
            bound = dict(zip(ends, pair, strict=True))
            if pair == tuple(bound[end] if end in variables else end for end in ends):
                rows.append(tuple(bound[variable] for variable in variables))
        if not variables:
            return "" if rows else self.pattern(Filter(NEVER))
        return self.values(Values(tuple(variables), tuple(rows)))

    def hits(self, search: TextSearch) -> Collection[Node] | None:
        return self.found and self.found.subjects[search]

    def text_search(self, search: TextSearch, hits: list[Iri] | None) -> str:
        # A store may go through the whole of a VALUES again for each solution so far.
        if hits and search.is_test and len(hits) > _LONG_LIST:
            return self.as_filter(search, hits)
        listed = None if hits is None else hits or [NOTHING]
        return self.listing(search.subject, listed, f"text search: {self.searched(search)}")

    def as_filter(self, search: TextSearch, hits: list[Iri]) -> str:
        test = call(Op.IN, search.subject, *hits or [NOTHING])
        if len(hits) > self.max_in_list:  # Searching one string is then quicker.
            sought = call(Op.CONCAT, Literal(" "), call(Op.STR, search.subject), Literal(" "))
            test = call(Op.CONTAINS, Literal(f" {' '.join(hits)} "), sought)
        return " ".join(map(self.pattern, (*self.with_texts(search), Filter(test))))

    def has_words(self, test: HasWords) -> str:
        keys = f"the keys of the texts that match {test.query.source}"
        if self.found is not None:
            keys = " ".join(sorted(self.found.keys[test]))
        return self.expression(call(Op.CONTAINS, Literal(keys), text_key(test.arguments)))

    def can_write(self, literal: Literal) -> bool:
        """Tell whether an update may contain this literal. If not, it is built with STRDT."""
        return True

    def index_lookup(
        self, subject: Variable, predicate: Iri, text: Variable, lucene: str
    ) -> str | None:
        """Render a pattern that binds the hits of a Lucene query, or None without an index."""
        return None
