"""After any writes, the masks give what the layouts' inlined conditions give."""

import asyncio
from collections import Counter
from dataclasses import replace
from functools import cache
from random import Random

import pytest

from backends.columnar.execution import masks
from backends.columnar.store import ColumnarStore
from backends.protocol import BlankNodeTree, Change
from rewriter.algebra.store_queries import Table
from rewriter.algebra.tree import (
    Filter,
    Group,
    HierarchyClosure,
    Triple,
    Variable,
    VisibilityRule,
    group,
)
from rewriter.algebra.walk import mentioned
from rewriter.layouts.knora.policy import KnoraPolicy, Role
from rewriter.layouts.knora.vocabulary import KnoraVocabulary
from rewriter.layouts.plain.policy import PlainPolicy
from rewriter.passes.context import PassContext
from rewriter.passes.guard import guard
from rewriter.passes.inline_visibility import inline_visibility
from schemas.access import ANONYMOUS, Access, Membership
from schemas.graph import Graph
from schemas.knora.names import KB
from schemas.knora.permissions import CREATOR, KNOWN_USER, PROJECT_MEMBER, UNKNOWN_USER
from schemas.knora.repository import read_repository
from schemas.plain.rules import Hidden, Status
from schemas.terms import FALSE, RDF, TRUE, XSD, BlankNode, Iri, Literal, Quad, integer
from tests.backends.columnar.reference import Reference
from tests.backends.columnar.stores import loaded, lower_thresholds, modelled, request
from tests.properties.cases import seeds

S, P, V, G = map(Variable, "spvg")


def iris(stem, count):
    return [Iri(f"urn:{stem}{number}") for number in range(count)]


def tables(policy, *statements):
    """Return a query with `Visible` tests, and the same with their conditions."""
    context = PassContext(None, None, policy, None, S)
    guarded = guard(Group(statements), context)
    columns = tuple(sorted(mentioned(Group(statements))))

    def expanded(where):
        patterns = (
            replace(p, predicate=p.predicate.head)
            if isinstance(p, Triple) and isinstance(p.predicate, HierarchyClosure)
            else p
            for p in where.patterns
        )
        return Table(columns, Group(tuple(patterns)))

    return expanded(guarded), expanded(inline_visibility(guarded, context))


