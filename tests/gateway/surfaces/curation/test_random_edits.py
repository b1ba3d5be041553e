"""Random changes agree with a model, and every past state can still be read afterwards."""

import os
from random import Random

import pyoxigraph as ox
import pytest

from tests.support.curators import EX, HEAD, graph, iri, site_with

pytestmark = pytest.mark.slow

_ENDS = os.environ.get("GRAVGATE_SEEDS", "0").split(":")
SEEDS = range(int(_ENDS[0]), int(_ENDS[-1]) + 1)
STEPS = 24
VALUES = (
    *('"a"', '"a"@en', r'"\"}\n\\u0041"', '"Ἰλιάς"', "7", "1.5", "true"),
    *("[ :n 1 ]", '[ :n 2 ; :part [ :n "deep" ] ]', '( "x" "y" )'),
)


class Model:
    """Each record's expected history, as change numbers with sets of (property, value) pairs."""

    def __init__(self, states):
        self.pasts = {name: [(0, state)] for name, state in states.items()}
        self.changes, self.merged = 0, []

    def __getitem__(self, name):
        return self.pasts[name][-1][1] if name in self.pasts else frozenset()

    def save(self, states, regardless=None):
        self.changes += 1
        for name, state in states.items():
            if state != self[name] or name == regardless:
                self.pasts.setdefault(name, []).append((self.changes, frozenset(state)))

    def delete(self, name):
        unlinked = {n: {(p, o) for p, o in self[n] if o != f":{name}"} for n in self.pasts}
        self.save(unlinked | {name: set()})

    def merge(self, kept, gone):
        new = {n: {(p, o.replace(f":{gone}", f":{kept}")) for p, o in self[n]} for n in self.pasts}
        own = {(p, o) for p, o in self[kept] if o != f":{gone}"}
        brought = {(p, o) for p, o in self[gone] if o not in (f":{gone}", f":{kept}")}
        self.merged.append({kept, gone})
        self.save(new | {kept: own | brought, gone: set()}, regardless=kept)

    def restore(self, name, number, found, warnings):
        """Check the states that were found after a restore, and adopt them."""

        def values(state):
            return {(p, o) for p, o in state if not o.startswith(":")}

        missing = values(self.pasts[name][number - 1][1]) ^ values(found[name])
        for other in (each for each in found if each != name and {name, each} in self.merged):
            if any(f"without the values of <{iri(other)}>" in each for each in warnings):
                missing -= {pair for _, state in self.pasts[other] for pair in state}
        assert not missing
        for other, state in found.items():
            if other != name and {name, other} not in self.merged:
                last = next((s for _, s in reversed(self.pasts.get(other, ())) if s), set())
                assert values(state) in (values(self[other]), values(last), set()), other
                assert state or not self[other] or self.has_followed(other, name), other
            linked = {o[1:] for _, o in state - self[other] if o.startswith(":")}
            for deleted in (each for each in linked if each in self.pasts and not found[each]):
                # A record cannot be empty, so its only statement stays.
                assert {o for _, o in state} == {f":{deleted}"}
                assert f"<{iri(other)}> links to <{iri(deleted)}>, which is deleted." in warnings
        # It has a snapshot even where only others change.
        is_marked = found[name] and any(state != self[each] for each, state in found.items())
        self.save(found, regardless=name if is_marked else None)

    def has_followed(self, other, name):
        """Tell whether `other` last changed together with `name`, or has only links."""
        is_shared = self.pasts[other][-1][0] in dict(self.pasts[name])
        return is_shared or all(o.startswith(":") for _, o in self[other])


def observed(curator, name):
    """Read a record's state from the gateway, in the form that the model uses."""
    answer = curator.get(name)
    quads = list(ox.parse(answer.text, ox.RdfFormat.TURTLE)) if answer.is_success else []
    state = set()
    for _, p, o, _ in (quad for quad in quads if quad.subject.value == iri(name)):
        below = [o]
        for node in below:
            below += (q.object for q in quads if q.subject == node and type(node) is ox.BlankNode)
        leaves = {str(node) for node in below if isinstance(node, ox.Literal)}
        value = next((v for v in VALUES if leaves == literals(v)), f":{o.value.removeprefix(EX)}")
        state.add((f":{p.value.removeprefix(EX)}", value))
    return frozenset(state)


def literals(value):
    terms = (quad.object for quad in ox.parse(f"{HEAD} :s :p {value} .", ox.RdfFormat.TURTLE))
    return {str(term) for term in terms if isinstance(term, ox.Literal)}


def said(state):
    return " ; ".join(f"{p} {o}" for p, o in sorted(state))


def expected(name, state):
    return graph(f":{name} {said(state)} ." if state else "")


def names_of(seed):
    return [f"s{seed}{letter}" for letter in "abcd"]


def some_state(random, names, start=frozenset()):
    values = (*VALUES, *(f":{name}" for name in names * 2))
    new = {(random.choice((":p", ":q")), random.choice(values)) for _ in range(3)}
    return frozenset(new | {pair for pair in sorted(start) if random.random() < 0.6})


def at_first(seed):
    """Generate the two records that are in the loaded data, and so have no snapshots."""
    random, names = Random(seed), names_of(seed)
    return {name: some_state(random, names[:2]) for name in names[:2]}


@pytest.fixture(scope="module")
def curator(tmp_path_factory):
    data = "".join(f":{n} {said(state)} ." for seed in SEEDS for n, state in at_first(seed).items())
    with site_with(tmp_path_factory.mktemp("site"), data) as site, site.gateway() as curator:
        yield curator


@pytest.mark.parametrize("seed", SEEDS)
def test_every_past_state_is_recovered(curator, seed):
    random, names, model = Random(seed), names_of(seed), Model(at_first(seed))
    for step in range(STEPS):
        name, other = random.sample(names, 2)
        wish = ("edit", "merge", "restore", "edit", "delete", "restore")[step % 6]
        if wish == "restore" and (count := len(model.pasts.get(name, ()))) > 1:
            number = random.randrange(1, count)
            warnings = curator.restore(name, number).json().get("warnings", [])
            found = {each: observed(curator, each) for each in names}
            model.restore(name, number, found, warnings)
        elif wish == "merge" and model[name] and model[other]:
            curator.merge(name, other)
            model.merge(name, other)
        elif wish == "delete" and model[name]:
            curator.delete(name)
            model.delete(name)
        else:
            state = some_state(random, names, model[name])
            (curator.edit if model[name] else curator.create)(name, said(state))
            model.save({name: state})
    assert max(map(len, model.pasts.values())) > 5
    for name, past in model.pasts.items():
        snapshots = curator.history(name)
        assert len(snapshots) == len(past), name
        for snapshot, (_, state) in zip(snapshots, past, strict=True):
            assert curator.state(name, at=snapshot["generatedAtTime"]) == expected(name, state)
        assert curator.state(name) == expected(name, model[name])
