"""Parses graph patterns: groups, and all that a group holds besides statements."""

from abc import abstractmethod
from collections.abc import Sequence

from rewriter.algebra.tree import (
    Bind,
    Filter,
    GraphPattern,
    Group,
    Minus,
    Optional,
    Pattern,
    SelectQuery,
    Term,
    Union,
    Values,
    Variable,
)
from rewriter.syntax.expressions import ExpressionParser
from rewriter.syntax.terms import IRI_TOKENS, LITERAL_TOKENS
from schemas.errors import Code, Position, Problem

_VALUE_TOKENS = IRI_TOKENS | LITERAL_TOKENS | {"UNDEF"}


class PatternParser(ExpressionParser):
    has_parameters = False
    """Whether VALUES may list a variable, which a template replaces with a constant."""

    @abstractmethod
    def subquery(self) -> SelectQuery:
        """Parse the SELECT that fills a group."""

    def group(self) -> Group:
        """GroupGraphPattern ::= '{' ( SubSelect | ( TriplesBlock | NotTriples '.'? )* ) '}'"""
        self.expect("{")
        if self.kind == "SELECT":
            subquery = self.subquery()
            self.expect("}")
            return Group((subquery,))
        patterns: list[Pattern] = []
        while not self.accept("}"):
            if self.kind in self.subject_tokens:
                patterns += self.statements()
            else:
                patterns += self.not_triples()
                self.accept(".")
        return Group(tuple(patterns))

    def not_triples(self) -> Sequence[Pattern]:
        """GraphPatternNotTriples ::= Filter | Optional | Minus | Union | Graph | Bind | Values"""
        match self.kind:
            case "FILTER":
                at = self.at
                self.advance()
                return [Filter(self.constraint(), at)]
            case "OPTIONAL":
                self.advance()
                return [Optional(self.group())]
            case "MINUS":
                self.advance()
                return [Minus(self.group())]
            case "{":
                return [self._group_or_union()]
            case "GRAPH":
                return self.graph_block()
            case "BIND":
                return [self.bind()]
            case "VALUES":
                return [self.inline_data()]
            case "SERVICE":
                cause = "SERVICE is not supported: the gateway answers from its own store only."
                raise self.unsupported(cause, "Send a separate query to the other endpoint.")
            case "SELECT":
                cause, hint = "A subquery needs braces of its own.", "Write { SELECT ... }."
                raise Problem(Code.SYNTAX_ERROR, cause, hint, self.at)
        raise self.expected("a statement, FILTER, OPTIONAL, MINUS, BIND, VALUES, '{' or '}'")

    def _group_or_union(self) -> Group | Union:
        """GroupOrUnionGraphPattern ::= GroupGraphPattern ( 'UNION' GroupGraphPattern )*"""
        branches = [self.group()]
        while self.accept("UNION"):
            branches.append(self.group())
        return Union(tuple(branches)) if branches[1:] else branches[0]

    def graph_block(self) -> Sequence[Pattern]:
        """GraphGraphPattern ::= 'GRAPH' VarOrIri GroupGraphPattern"""
        at = self.at
        self.advance()
        return [GraphPattern(self.variable_or_iri(), self.group(), at)]

    def bind(self) -> Pattern:
        """Bind ::= 'BIND' Assignment"""
        at = self.at
        self.advance()
        return self.assignment(at)

    def assignment(self, at: Position) -> Bind:
        """Assignment ::= '(' Expression 'AS' Var ')'"""
        self.expect("(")
        value = self.expression()
        self.expect("AS")
        target = self.variable()
        self.expect(")")
        return Bind(value, target, at)

    def inline_data(self) -> Values:
        """InlineData ::= 'VALUES' ( Var '{' Value* '}' | '(' Var* ')' '{' Row* '}' )"""
        at = self.at
        self.advance()
        rows: list[tuple[Term | None, ...]] = []
        if self.accept("("):
            variables = self.values_header()
            self.expect(")")
            self.expect("{")
            while self.accept("("):
                rows.append(tuple(self._data_values()))
                self.expect(")")
        else:
            variables = [self.variable()]
            self.expect("{")
            rows += zip(self._data_values())
        self.expect("}")
        if len(set(variables)) < len(variables) or any(len(row) != len(variables) for row in rows):
            cause = "VALUES needs distinct variables, and one entry for each of them in every row."
            raise Problem(Code.SYNTAX_ERROR, cause, "Write UNDEF where a row has no value.", at)
        return Values(tuple(variables), tuple(rows), at)

    def values_header(self) -> list[Variable]:
        variables = []
        while self.kind == "variable":
            variables.append(self.variable())
        return variables

    def _data_values(self) -> list[Term | None]:
        """DataBlockValue ::= iri | Literal | 'UNDEF'"""
        values: list[Term | None] = []
        while (kind := self.kind) in _VALUE_TOKENS or self.is_parameter():
            if kind in IRI_TOKENS:
                values.append(self.iri())
            elif kind in LITERAL_TOKENS:
                values.append(self.literal())
            else:
                values.append(None if self.accept("UNDEF") else self.variable())
        return values

    def is_parameter(self) -> bool:
        return self.has_parameters and self.kind == "variable" and self.text[0] == "$"
