"""A generic plan with its parameters bound is the plan that compiling would give."""

import asyncio
import re
from random import Random

import pyoxigraph as ox
import pytest

from gateway.engine.cache import cache_key
from rewriter.compiler import Compiler
from rewriter.generic_plans import parameterise
from rewriter.layouts.knora import KnoraLayout
from rewriter.layouts.plain import PlainLayout
from rewriter.passes import PORTABLE
from rewriter.syntax.parser import parse
from schemas.access import ANONYMOUS
from schemas.errors import Problem
from schemas.graph import Graph
from schemas.knora.repository import read_repository
from schemas.plain.aliases import Aliases
from schemas.plain.ontology import read_ontology
from schemas.plain.rules import Hidden, HidingRule
from schemas.rdf_terms import TermCache
from schemas.terms import RDFS, Iri
from tests.properties import cases
from tests.properties.gravsearch import prefixes, renderings
from tests.properties.plain import query_generator
from tests.properties.plain.terms import PREFIXES
from tests.properties.stored_form import knora_turtle
from tests.support import shelf
from tests.support.servers import service_on

_PREFIXES = {**PREFIXES, "knora-api": "http://api.knora.org/ontology/knora-api/simple/v2#"}
_PLAIN = PlainLayout(
    read_ontology(
        [(Iri("urn:Sub"), RDFS.subClassOf, Iri("urn:Class"))],
        Aliases({PREFIXES["old"]: PREFIXES["v"]}),
    ),
    rules=(HidingRule(frozenset(), Hidden(resources=("urn:hidden",))),),
)
# Those after the first three decide something, in one layout or in both.
_IRIS = [
    *("<urn:a>", "<urn:b> <urn:c>", "<urn:hidden>", "<urn:a> <urn:a>", "<urn:é>", "<urn:Class>"),
    *("", "UNDEF", "<java:x>", "v:title", "old:title", "rdfs:label", "knora-api:Resource"),
    "<http://www.knora.org/ontology/knora-admin#User>",
]
_WORDS = ['"euler"', '"a* OR b"', '"é"', '"parameter0"', '"parameter1"@en', '"(a"', '"1"^^xsd:int']


class Sharing:
    """Compiles each query both afresh and through a generic plan, and compares the two."""

    def __init__(self, layout):
        self.compiler, self.generic, self.reuses = Compiler(layout, PORTABLE), {}, 0

    def check(self, text):
        query = parse(text, prefixes=_PREFIXES)
        if not (parameterised := parameterise(query, self.compiler.layout)):
            return False

        def bound():
            known = self.generic.get(key := cache_key(parameterised.generic, ANONYMOUS))
            self.reuses += known is not None
            plan, generic = parameterised.compile(self.compiler, ANONYMOUS, known)
            self.generic[key] = generic
            return plan

        assert outcome(bound) == outcome(lambda: self.compiler.compile(query, ANONYMOUS)), text
        return True


def outcome(compile_):
    try:
        plan = compile_()
    except Problem as problem:
        return problem.args
    lowered, keys = plan.lowered, [key[:4] for key in plan.lowered.keys]
    return plan.query, plan.host, plan.required, lowered.where, lowered.result_shape, keys


def knora(turtle):
    facts = map(TermCache().fact, ox.parse(turtle, ox.RdfFormat.TRIG))
    return KnoraLayout(read_repository(Graph(facts)))


def with_constants(text, random):
    """Yield variants of a query that restrict the same variable, and search for other words."""
    body = text[text.index("WHERE") :]
    listed, main = random.choice(re.findall(r"\?\w+", body)), re.findall(r"\?\w+", text)[0]
    for iris, words in zip(
        [*_IRIS[:2], random.choice(_IRIS)], [*_WORDS[:2], random.choice(_WORDS)], strict=True
    ):
        added = f"VALUES {listed} {{ {iris} }} FILTER knora-api:matchLabel({main}, {words})"
        yield re.sub(r"WHERE\s*{", f"WHERE {{ {added}", text, count=1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", cases.seeds())
def test_generated_queries(seed):
    world, random = cases.scene(seed)[0], Random(seed)
    on_knora, on_plain = Sharing(knora(knora_turtle(world))), Sharing(_PLAIN)
    for generator in (cases.QueryGenerator, cases.ValueQueryGenerator) * 8:
        written = renderings(generator.generate(random, world)).items()
        for sharing, text in [
            *((on_knora, prefixes(schema) + body) for schema, body in written),
            (on_plain, str(query_generator.QueryGenerator(random).query())),
        ]:
            for variant in (text, *with_constants(text, random)):
                sharing.check(variant)
    assert on_knora.reuses > 5 and on_plain.reuses > 5


@pytest.mark.parametrize(
    "where",
    [
        "?x :cites ?y VALUES ?x { IRIS }",
        "?x :cites <urn:a> VALUES ?x { IRIS }",
        "?x :cites* ?y VALUES ?y { IRIS }",
        "?x :text ?t VALUES ?t { IRIS }",
        "?x a ?class VALUES ?class { IRIS }",
        "?x ?p ?y . ?y :text ?t VALUES ?p { IRIS }",
        "?x :cites ?y MINUS { VALUES ?y { IRIS } } VALUES ?x { <urn:b> }",
        "?x :text ?t FILTER(knora-api:matchText(?t, WORDS) || !knora-api:matchLabel(?x, 'euler'))",
        "?x a :Item FILTER NOT EXISTS { ?x :cites ?y FILTER knora-api:matchFulltext(?y, WORDS) }",
    ],
)
def test_constants_that_decide_something(where):
    hole, constants = ("IRIS", _IRIS) if "IRIS" in where else ("WORDS", _WORDS)
    texts = [shelf.simple(where.replace(hole, constant)) for constant in constants]
    for sharing in (Sharing(knora(shelf.HEAD + shelf.ONTOLOGY)), Sharing(_PLAIN)):
        is_shared = [sharing.check(text) for text in texts]
        assert is_shared[2] or "?class" in where or "?p" in where


@pytest.mark.parametrize(("plans", "compilations"), [(10, 1), (0, 3)])
def test_the_engine_compiles_once_unless_its_cache_is_off(
    tmp_path, monkeypatch, plans, compilations
):
    (data := tmp_path / "data.ttl").write_text(
        "<urn:a> <urn:name> 'Ada' . <urn:b> <urn:name> 'Bo' ."
    )
    text = """CONSTRUCT {{ ?x knora-api:isMainResource true }} WHERE {{
        VALUES ?x {{ {} }} ?x <urn:name> ?name FILTER knora-api:matchText(?name, "{}") }}"""
    asked = [("<urn:a>", "ada"), ("<urn:a> <urn:b>", "bo"), ("<urn:a>", "bo")]
    compiled, compile_ = [], Compiler.compile

    def counted(compiler, query, access):
        compiled.append(query.main.name)
        return compile_(compiler, query, access)

    async def answers():
        async with service_on(data, settings={"cache": {"plans": plans}}) as service:
            monkeypatch.setattr(Compiler, "compile", counted)
            queries = [await service.engine.parse(text.format(*each)) for each in asked]
            return [(await service.session(ANONYMOUS).page(q, 10)).resources for q in queries]

    assert [list(page) for page in asyncio.run(answers())] == [["urn:a"], ["urn:b"], []]
    assert compiled.count("x") == compilations
