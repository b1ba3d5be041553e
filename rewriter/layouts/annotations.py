"""Takes the statements that only declare a type out of WHERE. Each layout says which those are."""

from collections.abc import Callable
from dataclasses import replace

from rewriter.algebra import scope
from rewriter.algebra.tree import Group, Pattern, Query, Triple
from rewriter.algebra.walk import map_groups


def extract(query: Query, is_annotation: Callable[[Triple, list[Pattern], Group], bool]) -> Query:
    """Move to `annotations` each statement for which `is_annotation(it, segment, group)` holds."""
    annotations: list[Triple] = []

    def strip(group: Group) -> Group:
        found = [
            statement
            for segment, _ in scope.segments(group)
            for statement in segment
            if isinstance(statement, Triple) and is_annotation(statement, segment, group)
        ]
        annotations.extend(found)
        return Group(tuple(p for p in group.patterns if not any(p is other for other in found)))

    where = map_groups(query.where, strip)
    return replace(query, where=where, annotations=tuple(annotations))
