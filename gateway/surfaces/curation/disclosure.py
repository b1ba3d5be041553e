"""Finds what a change would show to callers who cannot see it now, whatever the graphs.

A class or a status hides a whole node. So removing one statement can publish many: deleting the
concept `ex:embargoed` takes the status off every embargoed record.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from gateway.writing import UnitOfWork
from schemas.plain.audiences import PUBLIC, AccessRules, Audience
from schemas.plain.ontology import RELATIONS
from schemas.provenance.exposure import Exposure, GraphAudience, widest
from schemas.provenance.matching import counterparts, value_of
from schemas.provenance.states import State, canonical_state
from schemas.terms import RDF, RDFS, BlankNode, Fact, Iri, Quad, Term


async def disclosures(
    rules: AccessRules, work: UnitOfWork, baselines: Mapping[Iri, State] | None = None
) -> dict[Iri, str]:
    """Name what would be published, by entity. `baselines` stand in for stored states."""
    if not rules:
        return {}
    found: dict[Iri, str] = {}
    touched = work.deltas
    stored = {iri: work.stored(iri).last_state for iri in touched} | dict(baselines or {})
    changed = {iri: (stored[iri], work.state(iri)) for iri in touched}
    quads = (quad for states in changed.values() for state in states for quad in state)
    audience = await work.lookups.graph_audiences(rules, quads)
    for iri, (before, after) in changed.items():
        if not rules.of_graph(iri, after).is_within(rules.of_graph(iri, before)):
            found[iri] = f"the statements in the graph <{iri}>"
        elif any(_is_rule_axiom(rules, quad) for quad in before - after):
            found[iri] = f"what an access rule hides by way of <{iri}>"
        elif _shows_more(rules, audience, iri, before, after):
            found[iri] = f"hidden values of <{iri}>"
    for kept, other in work.absorbed.items():
        before, after = work.stored(other).state, work.state(kept)
        if not rules.of_node(kept, after).is_within(rules.of_node(other, before)):
            found[other] = f"the values of <{other}> and the links to it"
    return found


def with_hiding_statements(
    rules: AccessRules, iri: Iri, before: State, after: State
) -> tuple[State, set[Iri]]:
    """Put back the classes and statuses that hid a node before. Also give their properties."""
    hiding = defaultdict[Term, list[Quad]](list)
    for quad in filter(rules.hides_subject, before):
        hiding[quad.subject].append(quad)
    if not (hiding and after):
        return after, set()
    nodes = counterparts(iri, (q.fact for q in before), (q.fact for q in after), {})
    kept, properties = set(after), set[Iri]()
    for new, old in nodes.items():
        assert isinstance(new, Iri | BlankNode)
        if not hiding[old] or _of_node(rules, new, after).is_within(_of_node(rules, old, before)):
            continue
        statuses = {quad.predicate for quad in hiding[old]} - {RDF.type}
        had = {quad.object for quad in before if quad.subject == old}
        replaced = (quad for quad in after if quad.subject == new and quad.predicate in statuses)
        kept -= {quad for quad in replaced if quad.object not in had}
        kept |= {quad._replace(subject=new) for quad in hiding[old]}
        properties |= {quad.predicate for quad in hiding[old]}
    return canonical_state(iri, kept), properties


def _of_node(rules: AccessRules, node: Term, state: State) -> Audience:
    """Give a node's audience, also as the name of a graph."""
    as_graph = rules.of_graph(node, state) if isinstance(node, Iri) else PUBLIC
    return rules.of_node(node, state) & as_graph


def _is_rule_axiom(rules: AccessRules, quad: Quad) -> bool:
    """Whether it makes a class or a property count as one that a rule names."""
    is_axiom = quad.predicate in RELATIONS and quad.predicate != RDFS.range
    return is_axiom and {quad.subject, quad.object} <= rules.vocabulary


def _shows_more(
    rules: AccessRules, audience: GraphAudience, iri: Iri, old: State, new: State
) -> bool:
    """Whether a node loses what hides it, or a value leaves a hidden node or property."""
    before, after = (dict(_values(rules, audience, iri, each)) for each in (old, new))
    kept = ((before[value][0], *own) for value, own in after.items() if value in before)
    has_moved = any(not (by_rules & by_graphs).is_within(was) for was, by_rules, by_graphs in kept)
    return has_moved or bool(with_hiding_statements(rules, iri, old, new)[1])


def _values(
    rules: AccessRules, audience: GraphAudience, iri: Iri, state: State
) -> Iterator[tuple[Term, tuple[Audience, Audience]]]:
    """Give each value's audience by the rules on nodes and properties, and that by graphs."""
    exposure, hiding = Exposure(iri, state, audience), list(filter(rules.hides_subject, state))

    def of(fact: Fact) -> Audience:
        own = rules.of_node(fact[0], hiding) & rules.of_property(fact[1])
        return own & of(exposure.links[fact[0]]) if fact[0] in exposure.links else own

    places = defaultdict[Term, list[tuple[Audience, Audience]]](list)
    for fact in (fact for fact in exposure.graphs if not isinstance(fact[2], BlankNode)):
        places[value_of(fact[2])].append((of(fact), exposure.audience(exposure.limit(fact))))
    for value, own in places.items():
        by_rules, by_graphs = zip(*own, strict=True)
        yield value, (widest(by_rules), widest(by_graphs))
