"""Lets a store find the first matches in order without finding them all.

    ?x date ?d  ORDER BY ?d    ─▶    ?x date ?d FILTER(?d <= 1702)  ORDER BY ?d

A resource sorts by its least key. So those with a match in such a band are exactly the first so
many of all, ties included, wherever the band ends. Statistics only suggest where.
"""

from collections.abc import Sequence
from typing import NamedTuple

from rewriter.algebra import scope
from rewriter.algebra.tree import (
    Expression,
    Filter,
    Group,
    Op,
    Optional,
    Triple,
    Values,
    Variable,
    all_of,
    any_of,
    call,
)
from rewriter.algebra.walk import mentioned, renamed
from rewriter.layouts import Layout, SortKey
from rewriter.optimizer.estimates import Estimator
from rewriter.optimizer.statistics import VALUE, End, Statistics
from schemas.terms import FALSE, RDF, TRUE, Literal
from schemas.values import ValueKind

_FEWEST_SAMPLES = 8


class TopKRange(NamedTuple):
    where: Group
    earlier: tuple[SortKey, ...]
    """Whatever has one of these keys comes before all that the band is drawn through."""
    key: SortKey
    ends: Sequence[Literal]
    """A fair sample of the key, in order."""
    is_keyless: bool = False
    """The band is of IRIs, and only the resources without any key in it are a beginning."""

    def first(self, share: float) -> Group:
        key, end = self.key, self.ends[min(int(share * len(self.ends)), len(self.ends) - 1)]
        within = call(Op.AT_LEAST if key.descending else Op.AT_MOST, key.expression, end)
        inside = all_of(key.condition, within) if key.condition else within
        if quick := key.roughly and key.roughly(end, key.descending):
            inside = call(Op.IF, quick, inside, FALSE)  # An && may be worked out in any order.
        return Group((Filter(any_of(inside, *map(_counts, self.earlier))), *self.where.patterns))


def _counts(key: SortKey) -> Expression:
    beats = call(Op.GREATER if key.descending else Op.LESS, key.expression, key.stand_in)
    return all_of(key.condition or TRUE, beats)


def top_k_range(
    where: Group, main: Variable, keys: Sequence[SortKey], statistics: Statistics, layout: Layout
) -> TopKRange | None:
    by_iri = SortKey(call(Op.STR, main), False, ValueKind.TEXT)
    if not keys:
        return _through(where, main, [by_iri], statistics, layout)
    if len(variables := mentioned(keys[0].expression)) != 1:
        return None
    (variable,) = variables
    own = [key for key in keys if mentioned(key.expression) == variables]
    if variable in scope.certain(where):
        return _through(where, variable, keys[: _leading(keys, own)], statistics, layout)
    if keys[0].descending:
        required = _requiring(where, variable)
        return top_k_range(required, main, keys, statistics, layout) if required else None
    found = _through(where, main, [by_iri], statistics, layout) if len(own) == len(keys) else None
    return found and found._replace(is_keyless=True)


def _leading(keys: Sequence[SortKey], own: Sequence[SortKey]) -> int:
    return next((place for place, key in enumerate(keys) if key not in own), len(keys))


def _through(
    where: Group,
    variable: Variable,
    keys: Sequence[SortKey],
    statistics: Statistics,
    layout: Layout,
) -> TopKRange | None:
    """By the first of the variable's keys that its values usually have."""
    estimator = Estimator(where.patterns, statistics, layout)
    binding = [s for s in estimator.statements if variable in (s.subject, s.object)]
    if not (binding := [s for s in binding if estimator.predicates(s)]):
        return None
    source = min(
        binding, key=lambda s: (s.predicate != RDF.type, estimator.statement(s, {})[0].rows)
    )
    end = estimator.end(source, variable)
    twins = () if end.is_subject else estimator.twins(source)
    tests = [test for each in (variable, *twins) for test in estimator.on_value(each)]
    for place, key in enumerate(keys):
        if key.kind is ValueKind.BOOLEAN:
            return None
        expression, condition = (
            renamed(e, {variable: VALUE}) for e in (key.expression, key.condition or TRUE)
        )
        for each in dict.fromkeys((_of_one_class(end, source, estimator), end)):
            ends = statistics.ranked(
                each, all_of(*tests, condition), expression, descending=key.descending
            )
            if len(ends) >= _FEWEST_SAMPLES:
                return TopKRange(where, tuple(keys[:place]), key, ends)
    return None


def _of_one_class(end: End, source: Triple, estimator: Estimator) -> End:
    """The dates of letters may begin long after those of books and persons."""
    statements = [] if end.is_subject else estimator.statements
    classes = {s.subject: estimator.listed(s.object) for s in statements if s.predicate == RDF.type}
    for step in statements:
        if (
            step.object == source.subject
            and classes.get(step.subject)
            and estimator.predicates(step)
        ):
            return end._replace(owners=classes[step.subject], via=estimator.predicates(step))
    return end._replace(owners=classes.get(source.subject, ()))


def _requiring(where: Group, variable: Variable) -> Group | None:
    """For the solutions that bind the variable, the one OPTIONAL that can is a plain join."""
    for place, pattern in enumerate(where.patterns):
        if isinstance(pattern, Optional) and variable in scope.certain(pattern.group):
            before, body, after = where.patterns[:place], pattern.group, where.patterns[place + 1 :]
            is_flat = all(isinstance(each, Triple | Values | Filter) for each in body.patterns)
            own = mentioned(body) - scope.certain(*before)
            if is_flat and own.isdisjoint(scope.possible(*before, *after)):
                return Group((*before, *body.patterns, *after))
    return None
