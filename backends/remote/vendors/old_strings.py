"""For stores of RDF 1.0, where "a" and "a"^^xsd:string are two terms. DSP's data has both."""

from collections.abc import Iterable
from itertools import product

from backends.remote.dialect import RemoteRenderer
from backends.sparql import quoted
from rewriter.tree import COMPARISONS, Call, Expression, Op, Term, Values, Variable, call
from schemas.terms import XSD, Iri, Literal

_TYPED_STRING = Iri("urn:gravgate:typed-string")


def _is_string(term: object) -> bool:
    return isinstance(term, Literal) and term.datatype == XSD.string


def _forms(cell: Term | None) -> Iterable[Term | None]:
    if isinstance(cell, Literal) and _is_string(cell):
        return cell, cell._replace(datatype=_TYPED_STRING)
    return (cell,)


class OldStringsRenderer(RemoteRenderer):
    def literal(self, literal: Literal) -> str:
        if literal.datatype == _TYPED_STRING:
            return f"{quoted(literal.text)}^^{self.iri(XSD.string)}"
        return super().literal(literal)

    def values(self, values: Values) -> str:
        rows = (both for row in values.rows for both in product(*map(_forms, row)))
        return super().values(Values(values.variables, tuple(rows)))

    def expression(self, expression: Expression) -> str:
        match expression:
            case Call(op, arguments) if op in (*COMPARISONS, Op.IN) and any(
                map(_is_string, arguments)
            ):
                plain = (call(Op.STR, a) if isinstance(a, Variable) else a for a in arguments)
                expression = Call(op, tuple(plain))
        return super().expression(expression)
