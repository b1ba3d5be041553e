"""How many patterns a query counts for. Whatever the compiler copies counts for each copy."""

from math import ceil

from rewriter.algebra.tree import Call, Filter, Group, Op, PropertyPath, Triple, Values
from rewriter.algebra.walk import Tree, children

_SEARCHES = (
    *(Op.MATCH_FULLTEXT, Op.MATCH_LABEL, Op.MATCH_TEXT, Op.MATCH_TEXT_IN_STANDOFF),
    *(Op.REGEX, Op.STANDOFF_LINK),
)
_CONNECTIVES = (Op.AND, Op.OR, Op.NOT)
_GIVING_VALUES = (Op.DATATYPE, Op.LANG, Op.LCASE, Op.STR, Op.TO_SIMPLE_DATE, Op.UCASE)
_PROPERTIES_A_PATTERN = 20
_COPIES_OF_AN_OPERAND = 3


def weight(tree: Tree, is_operand: bool = False) -> int:
    """A plain test is free, unless another test compares its outcome, as in `(?a < 1) = true`."""
    match tree:
        case Triple(predicate=PropertyPath(ways)):
            steps = (step for way in ways for step in way)
            return sum(ceil(len(step.predicates) / _PROPERTIES_A_PATTERN) for step in steps)
        case Triple():
            return 1
        case Values(variables):
            return len(variables)
        case Call(op, arguments) if op in _CONNECTIVES or op in _GIVING_VALUES:
            own = is_operand and op in _CONNECTIVES
            return own + sum(weight(argument, is_operand) for argument in arguments)
        case Call(op, (first, *rest)):
            copies = max(len(rest), 1) if op is Op.IN else 1
            operands = copies * weight(first, True) + sum(weight(each, True) for each in rest)
            return (is_operand or op in _SEARCHES) + _COPIES_OF_AN_OPERAND * operands
        case Filter(Call(op) as search) if op in _SEARCHES:
            return weight(search)
    return isinstance(tree, Group | Filter) + sum(map(weight, children(tree)))
