"""No sequence of writes makes a hidden value visible unless one of them asked for that."""

import os
import re
import string
from random import Random

import pyoxigraph as ox
import pytest

from tests.support.curators import CURATED, EX, Curator, iri, site_with, succeeded

pytestmark = pytest.mark.slow

_ENDS = os.environ.get("GRAVGATE_SEEDS", "0").split(":")
SEEDS = range(int(_ENDS[0]), int(_ENDS[-1]) + 1)
STEPS = 40
PROPERTIES = ("note", "shelf")
RULES = """[[access]]
visible_to = ["curator"]
graphs = ["ex:private"]
status = { property = "ex:status", values = ["embargoed"] }
"""


def word(random):
    return "".join(random.choices(string.ascii_lowercase, k=10))


def names_of(seed):
    return [f"s{seed}{letter}" for letter in "abc"]


def data_of(seed):
    """Generate data in which each value that the public must never see starts with `secret`."""
    random, lines = Random(seed), []
    for name in names_of(seed):
        is_embargoed = name.endswith("c")
        lines += [f':pub {{ :{name} :status "embargoed" }}'] * is_embargoed
        for subject in (f":{name}", f"_:{name}1", f"_:{name}2"):
            is_shut = subject != f":{name}" and random.random() < 0.4
            if subject != f":{name}":
                lines.append(f":{'private' if is_shut else 'pub'} {{ :{name} :copy {subject} }}")
            for property_ in PROPERTIES * 2:
                is_private = random.random() < 0.4
                text = "secret" * (is_private or is_shut or is_embargoed) + word(random)
                graph = "private" if is_private else "pub"
                lines.append(f':{graph} {{ {subject} :{property_} "{text}" }}')
    return "\n".join(lines)


def edited(random, triples, removed):
    """Make a few edits, none of which asks for anything to be published."""
    triples = list(triples)
    for _ in range(random.randint(1, 3)):
        texts = [t for t in triples if type(t.object) is ox.Literal and "status" not in str(t)]
        if not texts:
            break
        chosen, edit = random.choice(texts), random.randrange(6)
        subject, predicate, text = chosen.subject, chosen.predicate, chosen.object.value
        is_secret = text.startswith("secret")
        if edit < 4:
            triples.remove(chosen)
        if edit == 0:
            triples.append(ox.Triple(subject, predicate, ox.Literal(text + "x")))
        elif edit == 1:
            rewritten = "secret" * is_secret + word(random)
            triples.append(ox.Triple(subject, predicate, ox.Literal(rewritten)))
        elif edit == 2:
            triples.append(ox.Triple(random.choice(texts).subject, predicate, chosen.object))
        elif edit == 3:
            removed.append(chosen)
        elif edit == 4:
            added = "secret" * is_secret + word(random)
            triples.append(ox.Triple(subject, predicate, ox.Literal(added)))
        elif removed:
            back = removed.pop()
            triples.append(ox.Triple(subject, back.predicate, back.object))
    return triples


@pytest.fixture(scope="module")
def curator(tmp_path_factory):
    with (
        site_with(tmp_path_factory.mktemp("site"), "\n".join(map(data_of, SEEDS))) as site,
        site.gateway(CURATED + RULES) as curator,
    ):
        yield curator


@pytest.mark.parametrize("seed", SEEDS)
def test_no_secret_gets_out(curator, seed):
    random, names, public = Random(seed), names_of(seed), Curator(curator.request, None)
    removed, done, seen_in_public = {name: [] for name in names}, [], 0
    for _ in range(STEPS):
        name, other = random.sample(names, 2)
        state, wish = curator.get(name, "application/n-triples"), random.randrange(10)
        if (wish < 2 or not state.is_success) and len(history := curator.history(name)) > 1:
            number = random.choice([s["snapshot"] for s in history if s["kind"] != "deleted"])
            answer = curator.ask("POST", "/curation/restore", name, snapshot=number)
        elif wish == 2 and curator.get(other).is_success:
            answer = curator.ask("POST", "/curation/merge", name, other=iri(other))
        elif wish == 3:
            answer = curator.ask("DELETE", "/curation/entity", name)
        else:
            triples = (quad.triple for quad in ox.parse(state.text, ox.RdfFormat.N_TRIPLES))
            body = "".join(f"{each} .\n" for each in edited(random, triples, removed[name]))
            answer = curator.put(name, body)
        done.append((answer.request.method, str(answer.request.url), succeeded(answer).text))
        dump = succeeded(public.ask("GET", "/dump")).text
        assert not re.findall('"secret.*', dump), done
        seen_in_public += f"<{EX}s{seed}" in dump
    assert seen_in_public
