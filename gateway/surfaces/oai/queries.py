"""Narrows a configured query to what one format, set or check reads of it.

An operator writes one query with the fields of all formats, and each use needs only some of them.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from rewriter.algebra.tree import Group, Query, Triple, Variable
from rewriter.algebra.walk import find, mentioned, occurrences
from rewriter.compiler import Compiler
from rewriter.passes.drop_idle_optionals import drop_idle_optionals
from rewriter.plan import Plan
from schemas.access import ANONYMOUS
from schemas.errors import Problem


def reporting(
    query: Query, variables: Iterable[Variable], compiler: Compiler, *, is_typed: bool
) -> Query:
    """Check a query that reports these variables, and drop the OPTIONALs that bind none of them.

    The compiler would drop those too, but only after it has lowered and guarded them.
    `is_typed` tells whether a variable's type decides how its statements are stored.
    """
    query = replace(query, reported=tuple(dict.fromkeys(variables)))
    plan = compiler.compile(query, ANONYMOUS)
    context = replace(plan.context, outputs=frozenset((query.main, *query.reported)))
    narrow = replace(query, template=(), where=drop_idle_optionals(query.where, context))
    with suppress(Problem):  # A dropped OPTIONAL may be what gives a variable its type.
        if _has_same_types(compiler.compile(narrow, ANONYMOUS), plan, is_typed):
            return narrow
    return query


def _has_same_types(narrow: Plan, whole: Plan, is_typed: bool) -> bool:
    variables = mentioned(where := narrow.query.where)
    lost = set(whole.query.annotations) - set(narrow.query.annotations)
    if any(each.subject in variables or not isinstance(each.subject, Variable) for each in lost):
        return False
    compared = occurrences(where) - occurrences(Group(tuple(find(where, Triple))))
    terms = {*variables, *narrow.types} if is_typed else compared.keys()
    return all(narrow.types.get(term) == whole.types.get(term) for term in terms)
