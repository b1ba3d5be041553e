"""Turns equality filters into VALUES, since a store can look a constant up instead of scanning.

    ?v valueHasString ?s FILTER(?s = "a" || ?s = "b")
        ─▶    ?v valueHasString ?s VALUES ?s { "a" "b" }

It applies only to IRIs and strings, for which equal means identical. For numbers, 1 equals 1.0.
"""

from rewriter.algebra import scope
from rewriter.algebra.tree import Call, Expression, Filter, Group, Op, Pattern, Variable, one_of
from rewriter.algebra.walk import map_groups
from rewriter.passes.context import PassContext
from schemas.terms import XSD, Iri, Literal


def bind_constants(where: Group, _context: PassContext) -> Group:
    return map_groups(where, _in_group)


def _in_group(group: Group) -> Group:
    bound = scope.certain(group)
    kept: list[Pattern] = []
    bindings: list[Pattern] = []
    for pattern in group.patterns:
        choices = _choices(pattern.condition) if isinstance(pattern, Filter) else None
        variables = {variable for variable, _ in choices or ()}
        if choices and len(variables) == 1 and variables <= bound:
            bindings.append(one_of(variables.pop(), *dict.fromkeys(term for _, term in choices)))
        else:
            kept.append(pattern)
    # VALUES goes last, where the join restricts the finished solutions just as the filter did.
    return Group((*kept, *bindings))


def _choices(condition: Expression) -> list[tuple[Variable, Iri | Literal]] | None:
    """Return the (variable, constant) pairs of a disjunction of equalities, or else None."""
    match condition:
        case Call(Op.OR, alternatives):
            parts = [_choices(alternative) for alternative in alternatives]
            return None if None in parts else [pair for part in parts for pair in part or ()]
        case Call(Op.EQUAL | Op.IN, (Variable() as variable, *others)):
            constants = [term for term in others if isinstance(term, Iri | Literal)]
            if len(constants) == len(others) and all(map(_equals_only_itself, constants)):
                return [(variable, constant) for constant in constants]
    return None


def _equals_only_itself(term: Iri | Literal) -> bool:
    return isinstance(term, Iri) or term.datatype == XSD.string
