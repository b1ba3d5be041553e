"""The copy of a world that holds only what a caller may see, and has no rules."""

from fnmatch import fnmatchcase

from tests.properties.plain.ontology import Ontology
from tests.properties.plain.terms import TYPE, is_blank, is_literal, preferred, text_of
from tests.properties.plain.worlds import World


def visible_part(world, roles):
    quads, ontology = world.quads, Ontology(world.quads)
    rules = [rule for rule in world.rules if not roles & set(rule["visible_to"])]
    terms = {term for quad in quads for term in quad if term}

    def listed(key):
        return [name for rule in rules for name in rule.get(key, ())]

    def named(key):
        return {term for term in terms if any(fnmatchcase(term, name) for name in listed(key))}

    def with_status(key):
        statuses = [rule[key] for rule in rules if key in rule]
        return {
            quad.subject
            for status in statuses
            for quad in quads
            if preferred(quad.property) == status["property"] and _hides(status, quad.object)
        }

    classes, properties = (ontology.below(*listed(key)) for key in ("classes", "properties"))
    instances = {s for s, p, o, _ in quads if p == TYPE and preferred(o) in classes}
    nodes = named("resources") | instances | with_status("status")
    graphs = named("graphs") | with_status("graph_status")
    kept = [
        quad._replace(graph=None) if quad.graph in nodes else quad
        for quad in quads
        if quad.graph not in graphs and preferred(quad.property) not in properties
        if not nodes & {quad.subject, quad.object}
    ]
    orphans = {quad.object for quad in quads if is_blank(quad.object)}
    while adopted := {quad.object for quad in kept if quad.subject not in orphans} & orphans:
        orphans -= adopted
    return World(list(dict.fromkeys(quad for quad in kept if quad.subject not in orphans)), [])


def _hides(status, value):
    spelling = text_of(value) if is_literal(value) else preferred(value)
    listed = ["true" if v is True else v for v in status.get("values") or status["unless"]]
    return (spelling in listed) == ("values" in status)
