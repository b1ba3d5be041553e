"""The naive evaluator, by which the store is judged, agrees with Oxigraph."""

from collections import Counter
from contextlib import suppress
from random import Random

import pyoxigraph as ox
import pytest

from backends.sparql.standard import StandardRenderer
from rewriter.algebra.store_queries import Table
from rewriter.algebra.tree import Exists, Minus
from rewriter.algebra.walk import contains, find
from schemas.rdf_terms import TermCache, oxigraph_term
from tests.backends.columnar.generators import NODES, VARIABLES, Generator, Spelling
from tests.backends.columnar.reference import Reference, TooLarge
from tests.properties.cases import seeds


def is_safe(where):
    """Within an EXISTS, Oxigraph takes the two sides of a MINUS to share every outer variable."""
    return not any(contains(test, Minus) for test in find(where, Exists))


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds())
def test_the_solutions_are_those_of_oxigraph(seed):
    generator = Generator(Random(seed), Spelling.CANONICAL, is_standard=True)
    quads, store, terms, answered = set(generator.quads(45)), ox.Store(), TermCache(), 0
    store.extend(ox.Quad(*map(oxigraph_term, row)) for quad in quads for row in (quad, quad.fact))
    reference = Reference(quads, NODES[:2])
    for where in filter(is_safe, (generator.group(2) for _ in range(150))):
        text = StandardRenderer(NODES[:2]).query(Table(tuple(VARIABLES), where, is_distinct=False))
        with suppress(TooLarge):
            found = Counter(tuple(map(row.get, VARIABLES)) for row in reference.solutions(where))
            rows = (
                tuple(None if t is None else terms[t] for t in row) for row in store.query(text)
            )
            assert found == Counter(rows), text
            answered += bool(found)
    assert answered > 15
