"""What resources, classes and properties are called, as far as a caller may know."""

from collections.abc import Iterable

from gateway.engine import QuerySession
from gateway.runtime.service import Service
from rewriter.algebra.tree import Variable
from rewriter.layouts.plain import PlainLayout
from rewriter.templates import Template
from schemas.languages import by_preference
from schemas.plain.aliases import Aliases
from schemas.prefixes import CUSTOMARY
from schemas.terms import RDFS, Iri, Literal


async def labels_of(
    iris: Iterable[Iri],
    session: QuerySession,
    service: Service,
    language: str,
    *,
    or_none: bool = False,
) -> dict[Iri, Literal | None]:
    """In one store request. `or_none` lists resources without a label too."""
    layout = service.engine.layout
    aliases = layout.ontology.aliases if isinstance(layout, PlainLayout) else Aliases()
    spellings = {iri: aliases.spellings(iri) for iri in iris}
    query = service.derived(_labels_or_none if or_none else _labels).bind()
    asked = sorted({each for group in spellings.values() for each in group})
    solutions = await session.solutions(query, asked) if asked else {}
    labels: dict[Iri, Literal | None] = {}
    for iri, group in spellings.items():
        own = [solution for each in group for solution in solutions.get(each, ())]
        by_property = ([each.get(variable) for each in own] for variable in query.reported)
        found = [t for ts in by_property for t in sorted(t for t in ts if isinstance(t, Literal))]
        if not service.is_plain:  # A class, a property or a list node.
            found += service.repository.graph[iri].literals(RDFS.label)
        if own or found:
            labels[iri] = next(iter(by_preference(found, language)), None)
    return labels


def _labels(service: Service, *others: str) -> Template:
    """Reports a variable for each property that names a resource, the best first."""
    labels = {Variable(f"label{n}"): iri for n, iri in enumerate(service.engine.layout.labels)}
    texts = "FILTER isLiteral({})" if service.is_plain else ""
    branches = [f"?x <{iri}> {v} {texts.format(v)}" for v, iri in labels.items()]
    where = " UNION ".join(f"{{ {branch} }}" for branch in (*branches, *others))
    text = f"CONSTRUCT {{ ?x knora-api:isMainResource true }} WHERE {{ {where} }}"
    return Template(text, CUSTOMARY, tuple(labels))


def _labels_or_none(service: Service) -> Template:
    return _labels(service, "?x a knora-api:Resource")
