"""Top-k optimisation: a range filter on the sort key finds the first matches without the rest.

    ?x date ?d  ORDER BY ?d    ─▶    ?x date ?d FILTER(?d <= 1702)  ORDER BY ?d

A resource sorts by its least key, so the resources with a match in the range are a prefix of the
fully sorted result, ties included. That holds for any cutoff, and statistics only suggest one.
"""

from collections.abc import Sequence
from itertools import takewhile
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
from rewriter.optimizer.statistics import VALUE, Statistics, TripleColumn
from schemas.terms import FALSE, RDF, TRUE, Literal
from schemas.values import ValueKind

_MIN_SAMPLES = 8


class TopKRange(NamedTuple):
    where: Group
    earlier: tuple[SortKey, ...]
    """The keys that outrank `key`. A match that has one of them is always in the range."""
    key: SortKey
    sample: Sequence[Literal]
    """A sorted random sample of the key's values, from which the cutoff is chosen."""
    is_keyless: bool = False
    """Whether the range is on IRIs, and so is a prefix only for the resources that lack a key."""

    def first(self, fraction: float) -> Group:
        """Restrict the WHERE clause to about the first `fraction` of the sorted matches."""
        key, sample = self.key, self.sample
        cutoff = sample[min(int(fraction * len(sample)), len(sample) - 1)]
        within = call(Op.AT_LEAST if key.descending else Op.AT_MOST, key.expression, cutoff)
        inside = all_of(key.condition, within) if key.condition else within
        if quick := key.prefilter and key.prefilter(cutoff, key.descending):
            inside = call(Op.IF, quick, inside, FALSE)  # Unlike &&, IF short-circuits.
        return Group((Filter(any_of(inside, *map(_has_key, self.earlier))), *self.where.patterns))


def _has_key(key: SortKey) -> Expression:
    beats = call(Op.GREATER if key.descending else Op.LESS, key.expression, key.sentinel)
    return all_of(key.condition or TRUE, beats)


def top_k_range(
    where: Group, main: Variable, keys: Sequence[SortKey], statistics: Statistics, layout: Layout
) -> TopKRange | None:
    """Choose the key to put a range on, or return None if the optimisation does not apply."""
    estimator = Estimator(where.patterns, statistics, layout)
    by_iri = SortKey(call(Op.STR, main), False, ValueKind.TEXT)
    if not keys:
        return _range_on(where, main, [by_iri], estimator)
    if len(variables := mentioned(keys[0].expression)) != 1:
        return None
    (variable,) = variables
    own = [key for key in keys if mentioned(key.expression) == variables]
    if variable in scope.certain(where):
        leading = list(takewhile(lambda key: key in own, keys))
        return _range_on(where, variable, leading, estimator)
    if keys[0].descending:
        required = _with_required(where, variable)
        return top_k_range(required, main, keys, statistics, layout) if required else None
    found = _range_on(where, main, [by_iri], estimator) if len(own) == len(keys) else None
    return found and found._replace(is_keyless=True)


def _range_on(
    where: Group, variable: Variable, keys: Sequence[SortKey], estimator: Estimator
) -> TopKRange | None:
    """Build a range on the first of the variable's sort keys that has enough sampled values."""
    binding = [s for s in estimator.statements if variable in (s.subject, s.object)]
    if not (binding := [s for s in binding if estimator.predicates(s)]):
        return None
    source = min(
        binding, key=lambda s: (s.predicate != RDF.type, estimator.statement(s, {})[0].rows)
    )
    statistics, column = estimator.statistics, estimator.column_of(source, variable)
    other_ends = () if column.is_subject else estimator.other_range_ends(source)
    tests = [test for each in (variable, *other_ends) for test in estimator.filters_on(each)]
    for index, key in enumerate(keys):
        if key.kind is ValueKind.BOOLEAN:
            return None
        expression = renamed(key.expression, {variable: VALUE})
        condition = all_of(*tests, renamed(key.condition or TRUE, {variable: VALUE}))
        for each in dict.fromkeys((_narrow_to_class(column, source, estimator), column)):
            sample = statistics.sorted_keys(each, condition, expression, descending=key.descending)
            if len(sample) >= _MIN_SAMPLES:
                return TopKRange(where, tuple(keys[:index]), key, sample)
    return None


def _narrow_to_class(column: TripleColumn, source: Triple, estimator: Estimator) -> TripleColumn:
    """Narrow a column to its subjects' class: letters' dates may start long after books' dates."""
    statements = [] if column.is_subject else estimator.statements
    typed = (s for s in statements if s.predicate == RDF.type)
    classes = {s.subject: estimator.constants(s.object) for s in typed}
    for link in (s for s in statements if s.object == source.subject):
        if (owners := classes.get(link.subject)) and (via := estimator.predicates(link)):
            return column._replace(owners=owners, via=via)
    return column._replace(owners=classes.get(source.subject, ()))


def _with_required(where: Group, variable: Variable) -> Group | None:
    """Turn the only OPTIONAL that binds a variable into a join, keeping the rows that bind it."""
    for index, pattern in enumerate(where.patterns):
        if isinstance(pattern, Optional) and variable in scope.certain(pattern.group):
            before, body, after = where.patterns[:index], pattern.group, where.patterns[index + 1 :]
            is_flat = all(isinstance(each, Triple | Values | Filter) for each in body.patterns)
            own = mentioned(body) - scope.certain(*before)
            if is_flat and own.isdisjoint(scope.possible(*before, *after)):
                return Group((*before, *body.patterns, *after))
    return None
