"""Counts a query's patterns for `limits.patterns`, including the copies that lowering makes."""

from math import ceil

from rewriter.algebra.tree import Call, Filter, Group, Op, PropertyPath, Triple, Values
from rewriter.algebra.walk import Tree, children

_SEARCHES = (
    *(Op.MATCH_FULLTEXT, Op.MATCH_LABEL, Op.MATCH_TEXT, Op.MATCH_TEXT_IN_STANDOFF),
    *(Op.REGEX, Op.STANDOFF_LINK),
)
_CONNECTIVES = (Op.AND, Op.OR, Op.NOT)
_VALUE_FUNCTIONS = (Op.DATATYPE, Op.LANG, Op.LCASE, Op.STR, Op.TO_SIMPLE_DATE, Op.UCASE)
_PREDICATES_PER_PATTERN = 20
_COPIES_PER_OPERAND = 3


def pattern_count(tree: Tree, is_operand: bool = False) -> int:
    """Count patterns. A comparison adds none, unless its result is itself compared."""
    match tree:
        case Triple(predicate=PropertyPath() as path):
            steps = path.steps()
            return sum(ceil(len(step.predicates) / _PREDICATES_PER_PATTERN) for step in steps)
        case Triple():
            return 1
        case Values(variables):
            return len(variables)
        case Call(op, arguments) if op in _CONNECTIVES or op in _VALUE_FUNCTIONS:
            own = is_operand and op in _CONNECTIVES
            return own + sum(pattern_count(argument, is_operand) for argument in arguments)
        case Call(op, (first, *rest)):
            copies = max(len(rest), 1) if op is Op.IN else 1
            operands = sum(pattern_count(each, True) for each in rest)
            operands += copies * pattern_count(first, True)
            return (is_operand or op in _SEARCHES) + _COPIES_PER_OPERAND * operands
        case Filter(Call(op) as search) if op in _SEARCHES:
            return pattern_count(search)
    return isinstance(tree, Group | Filter) + sum(map(pattern_count, children(tree)))
