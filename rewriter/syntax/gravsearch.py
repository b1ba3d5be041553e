"""Narrows SPARQL's grammar to Gravsearch. Each part that it omits has an error of its own.

It is also more lenient in a few places, where queries in use depend on that.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

from rewriter.algebra.paths import Path
from rewriter.algebra.tree import (
    Call,
    Expression,
    Group,
    Op,
    Ordering,
    Pattern,
    SelectQuery,
    Term,
    Triple,
    Values,
    Variable,
)
from rewriter.analysis.limits import exceeded
from rewriter.syntax.gravsearch_functions import function_call
from rewriter.syntax.gravsearch_paths import check_path_operator, gravsearch_predicate
from rewriter.syntax.query import UPDATES, QueryParser
from rewriter.syntax.statements import Statement
from rewriter.syntax.terms import IRI_TOKENS
from rewriter.syntax.tokens import GRAVSEARCH_TOKEN
from schemas.errors import Code, Position, Problem
from schemas.terms import Iri

_OTHER_FORMS = UPDATES | {"SELECT", "ASK", "DESCRIBE"}
_COLLECTION = re.compile(r"\(\s*[\w?$<\"')]")
_UP_TO_SPACE = re.compile(r"\S{1,800}")


class ConstructQuery(NamedTuple):
    template: tuple[Triple, ...]
    where: Group
    order: list[Ordering]
    page: int


class GravsearchParser(QueryParser):
    token_pattern = GRAVSEARCH_TOKEN
    keywords = (
        "CONSTRUCT WHERE PREFIX FILTER OPTIONAL UNION MINUS BIND VALUES GRAPH ORDER OFFSET EXISTS"
    )
    subject_tokens = IRI_TOKENS | {"variable", "blank_node", "["}
    unary_operators: Mapping[str, Op] = {"!": Op.NOT}
    aggregates = frozenset()
    _graph: Term | None = None
    """The name of the enclosing GRAPH block. Statements carry it, so no pass meets such a block."""

    def gravsearch(self) -> ConstructQuery:
        """Query ::= Prologue 'CONSTRUCT' Template 'WHERE'? Group Order? Offset? InlineData?"""
        self.prologue()
        if self.kind in _OTHER_FORMS:
            cause = f"{self.kind} is not supported: a Gravsearch query is a CONSTRUCT query."
            hint = "Write CONSTRUCT { ?x knora-api:isMainResource true } WHERE { ... }."
            raise self.unsupported(cause, hint)
        self.expect("CONSTRUCT", "PREFIX or CONSTRUCT")
        template = self.template()
        if self.kind == "FROM":
            cause = "FROM is not supported: a query sees all graphs as one."
            raise self.unsupported(cause, "Leave it out.")
        where = self.where_clause()
        self._refuse_other_modifiers()
        order = self.order_clause() if self.kind == "ORDER" else []
        page = self._page() if self.kind == "OFFSET" else 0
        self._refuse_other_modifiers()
        if self.kind == "VALUES":
            where = Group((*where.patterns, self.inline_data()))
        if self.kind != "end":
            raise self.expected("ORDER BY, OFFSET or the end of the query")
        return ConstructQuery(template, where, order, page)

    def end_template(self) -> None:
        self._refuse_collection()
        super().end_template()

    def starts_order_condition(self) -> bool:
        return self.kind in ("variable", "ASC", "DESC", "(")

    def order_condition(self) -> Ordering:
        """OrderCondition ::= ( 'ASC' | 'DESC' )? BrackettedExpression | Var"""
        if not self.starts_order_condition():
            raise self.expected("a variable, ASC or DESC")
        kind, offset = self.kind, self.offset
        if kind in ("ASC", "DESC"):
            self.advance()
        key: Expression = self.variable() if kind == "variable" else self.bracketed_expression()
        if isinstance(key, Call) and key.op in (Op.TO_SIMPLE_DATE, Op.STR):
            key = key.arguments[0]
        if not isinstance(key, Variable):
            cause, hint = "ORDER BY takes only variables.", "Write ?v, ASC(?v) or DESC(?v)."
            raise Problem(Code.UNSUPPORTED, cause, hint, self.source.position(offset))
        return Ordering(key, kind == "DESC")

    def _page(self) -> int:
        """OffsetClause ::= 'OFFSET' INTEGER"""
        at, limit = self.at, self.limits.page_number
        if (page := self.count("a page number")) > limit:
            raise exceeded("The page number is too high", "page_number", limit, at)
        self.advance()
        return page

    def _refuse_other_modifiers(self) -> None:
        if self.kind == "LIMIT":
            cause = "LIMIT is not supported: the gateway sets the page size."
            raise self.unsupported(cause, "Leave it out. OFFSET n asks for page n, counted from 0.")
        if self.kind in ("GROUP", "HAVING"):
            clause = "GROUP BY" if self.kind == "GROUP" else self.kind
            hint = "To count results, send the query to /gravsearch/count."
            raise self.unsupported(f"{clause} is not supported.", hint)

    def subquery(self) -> SelectQuery:
        hint = "Write the subquery's patterns in the WHERE clause itself."
        raise self.unsupported("Subqueries (SELECT) are not supported.", hint)

    def not_triples(self) -> Sequence[Pattern]:
        if self.kind == "SELECT":
            self.subquery()
        self._refuse_collection()
        return super().not_triples()

    def graph_block(self) -> Sequence[Pattern]:
        self.advance()
        outer, self._graph = self._graph, self.variable_or_iri()
        block = self.group()
        self._graph = outer
        # Statements alone need no group of their own, and so join the others in any order.
        return block.patterns if all(isinstance(p, Triple) for p in block.patterns) else [block]

    def bind(self) -> Values:
        at = self.at
        self.advance()
        bind = self.assignment(at)
        if not isinstance(bind.expression, Iri | Variable):
            hint = "For literals, use VALUES or a FILTER."
            raise Problem(Code.UNSUPPORTED, "BIND can only assign an IRI.", hint, at)
        return Values((bind.variable,), ((bind.expression,),), at)

    def values_header(self) -> list[Variable]:
        return [self.variable(), *super().values_header()]

    def is_parameter(self) -> bool:
        """Any variable may be a template's parameter. `check` refuses it if not."""
        return self.kind == "variable"

    def numeric(self) -> Expression:
        operand = self.unary()
        # The sign of a number that follows an operand is an operator too.
        if (sign := self.text[:1]) in ("+", "-", "*", "/"):
            hint = "Compare the variable with a literal or another variable."
            raise self.unsupported(f"Arithmetic ({sign}) is not supported.", hint)
        if self.kind == "iri":
            # No IRI can follow an operand, so this is like `?a<1&&?b>2`. Strict SPARQL refuses it.
            self.shorten("<=" if self.text.startswith("<=") else "<")
        return operand

    def function(self, offset: int, name: str) -> Expression:
        return function_call(self.source, offset, name, self.expression_list())

    def may_stand_alone(self, first: str, inner: list[Statement]) -> bool:
        return first == "["

    def verb_path(self, at: Position) -> Term:
        offset, path = self.offset, self.path()
        if isinstance(path, Iri):
            return path
        written = _UP_TO_SPACE.match(self.source.text, offset)
        assert written
        return self.source.record(gravsearch_predicate(path, self.limits, at), offset, written[0])

    def path_operator(self) -> str:
        check_path_operator(self.kind, self.at)
        return super().path_operator()

    def statement(self, subject: Term, verb: Term | Path, object_: Term, at: Position) -> Triple:
        return Triple(subject, cast("Term", verb), object_, at, self._graph)

    def collection(self, found: list[Statement]) -> Term:
        self._refuse_collection()
        raise self.expected("a variable, an IRI or a literal")

    def _refuse_collection(self) -> None:
        if self.kind == "(" and _COLLECTION.match(self.source.text, self.offset):
            cause, hint = "Collections are not supported.", "Follow rdf:first and rdf:rest."
            raise self.unsupported(cause, hint)
