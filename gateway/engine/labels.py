"""Looks up the labels of resources, classes and properties, as far as the caller may see them."""

from collections.abc import Iterable

from gateway.engine.session import QuerySession
from gateway.layouts.protocol import DataLayout
from rewriter.algebra.tree import Op, Pattern, Query, Triple, Variable
from rewriter.templates.builder import SIMPLE, gravsearch, holds, is_a, union
from schemas.languages import by_preference
from schemas.terms import Iri, Literal

_X = Variable("x")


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
    query = _label_query(layout, or_none)
    asked = sorted({each for group in spellings.values() for each in group})
    solutions = await session.solutions(query, asked) if asked else {}
    labels: dict[Iri, Literal | None] = {}
    for iri, group in spellings.items():
        own = [solution for each in group for solution in solutions.get(each, ())]
        by_property = ([each.get(variable) for each in own] for variable in query.reported)
        found = [t for ts in by_property for t in sorted(t for t in ts if isinstance(t, Literal))]
        found += layout.ontology_labels(iri)
        if own or found:
            labels[iri] = next(iter(by_preference(found, language)), None)
    return labels


def _label_query(layout: DataLayout, or_none: bool) -> Query:
    """Report a variable for each label property, the best first."""
    labels = {Variable(f"label{n}"): iri for n, iri in enumerate(layout.compiler_layout.labels)}
    branches: list[list[Pattern]] = [[Triple(_X, iri, label)] for label, iri in labels.items()]
    for branch, label in zip(branches, labels, strict=True):
        branch += [] if layout.has_typed_properties else [holds(Op.IS_LITERAL, label)]
    branches += [[is_a(_X, SIMPLE.Resource)]] if or_none else []
    return gravsearch(_X, union(*branches), reported=labels)
