"""What longer runs of the property tests have found."""

from itertools import permutations

import orjson

from gateway.engine import Page
from gateway.layouts.plain.presenter import present
from rewriter.algebra.tree import Variable
from rewriter.analysis.result_shape import ResultShape
from schemas.graph import Graph
from schemas.plain.aliases import Aliases
from schemas.terms import BlankNode, Iri


def test_the_order_of_blank_nodes_that_look_alike_owes_nothing_to_the_store():
    root, first, every = map(Iri, ("urn:root", "urn:first", "urn:every"))
    result_shape, answers = ResultShape(Variable("x"), {}, ()), set()
    for one, other in permutations(map(BlankNode, ("_:a", "_:b"))):
        for facts in permutations([(root, first, one), (root, every, one), (root, every, other)]):
            page = Page([root], False, {root: Graph(facts)}, Graph(), result_shape, None, {})
            answers.add(orjson.dumps(present(page, Aliases(), 100)))
    assert len(answers) == 1