class Plain:
    NODES, GRAPHS, CLASSES = [*iris("n", 6), Iri("urn:n0/prov/se/1")], iris("g", 3), iris("c", 3)
    LINK, SECRET, STATUS, STATE = iris("p", 4)

    def __init__(self, chance):
        self.chance = chance

    def quads(self, size=30):
        choice, quads = self.chance.choice, []
        nodes = [*self.NODES, *(BlankNode(f"_:b{n}") for n in range(1 + size // 5))]
        statuses = [Literal("Draft"), Literal("public"), Literal("public"), nodes[-1]]
        for _ in range(size):
            link = choice(nodes), choice([self.LINK, self.LINK, self.SECRET]), choice(nodes[3:])
            fact = choice(
                [
                    *[link] * 4,
                    (choice(nodes), self.LINK, Literal("01", XSD.int)),
                    (choice(nodes), RDF.type, choice(self.CLASSES)),
                    (choice(nodes + self.GRAPHS), self.STATUS, choice(statuses)),
                    (choice(self.GRAPHS), self.STATE, choice(statuses)),
                ]
            )
            quads += (Quad(*fact, choice(self.GRAPHS)) for _ in range(choice([1, 1, 2])))
        return quads

    def change(self, quads):
        """Blank nodes keep their labels here, so statements about them can go one by one."""
        removed = self.chance.sample([q for q in quads if q.graph in self.GRAPHS], 2)
        trees = [BlankNodeTree(self.chance.choice(self.NODES), 9, True)]
        return Change(removed, trees * (self.chance.random() < 0.2), self.quads(3))

    def queries(self):
        draft = Status((self.STATUS, self.STATE), ("draft",))
        unpublished = Status((self.STATE,), ("public",), hides_others=True)
        callers = [
            Hidden(classes=(self.CLASSES[0],), properties=(self.SECRET,)),
            Hidden(graphs=(self.GRAPHS[0],), resources=("urn:n1*",), snapshots=True),
            Hidden(statuses=(draft,), graph_statuses=(unpublished,)),
        ]
        for hidden in callers:
            for main, statement in (
                (S, Triple(S, P, V)),
                (V, Triple(S, P, V)),
                (G, Triple(S, self.LINK, V)),
                (G, Triple(S, P, V, graph=G)),
                (G, Triple(S, P, integer(1))),
            ):
                yield tables(PlainPolicy(hidden, main, frozenset()), statement)


@cache
def knora_vocabulary():
    return KnoraVocabulary(read_repository(Graph(())), None, None, {})


class Knora:
    RESOURCES, VALUES, TAGS = iris("r", 5), iris("v", 8), iris("t", 3)
    USERS, PROJECTS = iris("u", 2), iris("project", 2)
    GRAPH = Iri("urn:data")

    def __init__(self, chance):
        """A slot holds one of its facts, or none."""
        self.chance, self.slots = chance, []
        groups = [*[UNKNOWN_USER] * 3, KNOWN_USER, CREATOR, PROJECT_MEMBER]
        for node in self.RESOURCES + self.VALUES:
            self._slot([node], KB.hasPermissions, [Literal(f"V {name}") for name in groups])
            self._slot([node], KB.isDeleted, [*[FALSE] * 8, TRUE, Literal("1", XSD.boolean)])
            self._slot([node], KB.attachedToUser, self.USERS)
        for resource in self.RESOURCES:
            self._slot([resource], KB.creationDate, [Literal("2020")])
            self._slot([resource], KB.attachedToProject, self.PROJECTS)
        for number, value in enumerate(self.VALUES):
            is_link = number % 2
            property_ = KB.hasStandoffLinkToValue if is_link else KB.hasComment
            self._slot(self.RESOURCES, property_, [value])
            self._slot([value], RDF.type, [KB.LinkValue if is_link else KB.TextValue])
            if is_link:
                self._slot([value], RDF.object, self.RESOURCES)
        for tag in self.TAGS:
            self._slot(self.VALUES[::2], KB.valueHasStandoff, [tag])
            self._slot([tag], KB.standoffTagHasStart, [integer(0)])

    def _slot(self, subjects, predicate, objects):
        self.slots.append([Quad(s, predicate, o, self.GRAPH) for s in subjects for o in objects])

    def quads(self, slots=None):
        """The guards may take it that whatever has values has a creation date."""
        quads = map(self.chance.choice, slots or self.slots)
        return [q for q in quads if self.chance.random() < 0.95 or q.predicate == KB.creationDate]

    def change(self, _quads):
        slots = self.chance.sample(self.slots, self.chance.choice([1, 3, 12]))
        return Change([quad for slot in slots for quad in slot], (), self.quads(slots))

    def queries(self):
        member = Membership(self.PROJECTS[0], frozenset([PROJECT_MEMBER]))
        callers = [ANONYMOUS, Access(self.USERS[0]), Access(self.USERS[1], (member,))]
        owned = {S: Role.RESOURCE, V: Role.VALUE}
        for access in (*callers, Access(self.USERS[0], is_system_admin=True)):
            for roles, statement, only_live in (
                ({S: Role.RESOURCE}, Triple(S, KB.attachedToUser, V), None),
                ({S: Role.VALUE}, Triple(S, RDF.type, V), None),
                ({S: Role.TAG}, Triple(S, KB.standoffTagHasStart, V), None),
                (owned, Triple(S, P, V), None),
                (owned, Triple(S, HierarchyClosure(KB.hasComment), V), S),
                (owned, Triple(S, HierarchyClosure(KB.hasStandoffLinkToValue), V), None),
            ):
                yield tables(KnoraPolicy(knora_vocabulary(), access, roles, only_live), statement)


@pytest.mark.slow_variants
@pytest.mark.parametrize("seed", seeds())
@pytest.mark.parametrize("layout", [Plain, Knora])
def test_masks_follow_the_writes_and_leave_older_snapshots_alone(
    layout, seed, tmp_path, monkeypatch
):
    chance = Random(seed)
    if seed % 3 == 2:
        lower_thresholds(monkeypatch, chance)
    monkeypatch.setattr(masks, "_WORTH_KEEPING", 0)
    world = layout(chance)
    queries = list(world.queries())

    async def scenario():
        async with modelled(tmp_path, world.quads()) as store:
            requests, answers = [], Counter()
            for step in range(10):
                requests.append(request())
                # Not every mask is used after each write, so some have several to catch up with.
                for masked, inlined in chance.sample(queries, len(queries) // 2):
                    execution = chance.choice([*requests[-1:] * 9, *requests[-3:]])
                    expected = set(await store.backend.table(inlined, execution))
                    assert set(await store.backend.table(masked, execution)) == expected
                    answers[frozenset(expected)] += 1
                await (store.compact() if step == 7 else store.write(world.change(store.quads)))
            assert len(answers) > 10

    asyncio.run(scenario())


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds())
@pytest.mark.parametrize("layout", [Plain, Knora])
def test_new_masks_agree_with_the_reference(layout, seed, tmp_path):
    world = layout(Random(seed))

    async def scenario():
        async with modelled(tmp_path, world.quads()) as store:
            reference = Reference(store.quads)
            for masked, _ in world.queries():
                solutions = reference.solutions(masked.where)
                expected = {tuple(map(row.get, masked.columns)) for row in solutions}
                assert set(await store.backend.table(masked, request())) == expected

    asyncio.run(scenario())


def test_only_the_masks_that_were_used_last_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(masks, "_MOST_MASKS", 20)
    rules = [VisibilityRule(S, group(Filter(TRUE))) for _ in range(30)]
    with ColumnarStore(loaded(tmp_path, Plain(Random(0)).quads())) as store:
        kept, snapshot = masks.Masks(), store.snapshot()
        made = [kept.get(rule, snapshot, None) for rule in rules]
        pairs = reversed(list(zip(rules, made, strict=True)))
        is_kept = [kept.get(rule, snapshot, None) is mask for rule, mask in pairs]
    assert is_kept == [True] * 20 + [False] * 10
