"""Splits VALUES by which variables its rows define, because several stores join UNDEF wrongly.

VALUES (?a ?b) { (1 2) (3 UNDEF) }    ─▶    { VALUES (?a ?b) { (1 2) } } UNION { VALUES ?a { 3 } }
"""

from rewriter.algebra.tree import Group, Pattern, Term, Union, Values, Variable, group
from rewriter.algebra.walk import map_patterns
from rewriter.passes.context import PassContext


def split_undefined(where: Group, _context: PassContext) -> Group:
    return map_patterns(where, Values, _split)


def _split(pattern: Values) -> list[Pattern]:
    if all(None not in row for row in pattern.rows):
        return [pattern]
    tables: dict[tuple[Variable, ...], list[tuple[Term | None, ...]]] = {}
    for row in pattern.rows:
        cells = {v: c for v, c in zip(pattern.variables, row, strict=True) if c is not None}
        tables.setdefault(tuple(cells), []).append(tuple(cells.values()))
    parts = [[Values(header, tuple(rows))] if header else [] for header, rows in tables.items()]
    return [Union(tuple(group(*part) for part in parts))] if len(parts) > 1 else [*parts[0]]
