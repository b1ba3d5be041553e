"""Parses graph patterns: groups, and all that a group holds besides statements."""

from collections.abc import Sequence

from rewriter.algebra.tree import (
    Filter,
    Group,
    Minus,
    Optional,
    Pattern,
    Term,
    Triple,
    Union,
    Values,
    Variable,
)
from rewriter.syntax.expressions import ExpressionParser
from rewriter.syntax.statements import SUBJECT_TOKENS
from rewriter.syntax.terms import IRI_TOKENS, LITERAL_TOKENS
from schemas.errors import Code, Problem
from schemas.terms import Iri

_VALUE_TOKENS = IRI_TOKENS | LITERAL_TOKENS | {"UNDEF", "variable"}
_UNSUPPORTED = {
    "SELECT": (
        "Subqueries (SELECT) are not supported.",
        "Write the subquery's patterns in the WHERE clause itself.",
    ),
    "SERVICE": (
        "SERVICE is not supported: the gateway answers from its own store only.",
        "Send a separate query to the other endpoint.",
    ),
}


class PatternParser(ExpressionParser):
    def group(self) -> Group:
        """GroupGraphPattern ::= '{' ( TriplesBlock | GraphPatternNotTriples '.'? )* '}'"""
        self.expect("{")
        patterns: list[Pattern] = []
        while not self.accept("}"):
            if self.kind in SUBJECT_TOKENS:
                patterns += self.statements()
            else:
                patterns += self._not_triples()
                self.accept(".")
        return Group(tuple(patterns))

    def _not_triples(self) -> Sequence[Pattern]:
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
                return self._graph()
            case "BIND":
                return [self._bind()]
            case "VALUES":
                return [self.inline_data()]
            case word if word in _UNSUPPORTED:
                raise self.unsupported(*_UNSUPPORTED[word])
        self.refuse_collection()
        raise self.expected("a statement, FILTER, OPTIONAL, MINUS, BIND, VALUES, '{' or '}'")

    def _group_or_union(self) -> Group | Union:
        """GroupOrUnionGraphPattern ::= GroupGraphPattern ( 'UNION' GroupGraphPattern )*"""
        branches = [self.group()]
        while self.accept("UNION"):
            branches.append(self.group())
        return Union(tuple(branches)) if branches[1:] else branches[0]

    def _graph(self) -> Sequence[Pattern]:
        """GraphGraphPattern ::= 'GRAPH' VarOrIri GroupGraphPattern"""
        self.advance()
        if self.kind != "variable" and self.kind not in IRI_TOKENS:
            raise self.expected("a variable or an IRI")
        outer, self.graph = self.graph, self.variable() if self.kind == "variable" else self.iri()
        block = self.group()
        self.graph = outer
        # Statements alone need no group of their own, and so join the others in any order.
        return block.patterns if all(isinstance(p, Triple) for p in block.patterns) else [block]

    def _bind(self) -> Values:
        """Bind ::= 'BIND' '(' Expression 'AS' Var ')'"""
        at = self.at
        self.advance()
        self.expect("(")
        value = self.expression()
        self.expect("AS")
        target = self.variable()
        self.expect(")")
        if not isinstance(value, Iri | Variable):
            hint = "For literals, use VALUES or a FILTER."
            raise Problem(Code.UNSUPPORTED, "BIND can only assign an IRI.", hint, at)
        return Values((target,), ((value,),), at)

    def inline_data(self) -> Values:
        """InlineData ::= 'VALUES' ( Var '{' Value* '}' | '(' Var+ ')' '{' Row* '}' )"""
        at = self.at
        self.advance()
        rows: list[tuple[Term | None, ...]] = []
        if self.accept("("):
            variables = [self.variable()]
            while self.kind == "variable":
                variables.append(self.variable())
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

    def _data_values(self) -> list[Term | None]:
        """DataBlockValue ::= iri | Literal | 'UNDEF' | Var

        A variable may be a template's parameter. `check` refuses it if not.
        """
        values: list[Term | None] = []
        while (kind := self.kind) in _VALUE_TOKENS:
            if kind in IRI_TOKENS:
                values.append(self.iri())
            elif kind in LITERAL_TOKENS:
                values.append(self.literal())
            else:
                values.append(None if self.accept("UNDEF") else self.variable())
        return values
