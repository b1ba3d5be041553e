"""What a query should answer, worked out from the solutions of plain SPARQL.

Stores differ on a MINUS inside EXISTS. Here, the outer bindings count as shared by its two sides.
"""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal

import pyoxigraph

from tests.properties.ontology import LIST_NODES, RESOURCE, Kind
from tests.properties.query_tree import (
    MAIN,
    Call,
    Constant,
    Statement,
    Values,
    Variable,
    find,
    sources,
)
from tests.properties.simple_view import PREFIXES, ViewWriter, view_turtle

_SORT_KEYS = {
    Kind.INTEGER: int,
    Kind.DECIMAL: Decimal,
    Kind.TIME: datetime.fromisoformat,
    Kind.DATE: lambda days: int(days.partition("/")[0]),
    Kind.LIST: lambda node: LIST_NODES[node][0],
}


class Oracle:
    """Computes expected answers on a `world` that holds only what the caller may see."""

    def __init__(self, world):
        self.world = world
        self.owners = {v.iri: resource.iri for resource in world.resources for v in resource.values}
        self.values = {value.iri: value for value in world.values}
        self.stores = {use_inference: pyoxigraph.Store() for use_inference in (True, False)}
        for use_inference, store in self.stores.items():
            store.load(view_turtle(world, use_inference), pyoxigraph.RdfFormat.TURTLE)

    def answer(self, query):
        """List the main resources in order, each with the paths to the values that it shows."""
        matches = defaultdict(list)
        for solution in self.solutions(query):
            matches[solution[MAIN.name]].append(solution)
        resources = sorted(matches)
        for key, descending in reversed(query.order):
            rank = {iri: _rank(matches[iri], key, descending) for iri in resources}
            resources.sort(key=rank.get, reverse=descending)
        return [(iri, self.shown(query, matches[iri], iri)) for iri in resources]

    def sparql(self, query):
        where = ViewWriter(query, self.world, self.stores[query.use_inference]).group(query.where)
        return f"{PREFIXES}SELECT * {{ {where} ?{MAIN.name} a {RESOURCE} }}"

    def solutions(self, query):
        found = self.stores[query.use_inference].query(self.sparql(query))
        names = [variable.value for variable in found.variables]
        return [
            {name: term.value for name, term in zip(names, row, strict=True) if term is not None}
            for row in found
        ]

    def shown(self, query, solutions, main):
        matched = defaultdict(set)
        for statement in find(query.where, Statement):
            if statement in query.template:
                name = f"value{statement.number}"
                matched[statement] |= {solution[name] for solution in solutions if name in solution}

        def paths(resource, place, came_by):
            """Yield the paths from a resource. A path ends when it repeats its last link."""
            for statement, iris in matched.items():
                for iri in iris:
                    value, owner = self.values[iri], self.owners[iri]
                    leads_on = value.kind is Kind.RESOURCE and statement != came_by
                    if (statement.subject, owner) == (place, resource):
                        step, onwards = (value.property, iri), (value.content, statement.object)
                    elif leads_on and (statement.object, value.content) == (place, resource):
                        step, onwards = ("incoming", iri), (owner, statement.subject)
                    else:
                        continue
                    yield (step,)
                    if leads_on:
                        yield from ((step, *rest) for rest in paths(*onwards, statement))

        return set(paths(main, MAIN, None))


def _rank(solutions, key, descending):
    """Return a resource's sort key as a list, which is empty and lowest if the key is unbound."""
    keys = [_SORT_KEYS.get(key.kind, str)(s[key.name]) for s in solutions if key.name in s]
    return sorted(keys, reverse=descending)[:1]


def has_one_meaning(query):
    """Tell whether each text with a language test has one source. Joins ignore the language."""
    return all(
        sources(query.where, text, lambda group, text=text: text in _language_tested(group)) <= 1
        for text in _language_tested(query.where)
    )


def _language_tested(group):
    tested = []
    for test in find(group, Call | Values):
        parts = test.arguments if isinstance(test, Call) else (*test.variables, *sum(test.rows, ()))
        is_lang = isinstance(test, Call) and test.name == "lang"
        if is_lang or any(isinstance(part, Constant) and part.language for part in parts):
            tested += [p for p in parts if isinstance(p, Variable) and p.kind is Kind.TEXT]
    return tested
