"""SPARQL's set functions, for all groups at once."""

from backends.columnar.arrays import Ids
from backends.columnar.execution.grouping import Grouping
from backends.columnar.expressions.evaluator import ExpressionEvaluator
from rewriter.algebra.operators import SetFunction
from rewriter.algebra.tree import Aggregate

_IDEMPOTENT = (SetFunction.MIN, SetFunction.MAX, SetFunction.SAMPLE)


def ignores_repeats(call: Aggregate) -> bool:
    return call.is_distinct or call.function in _IDEMPOTENT


def aggregate(call: Aggregate, groups: Grouping, evaluator: ExpressionEvaluator) -> Ids:
    """Give each group's result, or UNBOUND for an error. A group may have no rows."""
    raise ValueError(f"{call.function} cannot be evaluated here")
