"""What a query should answer, by nested loops over the quads that the caller may see."""

import math
from collections import defaultdict
from functools import cache
from typing import NamedTuple

from tests.properties.plain.conditions import Conditions
from tests.properties.plain.ontology import Ontology
from tests.properties.plain.queries import (
    MAIN,
    Block,
    Filter,
    Path,
    Repeated,
    Statement,
    Union,
    Values,
)
from tests.properties.plain.terms import (
    LABEL,
    TYPE,
    is_blank,
    is_iri,
    is_literal,
    is_variable,
    preferred,
    text_of,
)
from tests.properties.plain.values import sort_keys

_SHOWN = "shown"
"""The key under which a solution holds the statements that it would show."""


class Expected(NamedTuple):
    result_shape: list
    """The main resources in order, each with the statements shown. Blank nodes are all `_:`."""
    facet: list
    """Each value with its count, sorted."""


class Oracle:
    def __init__(self, quads, query):
        self.quads, self.query, self.ontology = quads, query, Ontology(quads)
        self.ends = cache(self.ends)
        self.conditions = Conditions(query, quads, self.ontology)
        self.template = {statement.bare for statement in query.template}
        self.by_end, self.steps_left = defaultdict(list), math.inf
        for quad in quads:
            self.by_end[0, quad.subject].append(quad)
            self.by_end[2, quad.object].append(quad)

    def size(self):
        """Count the solutions, or return 0 if that takes too many steps."""
        self.steps_left = 5000
        found = self.solutions(self.query.where, {_SHOWN: frozenset()})
        return len(found) if self.steps_left > 0 else 0

    def answer(self):
        matches, holders = defaultdict(list), defaultdict(set)
        for solution in self.solutions(self.query.where, {_SHOWN: frozenset()}):
            matches[solution[MAIN]].append(solution)
            if self.query.faceted in solution:
                holders[preferred(solution[self.query.faceted])].add(solution[MAIN])
        result_shape = [
            (preferred(iri), self.shown(iri, matches[iri])) for iri in self.ordered(matches)
        ]
        return Expected(
            result_shape, sorted((_public(t), len(found)) for t, found in holders.items())
        )

    def solutions(self, patterns, outside):
        found = [outside]
        for pattern in sorted(patterns, key=lambda pattern: isinstance(pattern, Filter)):
            found = [after for before in found for after in self.step(pattern, before)]
        return found

    def step(self, pattern, solution):
        self.steps_left -= 1
        if self.steps_left < 0:
            return []
        match pattern:
            case Statement(subject, Path(ways), object_):
                paths = (self.statements_of(subject, way, object_, pattern.graph) for way in ways)
                return [found for path in paths for found in self.along(path, pattern, solution)]
            case Statement():
                return self.along([pattern], pattern, solution)
            case Union(branches):
                return [found for branch in branches for found in self.solutions(branch, solution)]
            case Block("OPTIONAL", inner):
                return self.solutions(inner, solution) or [solution]
            case Block(keyword, inner):
                holds = bool(self.solutions(inner, solution)) == (keyword == "FILTER EXISTS")
            case Values(variable, terms):
                value = solution[variable]
                holds = any(self.conditions.compares("=", variable, value, t, t) for t in terms)
            case Filter(condition):
                holds = self.conditions.holds(condition, solution)
        return [solution] if holds else []

    @staticmethod
    def statements_of(subject, way, object_, graph):
        stops = [subject, *(f"?{subject}{object_}{way[:n]}" for n in range(1, len(way))), object_]
        return [
            Statement(there, verb[1:], here, graph)
            if str(verb).startswith("^")
            else Statement(here, verb, there, graph)
            for here, verb, there in zip(stops, way, stops[1:], strict=False)
        ]

    def along(self, steps, written, solution):
        found = [solution]
        for step in steps:
            found = [after for before in found for after in self.matches(step, written, before)]
        # The variables between the steps of a path are not visible outside it.
        return [{k: v for k, v in each.items() if not k.startswith("??")} for each in found]

    def walks(self, statement, written, solution):
        """Match a repeated path, which shows each statement on any walk between its ends."""
        subject, object_, graph = statement.subject, statement.object, statement.graph
        nodes = [solution[subject]] if subject in solution else {n for _, n in [*self.by_end]}
        quads = (
            (node, quad) for node in nodes for end in (0, 2) for quad in self.by_end[end, node]
        )
        for start, name in {(node, graph and quad.graph) for node, quad in quads}:
            at_start = graph is None or (name and _bound(graph, name, solution))
            at_start = at_start and _bound(subject, start, at_start if graph else solution)
            for end, shown in self.ends(statement.verb, start, name) if at_start else ():
                if found := _bound(object_, end, at_start):
                    shown = shown if written.bare in self.template else set()
                    yield found | {_SHOWN: found[_SHOWN] | shown}

    def ends(self, repeated, start, graph):
        """List the nodes that walks from a start reach, each with the statements on those walks."""
        step = Statement("?from", repeated.path, "?to", graph and "?in")
        self.template.add(step.bare)
        reached, pending = {} if repeated.operator == "+" else {start: frozenset()}, [start]
        while pending:
            node = pending.pop()
            given = {"?from": node, "?in": graph, _SHOWN: reached.get(node, frozenset())}
            for found in self.step(step, given):
                end, shown = found["?to"], found[_SHOWN]
                if end not in reached or not shown <= reached[end]:
                    reached[end] = reached.get(end, shown) | shown
                    pending += [end] if repeated.operator != "?" else []
        return reached.items()

    def matches(self, statement, written, solution):
        if isinstance(statement.verb, Repeated):
            yield from self.walks(statement, written, solution)
            return
        terms = (statement.subject, statement.verb, statement.object, statement.graph)
        known = [(place, solution[terms[place]]) for place in (0, 2) if terms[place] in solution]
        names = [None if is_variable(t) else self.ontology.below(t) for t in terms[1:3]]
        for quad in self.by_end[known[0]] if known else self.quads:
            found = dict(solution)
            for place, (term, stored) in enumerate(zip(terms, quad, strict=True)):
                if term is None or stored is None:
                    fits = term is None
                elif is_variable(term):
                    fits = found.setdefault(term, stored) == stored
                    fits = fits and (term != MAIN or is_iri(stored))
                elif place == 1 or (place == 2 and statement.verb == TYPE):
                    fits = preferred(stored) in names[place - 1]
                else:
                    fits = self.conditions.is_object(written, term, stored)
                if not fits:
                    break
            else:
                shown = {quad[:3]} if written.bare in self.template else set()
                yield found | {_SHOWN: found[_SHOWN] | shown}

    def ordered(self, matches):
        resources = sorted(matches, key=text_of)
        for key, descending in reversed(self.query.order):
            is_dated = self.conditions.declared(key) == "xsd:date"
            ranks = {
                iri: _rank([sort_keys(s[key], is_dated) for s in found if key in s], descending)
                for iri, found in matches.items()
            }
            resources.sort(key=ranks.get, reverse=descending)
        return resources

    def shown(self, main, solutions):
        """Return the statements connected to the main resource, but not by a class or literal."""
        stored = set().union(*(solution[_SHOWN] for solution in solutions))
        matched, nodes = {tuple(map(preferred, triple)) for triple in stored}, {preferred(main)}
        links = [(s, p, o) for s, p, o in matched if not is_literal(o)]
        ways = [(s, o) for s, _, o in links] + [(o, s) for s, p, o in links if p != TYPE]
        while more := {there for here, there in ways if here in nodes} - nodes:
            nodes |= more
        shown = {triple for triple in matched if triple[0] in nodes}
        labelled = {s for s, p, _ in shown if p == LABEL}
        for node in {main, *(end for s, _, o in stored for end in (s, o) if is_iri(end))}:
            if preferred(node) not in nodes:
                continue
            basics = (TYPE,) if preferred(node) in labelled else (TYPE, LABEL)
            shown |= {quad[:3] for quad in self.by_end[0, node] if quad.property in basics}
        return {tuple(map(_public, triple)) for triple in shown}


def _bound(term, stored, solution):
    """Extend a solution so that a variable or an IRI is this stored term, or return None."""
    if not is_variable(term):
        return solution if preferred(term) == preferred(stored) else None
    fits = solution.get(term, stored) == stored and (term != MAIN or is_iri(stored))
    return solution | {term: stored} if fits else None


def _public(term):
    return "_:" if is_blank(term) else preferred(term)


def _rank(keys, descending):
    """Rank by the first value of each kind. No values sort lowest, and a missing kind last."""
    columns = ([key for key in column if key is not None] for column in zip(*keys, strict=True))
    return [
        (bool(column) == descending, *sorted(column, reverse=descending)[:1]) for column in columns
    ]
