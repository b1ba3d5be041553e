"""Takes the statements that only declare a type out of WHERE. Each layout says which those are."""

from collections.abc import Callable
from dataclasses import replace

from rewriter.algebra import scope
from rewriter.algebra.tree import Group, Pattern, Query, Triple
from rewriter.algebra.walk import map_groups


def set_apart(query: Query, only_declares: Callable[[Triple, list[Pattern], Group], bool]) -> Query:
    """`only_declares` gets a statement, the run that it is in, and its group."""
    annotations: list[Triple] = []

    def strip(group: Group) -> Group:
        found = [
            statement
            for run, _ in scope.runs(group)
            for statement in run
            if isinstance(statement, Triple) and only_declares(statement, run, group)
        ]
        annotations.extend(found)
        return Group(tuple(p for p in group.patterns if not any(p is other for other in found)))

    where = map_groups(query.where, strip)
    return replace(query, where=where, annotations=tuple(annotations))
