"""Estimate the number of a query's solutions, so that large cross products can be left out."""

from tests.properties.ontology import HAS_LINK, HAS_VALUE, Kind
from tests.properties.query_tree import (
    Exists,
    Filter,
    LinkPath,
    Minus,
    Optional,
    Statement,
    Union,
    Variable,
    always_binds,
    find,
    in_scope,
)

# How many nodes of a kind a generated graph has, where that is more than a few dozen.
_NODES = {Kind.TEXT_VALUE: 50, Kind.LINK_VALUE: 60, Kind.TAG: 70, Kind.ANY_VALUE: 200}
_WIDE = (HAS_VALUE, HAS_LINK, f"{HAS_LINK}Value", "knora-api:linkValueHasTarget")


def rough_size(group, bound=()):
    """Estimate a group's solutions, joining in the order written from the `bound` variables."""
    size, tests = 1, 0
    for index, pattern in enumerate(group):
        before = group[:index]
        sure = [*bound, *(v for v in in_scope(before) if always_binds(before, v))]
        match pattern:
            case Statement():
                size *= _matches(pattern, sure)
            case Optional(inner):
                # It may well be evaluated on its own.
                tests += rough_size(inner)
                size *= rough_size(inner, sure)
            case Minus(inner):
                tests += rough_size(inner)
            case Union(branches):
                tests += sum(map(rough_size, branches))
                size *= sum(rough_size(branch, sure) for branch in branches)
    sure = [*bound, *(v for v in in_scope(group) if always_binds(group, v))]
    negations = find([p for p in group if isinstance(p, Filter)], Exists)
    return max(tests, size * max((rough_size(e.group, sure) for e in negations), default=1))


def _matches(statement, bound):
    subject, object_ = statement.subject, statement.object
    is_wide = statement.predicate in _WIDE or isinstance(statement.predicate, Variable)
    spread = 6 if is_wide or isinstance(statement.predicate, LinkPath) else 2
    if subject in bound or not isinstance(subject, Variable):
        return 1 if object_ in bound or not isinstance(object_, Variable) else spread
    if object_ in bound and object_.kind in (Kind.RESOURCE, *_NODES):
        return spread
    return _NODES.get(subject.kind, 12) * spread
