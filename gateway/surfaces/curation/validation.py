"""Validates a change against the shapes. Only violations that it introduces count."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial

from gateway.runtime.profile import profile
from gateway.runtime.service import Service
from gateway.writing import Lookups
from schemas.errors import Code, Problem
from schemas.graph import Graph
from schemas.plain.shapes import NodeShape
from schemas.plain.validation import Validator, Violation
from schemas.prefixes import abbreviated
from schemas.terms import BlankNode, Fact, Iri, Literal


async def validator(
    service: Service, lookups: Lookups, facts: Iterable[Fact], language: str = "en"
) -> Validator:
    """Build a validator for the records that `facts` describe, loading what they link to."""
    shapes, facts = service.derived(profile).shapes, list(facts)
    linked = {o for _, _, o in facts if isinstance(o, Iri)} - {s for s, _, _ in facts}
    for quads in (await lookups.own_quads(linked if shapes.by_name else ())).values():
        facts += (quad.fact for quad in quads if not quad.has_blank_node)
    short = partial(abbreviated, prefixes=service.engine.prefixes)
    return Validator(shapes, Graph(facts), service.layout.classes, short, language)


async def new_violations(
    service: Service,
    lookups: Lookups,
    before: Iterable[Fact],
    after: Iterable[Fact],
    records: Mapping[Iri, NodeShape | None],
    language: str,
) -> list[Violation]:
    old, new = [await validator(service, lookups, each, language) for each in (before, after)]
    found = []
    for iri, shape in records.items():
        known = Counter(map(_comparable, old.violations(iri, shape) if iri in old.graph else ()))
        now = new.violations(iri, shape)
        more = Counter(map(_comparable, now)) - known
        found += [each for each in now if _comparable(each) in more]
    return found


def refusal(service: Service, violations: list[Violation]) -> Problem:
    prefixes = service.engine.prefixes
    told = " ".join(f"{abbreviated(v.path, prefixes)}: {v.message}" for v in violations)
    problem = Problem(Code.INVALID_RECORD, f"The record is not valid. {told}", "Nothing was saved.")
    problem.more["violations"] = [*map(as_json, violations)]
    return problem


def as_json(violation: Violation) -> dict[str, object]:
    node, path, value, message = violation
    text = value.text if isinstance(value, Literal) else value
    return {"node": node, "property": path, "value": text, "message": message}


def _comparable(violation: Violation) -> tuple[object, ...]:
    """Make a violation comparable by leaving out blank nodes, whose labels vary between reads."""
    return tuple(None if isinstance(part, BlankNode) else part for part in violation)
