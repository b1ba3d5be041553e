"""Looks up the labels of resources, classes and properties, as far as the caller may see them."""

from collections.abc import Iterable
from functools import cache

from gateway.engine.session import QuerySession
from gateway.layouts.protocol import DataLayout
from rewriter.algebra.tree import Pattern, Query, Triple, Variable, one_of
from rewriter.templates.builder import SIMPLE, gravsearch, is_a, union
from rewriter.templates.stars import Star
from schemas.languages import by_preference
from schemas.terms import Iri, Literal

_X, _P, _O = map(Variable, ("x", "property", "label"))


async def labels_of(
    iris: Iterable[Iri],
    session: QuerySession,
    layout: DataLayout,
    language: str,
    *,
    or_none: bool = False,
) -> dict[Iri, Literal | None]:
    """Find the best label of each, in one store request. `or_none` lists unlabelled ones too."""
    spellings = {iri: layout.aliases.spellings(iri) for iri in iris}
    query, star = _label_query(layout.compiler_layout.labels, layout.has_typed_properties, or_none)
    asked = sorted({each for group in spellings.values() for each in group})
    records = await session.records(query, asked, star) if asked else {}
    variables = [*star.properties] if star else query.reported[1:]
    labels: dict[Iri, Literal | None] = {}
    for iri, group in spellings.items():
        own = [records[each] for each in group if records[each]]
        found = list[Literal]()
        for variable in variables if own else ():
            terms = [term for each in own for term in each.get(variable, ())]
            found += sorted([term for term in terms if isinstance(term, Literal)])
        found += layout.ontology_labels(iri)
        if found or (own and or_none):
            labels[iri] = next(iter(by_preference(found, language)), None)
    return labels


@cache
def _label_query(
    properties: tuple[Iri, ...], is_typed: bool, or_none: bool
) -> tuple[Query, Star | None]:
    """Report the resource, and a variable for each label property, the best first."""
    labels = {Variable(f"label{n}"): iri for n, iri in enumerate(properties)}
    unlabelled = [[is_a(_X, SIMPLE.Resource)]] if or_none else []
    if is_typed:
        branches = ([Triple(_X, iri, label)] for label, iri in labels.items())
        return gravsearch(_X, union(*branches, *unlabelled), reported=(_X, *labels)), None
    any_label: list[Pattern] = [Triple(_X, _P, _O), one_of(_P, *properties)]
    star = Star(_P, _O, {label: (iri,) for label, iri in labels.items()})
    return gravsearch(_X, union(any_label, *unlabelled), reported=(_X, _P, _O)), star
