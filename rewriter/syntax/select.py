"""Parses a SELECT clause, and the solution modifiers that all query forms share."""

from dataclasses import replace
from typing import NamedTuple

from rewriter.algebra import scope
from rewriter.algebra.tree import Bind, Expression, Group, Ordering, SelectQuery, Variable
from rewriter.syntax.functions import BUILT_INS
from rewriter.syntax.patterns import PatternParser
from rewriter.syntax.terms import IRI_TOKENS
from rewriter.syntax.validation import check_projection, is_grouped
from schemas.errors import Code, Position, Problem

_MAX_COUNT = 2**62
"""A larger LIMIT or OFFSET means the same as this, and the sum of two fits in 64 bits."""
_CONSTRAINT_TOKENS = IRI_TOKENS | {"(", "EXISTS", "NOT", *BUILT_INS}


class SelectClause(NamedTuple):
    items: list[tuple[Variable | Bind, Position]]
    """Empty for `*`."""
    is_distinct: bool
    at: Position


class SelectParser(PatternParser):
    def subquery(self) -> SelectQuery:
        """SubSelect ::= SelectClause WhereClause SolutionModifier ValuesClause"""
        return self.select_body(self.select_clause())

    def select_clause(self) -> SelectClause:
        """SelectClause ::= 'SELECT' ( 'DISTINCT' | 'REDUCED' )? ( ( Var | Assignment )+ | '*' )"""
        start = self.at
        self.advance()
        if not (is_distinct := self.accept("DISTINCT")):
            self.accept("REDUCED")  # It permits dropping duplicates, and does not demand it.
        items: list[tuple[Variable | Bind, Position]] = []
        while self.kind in ("variable", "("):
            at = self.at
            items.append((self.assignment(at) if self.kind == "(" else self.variable(), at))
        if not items:
            self.expect("*", "a variable, '*' or (expression AS ?variable)")
        return SelectClause(items, is_distinct, start)

    def select_body(self, clause: SelectClause) -> SelectQuery:
        """Parse all that follows a SELECT clause and its dataset."""
        items = [item for item, _ in clause.items]
        query = SelectQuery(
            tuple(dict.fromkeys(i.variable if isinstance(i, Bind) else i for i in items)),
            self.where_clause(),
            is_distinct=clause.is_distinct,
            at=clause.at,
            assignments=tuple(item for item in items if isinstance(item, Bind)),
        )
        query = self.solution_modifiers(query)
        if items:
            check_projection(query, clause.items, self._parameters())
            return query
        if is_grouped(query):
            cause = "SELECT * cannot be used with GROUP BY or aggregates."
            raise Problem(Code.INVALID_QUERY, cause, "List the keys and aggregates.", clause.at)
        return replace(query, columns=self.in_scope(query))

    def in_scope(self, query: SelectQuery) -> tuple[Variable, ...]:
        """List what `*` stands for, in the order of the text."""
        found = scope.possible(query.where, *filter(None, [query.values]))
        named = (variable for variable in found - self._parameters() if not variable.is_blank)
        return tuple(sorted(named, key=self.source.mentions.__getitem__))

    def _parameters(self) -> set[Variable]:
        """List a template's parameters so far. They stand for constants."""
        mentions = self.source.mentions.items() if self.has_parameters else ()
        return {v for v, at in mentions if isinstance(v, Variable) and at.spelling[0] == "$"}

    def where_clause(self) -> Group:
        """WhereClause ::= 'WHERE'? GroupGraphPattern"""
        self.accept("WHERE")
        return self.group()

    def solution_modifiers(self, query: SelectQuery) -> SelectQuery:
        """SolutionModifier ::= GroupClause? HavingClause? OrderClause? LimitOffset? InlineData?"""
        group_by = self._group_clause() if self.kind == "GROUP" else []
        having = self._having_clause() if self.kind == "HAVING" else []
        order = self.order_clause() if self.kind == "ORDER" else []
        counts: dict[str, int] = {}
        while (keyword := self.kind) in ("LIMIT", "OFFSET") and keyword not in counts:
            counts[keyword] = self.count("a whole number")
            self.advance()
        return replace(
            query,
            group_by=tuple(group_by),
            having=tuple(having),
            order=tuple(order),
            offset=counts.get("OFFSET", 0),
            limit=counts.get("LIMIT"),
            values=self.inline_data() if self.kind == "VALUES" else None,
        )

    def count(self, name: str) -> int:
        """Skip LIMIT or OFFSET, and read the number that is then the token."""
        self.advance()
        if self.kind != "number" or not self.text.isdigit():
            raise self.expected(name)
        return min(int(self.text.lstrip("0")[:20] or 0), _MAX_COUNT)

    def _group_clause(self) -> list[Expression | Bind]:
        """GroupClause ::= 'GROUP' 'BY' GroupCondition+"""
        self.advance()
        self.expect("BY")
        keys = [self._group_condition()]
        while self.kind == "variable" or self._starts_constraint():
            keys.append(self._group_condition())
        return keys

    def _group_condition(self) -> Expression | Bind:
        """GroupCondition ::= BuiltInCall | FunctionCall | '(' Expression ( 'AS' Var )? ')' | Var"""
        at = self.at
        if not self.accept("("):
            return self._variable_or_constraint()
        value = self.expression()
        key = Bind(value, self.variable(), at) if self.accept("AS") else value
        self.expect(")")
        return key

    def _having_clause(self) -> list[Expression]:
        """HavingClause ::= 'HAVING' Constraint+"""
        self.advance()
        tests = [self.constraint()]
        while self._starts_constraint():
            tests.append(self.constraint())
        return tests

    def order_clause(self) -> list[Ordering]:
        """OrderClause ::= 'ORDER' 'BY' OrderCondition+"""
        self.advance()
        self.expect("BY")
        order = [self.order_condition()]
        while self.starts_order_condition():
            order.append(self.order_condition())
        return order

    def starts_order_condition(self) -> bool:
        return self.kind in ("variable", "ASC", "DESC") or self._starts_constraint()

    def order_condition(self) -> Ordering:
        """OrderCondition ::= ( 'ASC' | 'DESC' ) BrackettedExpression | Constraint | Var"""
        if (direction := self.kind) not in ("ASC", "DESC"):
            return Ordering(self._variable_or_constraint())
        self.advance()
        return Ordering(self.bracketed_expression(), direction == "DESC")

    def _variable_or_constraint(self) -> Expression:
        if self.kind == "variable":
            return self.variable()
        if not self._starts_constraint():
            raise self.expected("a variable, '(' or a function")
        return self.constraint()

    def _starts_constraint(self) -> bool:
        return self.kind in _CONSTRAINT_TOKENS or self.kind in self.aggregates
