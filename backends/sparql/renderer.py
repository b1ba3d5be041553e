"""The one serialiser from trees to SPARQL text. A dialect overrides only where it differs."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence

from backends.sparql.terms import TermRenderer, quoted
from rewriter.algebra import scope
from rewriter.algebra.operators import SetFunction
from rewriter.algebra.store_queries import Construct, Select, StoreQuery, Table
from rewriter.algebra.tree import (
    COMPARISONS,
    Aggregate,
    Aggregation,
    Bind,
    BoundParameter,
    Call,
    Closure,
    Exists,
    Expression,
    Filter,
    GraphPattern,
    Group,
    HasWords,
    LateralJoin,
    Minus,
    Op,
    Optional,
    PathPattern,
    Pattern,
    SelectQuery,
    Subquery,
    Term,
    TextSearch,
    Triple,
    Union,
    Values,
    Variable,
    Visible,
)
from schemas.terms import RDF, Iri, Node

_INFIX = (Op.AND, Op.OR, Op.PLUS, Op.MINUS, Op.TIMES, Op.DIVIDED_BY, *COMPARISONS)
_PREFIX = {Op.NOT: "!", Op.UNARY_MINUS: "-", Op.UNARY_PLUS: "+"}
_MATCH_TEXT = Iri("http://api.knora.org/ontology/knora-api/simple/v2#matchText")
COUNT = Variable("gravgate_count")


def property_patterns(
    subject: Term, predicates: Sequence[Iri], spare: Variable, text: Term
) -> list[Pattern]:
    """Build patterns for a triple with one of these predicates, or with any if none is given."""
    if len(predicates) == 1:
        return [Triple(subject, predicates[0], text)]
    listed = [Values((spare,), tuple((p,) for p in predicates))] if predicates else []
    return [*listed, Triple(subject, spare, text)]


def flat_branches(branches: Iterable[Group]) -> Iterator[Group]:
    """Flatten branches that hold only a nested UNION and filters, on which Blazegraph fails."""
    for branch in branches:
        match scope.steps(branch):
            case [Union() | Group() as inner, *rest] if all(isinstance(p, Filter) for p in rest):
                parts = inner.branches if isinstance(inner, Union) else (inner,)
                yield from flat_branches(Group((*part.patterns, *rest)) for part in parts)
            case _:
                yield branch


def block(lines: Iterable[str]) -> str:
    body = "\n".join(lines)
    if "\n" not in body:
        return f"{{ {body} }}"
    return "{\n  " + body.replace("\n", "\n  ") + "\n}"


class Renderer(TermRenderer, ABC):
    """Renders one query. Without `given`, a comment stands in for the parameter's IRIs."""

    def __init__(self, given: Sequence[Iri] | None = None) -> None:
        super().__init__()
        self.given = given
        self.searches = self.outcomes = 0
        self._active_graphs: set[Variable | None] = set()
        """The graphs that a statement need not name, since a GRAPH around it does."""

    def query(self, query: StoreQuery) -> str:
        return self.declared(self.body(query))

    def body(self, query: StoreQuery) -> str:
        match query:
            case Select():
                return self.select(query)
            case Construct():
                return self.construct(query)
            case Table():
                return self.table(query)

    def select(self, query: Select) -> str:
        column = self.term(query.column)
        is_grouped = any(key.expression != query.column for key in query.order)
        if query.aggregate:
            text = f"SELECT ({self.expression(query.aggregate)} AS {column})"
        else:
            text = f"SELECT {column}" if is_grouped else f"SELECT DISTINCT {column}"
        text += f"\nWHERE {self.where(query.where)}"
        if is_grouped:
            text += f"\nGROUP BY {column}"
        if query.having:
            text += f"\nHAVING({self.expression(query.having)})"
        return text + self._order_and_slice(query)

    def _order_and_slice(self, query: Select | SelectQuery) -> str:
        keys = (f"{'DESC' if down else 'ASC'}({self.expression(e)})" for e, down in query.order)
        text = f"\nORDER BY {' '.join(keys)}" if query.order else ""
        if query.limit is not None:
            text += f"\nLIMIT {query.limit}"
        return f"{text}\nOFFSET {query.offset}" if query.offset else text

    def select_query(self, query: SelectQuery, dataset: str = "") -> str:
        assigned = {each.variable: each for each in query.assignments}
        columns = (
            self.assignment(assigned[c]) if c in assigned else self.term(c) for c in query.columns
        )
        head = f"SELECT {'DISTINCT ' if query.is_distinct else ''}{' '.join(columns) or '*'}"
        return f"{head}{dataset}{self.where_and_modifiers(query)}"

    def where_and_modifiers(self, query: SelectQuery) -> str:
        text = f"\nWHERE {self.group(query.where)}"
        if query.group_by:
            text += f"\nGROUP BY {' '.join(map(self._group_key, query.group_by))}"
        if query.having:
            text += f"\nHAVING {' '.join(f'({self.expression(test)})' for test in query.having)}"
        text += self._order_and_slice(query)
        return f"{text}\n{self.values(query.values)}" if query.values else text

    def _group_key(self, key: Expression | Bind) -> str:
        if isinstance(key, Bind):
            return self.assignment(key)
        return self.term(key) if isinstance(key, Variable) else f"({self.expression(key)})"

    def assignment(self, bind: Bind) -> str:
        return f"({self.expression(bind.expression)} AS {self.term(bind.variable)})"

    def table(self, query: Table) -> str:
        columns = " ".join(map(self.term, query.columns))
        rest = f"\nWHERE {self.where(query.where)}"
        limit = "" if query.limit is None else f"\nLIMIT {query.limit}"
        if query.counted is None:
            return f"SELECT {'DISTINCT ' if query.is_distinct else ''}{columns}{rest}{limit}"
        count = self.expression(Call(Op.COUNT_DISTINCT, (query.counted,)))
        return f"SELECT {columns} ({count} AS {self.term(COUNT)}){rest}\nGROUP BY {columns}{limit}"

    def construct(self, query: Construct) -> str:
        template = block(map(self.pattern, query.template))
        return f"CONSTRUCT {template}\nWHERE {self.where(query.where)}"

    def where(self, where: Group) -> str:
        return self.group(where)

    def group(self, group: Group) -> str:
        if len(group.patterns) == 1 and isinstance(group.patterns[0], SelectQuery | Aggregation):
            return self.pattern(group.patterns[0])  # It has braces already.
        return block(self.steps(group))

    def steps(self, group: Group) -> list[str]:
        return [self.pattern(pattern) for pattern in group.patterns]

    def pattern(self, pattern: Pattern) -> str:
        match pattern:
            case Triple(subject, predicate, object_, _, graph):
                verb = "a" if predicate == RDF.type else self.term(predicate)
                written = f"{self.term(subject)} {verb} {self.term(object_)} ."
                if graph is None or graph in self._active_graphs:
                    return written
                return f"GRAPH {self.term(graph)} {block([written])}"
            case PathPattern(subject, path, object_):
                return f"{self.term(subject)} {self.path(path)} {self.term(object_)} ."
            case Filter(condition):
                return f"FILTER({self.expression(condition)})"
            case Values():
                return self.values(pattern)
            case BoundParameter(variable):
                return self.listing(variable, self.given, "the IRIs that the query before found")
            case TextSearch():
                return self.search(pattern)
            case Closure():
                return self.closure(pattern)
            case Group():
                return self.group(pattern)
            case Union(branches):
                return " UNION ".join(map(self.group, flat_branches(branches)))
            case Optional(inner):
                return f"OPTIONAL {self.group(inner)}"
            case Minus(inner):
                return f"MINUS {self.group(inner)}"
            case LateralJoin(inner):
                return self.lateral_join(inner)
            case Subquery(inner, distinct):
                columns = f"DISTINCT {' '.join(map(self.term, distinct))}" if distinct else "*"
                return block([f"SELECT {columns} {self.group(inner)}"])
            case Bind():
                return f"BIND{self.assignment(pattern)}"
            case GraphPattern(name, inner, _, active):
                self._active_graphs.add(active)
                return f"GRAPH {self.term(name)} {self.group(inner)}"
            case SelectQuery():
                return block([self.select_query(pattern)])
            case Aggregation(where, keys, results):
                outputs = (*keys, *(result.variable for result in results))
                return self.pattern(SelectQuery(outputs, where, assignments=results, group_by=keys))

    def closure(self, closure: Closure) -> str:
        """Describe a closure in a comment, since SPARQL cannot say what its steps must meet."""
        start, end = self.term(closure.subject), self.term(closure.object)
        near, far = self.term(closure.near), self.term(closure.far)
        count = f"{int(closure.nodes is None)} or {'more' if closure.is_repeated else 1}"
        text = f"{start} leads to {end} in {count} steps, each from {near} to {far} by\n"
        lines = (text + self.group(closure.step)).split("\n")
        header = " ".join(map(self.term, sorted(scope.certain(closure))))
        return f"VALUES ({header}) {block(f'# {line}' for line in lines)}"

    def lateral_join(self, pattern: Pattern) -> str:
        return self.pattern(pattern)

    def pinned_filter(self, condition: Expression) -> str:
        """Render a filter through a BIND, so that the store cannot move it."""
        self.outcomes += 1
        outcome = f"?gravgate_test{self.outcomes}"
        return f"BIND({self.expression(condition)} AS {outcome}) FILTER({outcome})"

    def values(self, values: Values) -> str:
        def row(cells: Iterable[Term | None]) -> str:
            text = " ".join("UNDEF" if cell is None else self.term(cell) for cell in cells)
            return text if len(values.variables) == 1 else f"({text})"

        return f"VALUES {row(values.variables)} {{ {' '.join(map(row, values.rows))} }}"

    def values_as_filter(self, values: Values) -> str:
        options = (cell for (cell,) in values.rows if cell is not None)
        return self.pattern(Filter(Call(Op.IN, (*values.variables, *options))))

    def listing(self, variable: Variable, iris: Iterable[Iri] | None, otherwise: str) -> str:
        listed = f"\n  # {otherwise}\n" if iris is None else " ".join(map(self.iri, iris))
        return f"VALUES {self.term(variable)} {{{listed}}}"

    def search(self, search: TextSearch) -> str:
        hits = self.hits(search)
        named = None if hits is None else sorted(hit for hit in hits if isinstance(hit, Iri))
        if not search.with_blank_nodes or len(named or ()) == len(hits or ()):
            return self.text_search(search, named)
        if search.is_test:
            return ""
        is_blank = Filter(Call(Op.IS_BLANK, (search.subject,)))
        blank_nodes = self.group(Group((*self.with_texts(search), is_blank)))
        return f"{block([self.text_search(search, named)])} UNION {blank_nodes}"

    def with_texts(self, search: TextSearch) -> list[Pattern]:
        """Build patterns that bind the search's subject to everything with a searched property."""
        self.searches += 1
        predicate, text = (Variable(f"gravgate_{role}{self.searches}") for role in "pt")
        return property_patterns(search.subject, search.predicates, predicate, text)

    def searched(self, search: TextSearch) -> str:
        """Describe a search in words, to be displayed in place of its hits."""
        where = " ".join(map(self.iri, search.predicates)) or "any property"
        return f"{where} matches {quoted(search.query.source)}"

    # SPARQL has no text search, so each dialect brings its own.

    @abstractmethod
    def hits(self, search: TextSearch) -> Collection[Node] | None:
        """Return the subjects that match a search, or None if the query is only for display."""

    @abstractmethod
    def text_search(self, search: TextSearch, hits: list[Iri] | None) -> str: ...

    @abstractmethod
    def has_words(self, test: HasWords) -> str: ...

    def expression(self, expression: Expression) -> str:
        match expression:
            case Exists(inner):
                return f"EXISTS {self.group(inner)}"
            case HasWords():
                return self.has_words(expression)
            case Visible():
                raise ValueError(f"{expression} was not inlined")
            case Call(Op.NOT, (Exists() as operand,)):
                return f"NOT {self.expression(operand)}"
            case Call(op, (operand,)) if op in _PREFIX:
                return f"{_PREFIX[op]}({self.expression(operand)})"
            case Call(Op.IN, (left, *options)):
                return f"{self.operand(left)} IN ({', '.join(map(self.expression, options))})"
            case Call(Op.COUNT_DISTINCT, (operand,)):
                return f"COUNT(DISTINCT {self.expression(operand)})"
            case Call(Op.CANONICAL, (operand,)):  # SPARQL has no such function.
                return self.expression(operand)
            case Call(Op.PORTABLE_REGEX, arguments):
                return self.expression(Call(Op.REGEX, arguments))
            case Call(Op.IRI | Op.BNODE as op, (written, _)):  # A query writes only the first.
                return self.expression(Call(op, (written,)))
            case Call(Op.MATCH_TEXT, arguments):
                return self.expression(Call(Op.EXTENSION, (_MATCH_TEXT, *arguments)))
            case Call(Op.EXTENSION, (name, *rest)):
                return f"{self.expression(name)}({', '.join(map(self.expression, rest))})"
            case Aggregate():
                return self._aggregate(expression)
            case Call(op, operands) if op in _INFIX:
                return f" {op.value} ".join(map(self.operand, operands))
            case Call(op, arguments):
                return f"{op.value}({', '.join(map(self.expression, arguments))})"
        return self.term(expression)

    def _aggregate(self, aggregate: Aggregate) -> str:
        text = "*" if aggregate.argument is None else self.expression(aggregate.argument)
        if aggregate.function is SetFunction.GROUP_CONCAT:
            text += f"; SEPARATOR={quoted(aggregate.separator)}"
        return f"{aggregate.function}({'DISTINCT ' if aggregate.is_distinct else ''}{text})"

    def operand(self, expression: Expression) -> str:
        text = self.expression(expression)
        is_compound = isinstance(expression, Call) and expression.op in (*_INFIX, Op.IN)
        return f"({text})" if is_compound else text
