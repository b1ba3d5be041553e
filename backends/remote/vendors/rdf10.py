"""The dialect for RDF 1.0 stores, where "a" and "a"^^xsd:string differ. DSP's data has both."""

from collections.abc import Iterator

from backends.remote.dialect import RemoteRenderer
from backends.sparql.terms import quoted
from rewriter.algebra.store_queries import StoreQuery
from rewriter.algebra.tree import (
    COMPARISONS,
    Call,
    Exists,
    Expression,
    Minus,
    Op,
    Term,
    Triple,
    Values,
    Variable,
    call,
)
from rewriter.algebra.walk import Tree, children
from rewriter.analysis.limits import ValuesBudget
from schemas.terms import XSD, Iri, Literal

_TYPED_STRING = Iri("urn:gravgate:typed-string")


def _is_string(term: object) -> bool:
    return isinstance(term, Literal) and term.datatype == XSD.string


def _forms(cell: Term | None) -> tuple[Term | None, ...]:
    if isinstance(cell, Literal) and _is_string(cell):
        return cell, cell._replace(datatype=_TYPED_STRING)
    return (cell,)


def _outside_negations(tree: Tree) -> Iterator[Tree]:
    yield tree
    if not isinstance(tree, Minus | Exists):
        for child in children(tree):
            yield from _outside_negations(child)


def _never_matched(tree: Tree, matched: frozenset[Term] = frozenset()) -> Iterator[Variable]:
    """Yield VALUES variables that only negations match: a second form would always pass those."""
    level = [node for child in children(tree) for node in _outside_negations(child)]
    matched |= {node.terms[2] for node in level if isinstance(node, Triple)}
    for node in level:
        if isinstance(node, Values):
            yield from (variable for variable in node.variables if variable not in matched)
        elif isinstance(node, Minus | Exists):
            yield from _never_matched(node, matched)


class Rdf10Renderer(RemoteRenderer):
    _single_form: frozenset[Variable] = frozenset()

    def body(self, query: StoreQuery) -> str:
        self._single_form = frozenset(_never_matched(query.where))
        return super().body(query)

    def literal(self, literal: Literal) -> str:
        if literal.datatype == _TYPED_STRING:
            return f"{quoted(literal.text)}^^{self.iri(XSD.string)}"
        return super().literal(literal)

    def values(self, values: Values) -> str:
        once = [variable in self._single_form for variable in values.variables]
        forms = (
            [(cell,) if is_once else _forms(cell) for cell, is_once in zip(row, once, strict=True)]
            for row in values.rows
        )
        rows = ValuesBudget().expand(forms, values.at)
        return super().values(Values(values.variables, tuple(rows)))

    def expression(self, expression: Expression) -> str:
        match expression:
            case Call(op, args) if op in (*COMPARISONS, Op.IN) and any(map(_is_string, args)):
                plain = (call(Op.STR, a) if isinstance(a, Variable) else a for a in args)
                expression = Call(op, tuple(plain))
        return super().expression(expression)
