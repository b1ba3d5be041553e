"""Parses a whole query: its prologue, its clauses and its solution modifiers.

The parser is by recursive descent with one token of lookahead. Each class adds one part of SPARQL's
grammar to the one before: `Scanner`, terms, paths, statements, expressions, patterns, and this.
Each part of SPARQL that Gravsearch omits has an error of its own.
"""

from typing import NamedTuple

from rewriter.algebra.tree import Call, Expression, Group, Op, Ordering, Triple, Variable
from rewriter.analysis.limits import MAX_NAMESPACE_LENGTH, exceeded
from rewriter.syntax.patterns import PatternParser
from rewriter.syntax.statements import SUBJECT_TOKENS
from schemas.errors import Code, Problem
from schemas.terms import Iri

_OTHER_FORMS = frozenset(
    {"SELECT", "ASK", "DESCRIBE", "INSERT", "DELETE", "WITH", "LOAD"}
    | {"CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY"}
)
_ORDER_TOKENS = ("variable", "ASC", "DESC", "(")


class ConstructQuery(NamedTuple):
    template: list[Triple]
    where: Group
    order: list[Ordering]
    page: int


class QueryParser(PatternParser):
    def query(self) -> ConstructQuery:
        """Query ::= Prologue 'CONSTRUCT' Template 'WHERE'? Group Order? Offset? InlineData?"""
        self._prologue()
        if self.kind in _OTHER_FORMS:
            cause = f"{self.kind} is not supported: a Gravsearch query is a CONSTRUCT query."
            hint = "Write CONSTRUCT { ?x knora-api:isMainResource true } WHERE { ... }."
            raise self.unsupported(cause, hint)
        self.expect("CONSTRUCT", "PREFIX or CONSTRUCT")
        template = self._construct_template()
        if self.kind == "FROM":
            cause = "FROM is not supported: a query sees all graphs as one."
            raise self.unsupported(cause, "Leave it out.")
        self.accept("WHERE")
        where = self.group()
        self._refuse_other_modifiers()
        order = self._order_clause() if self.kind == "ORDER" else []
        page = self._offset_clause() if self.kind == "OFFSET" else 0
        self._refuse_other_modifiers()
        if self.kind == "VALUES":
            where = Group((*where.patterns, self.inline_data()))
        if self.kind != "end":
            raise self.expected("ORDER BY, OFFSET or the end of the query")
        return ConstructQuery(template, where, order, page)

    def _prologue(self) -> None:
        """Prologue ::= ( 'BASE' IRIREF | 'PREFIX' PNAME_NS IRIREF )*"""
        while (keyword := self.kind) in ("PREFIX", "BASE"):
            offset = self.offset
            self.advance()
            if keyword == "BASE":
                self.source.base = self._namespace(offset)
                continue
            prefix, _, local_name = self.text.partition(":")
            if self.kind != "prefixed_name" or local_name:
                raise self.expected("a prefix such as ex:")
            self.advance()
            self.source.declare(prefix, self._namespace(offset))

    def _namespace(self, declared_at: int) -> Iri:
        """Parse the IRI of a declaration. It is no mention, since declaring is not using."""
        if self.kind != "iri":
            raise self.expected("an IRI in <angle brackets>")
        namespace = self.source.absolute(self.text[1:-1], self.offset)
        if len(namespace) > MAX_NAMESPACE_LENGTH:
            cause = f"This namespace is longer than {MAX_NAMESPACE_LENGTH} characters."
            at = self.source.position(declared_at)
            raise Problem(Code.LIMIT_EXCEEDED, cause, "Write its IRIs in full.", at)
        self.advance()
        return namespace

    def _construct_template(self) -> list[Triple]:
        """ConstructTemplate ::= '{' TriplesBlock? '}'"""
        self.expect("{")
        triples: list[Triple] = []
        while self.kind in SUBJECT_TOKENS:
            triples += self.statements()
        if not self.accept("}"):
            self.refuse_collection()
            raise self.expected("a statement or '}'")
        return triples

    def _order_clause(self) -> list[Ordering]:
        """OrderClause ::= 'ORDER' 'BY' OrderCondition+"""
        self.advance()
        self.expect("BY")
        if self.kind not in _ORDER_TOKENS:
            raise self.expected("a variable, ASC or DESC")
        order: list[Ordering] = []
        while self.kind in _ORDER_TOKENS:
            order.append(self._order_condition())
        return order

    def _order_condition(self) -> Ordering:
        """OrderCondition ::= ( 'ASC' | 'DESC' )? BrackettedExpression | Var"""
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

    def _offset_clause(self) -> int:
        """OffsetClause ::= 'OFFSET' INTEGER"""
        offset = self.offset
        self.advance()
        if self.kind != "number" or not self.text.isdigit():
            raise self.expected("a page number")
        if (page := int(self.text.lstrip("0")[:20] or 0)) > self.limits.page_number:
            at = self.source.position(offset)
            raise exceeded(
                "The page number is too high", "page_number", self.limits.page_number, at
            )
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
