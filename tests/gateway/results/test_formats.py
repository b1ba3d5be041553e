"""Turtle, N-Triples and RDF/XML hold the graph that pyoxigraph parses from the JSON-LD."""

import random
import tomllib

import orjson
import pyoxigraph as ox
import pytest

from gateway.results.formats import RdfFormat, serialise
from schemas.errors import Code, Problem
from schemas.terms import STANDARD_PREFIXES

OTHERS = (RdfFormat.TURTLE, RdfFormat.NTRIPLES, RdfFormat.RDFXML)
CONTEXT = {"e": "http://e/", "ex": "http://e/x/", **STANDARD_PREFIXES}


def graph(text, media_type):
    quads = ox.parse(text, ox.RdfFormat.from_media_type(media_type))
    dataset = ox.Dataset(ox.Quad(*quad.triple) for quad in quads)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(dataset)


def agreed(ask):
    """Check that `ask` gives one graph for all media types, and return its size."""
    expected = graph(ask(RdfFormat.JSONLD.value), RdfFormat.JSONLD.value)
    for format_ in OTHERS:
        assert graph(ask(format_.value), format_.value) == expected, format_
    return len(expected)


def served(gateway, path, **params):
    def ask(media_type):
        response = gateway.http.get(path, params=params, headers={"Accept": media_type})
        return response.raise_for_status().content

    return agreed(ask)


@pytest.mark.parametrize(
    "node",
    [
        {"@id": "e:a", "@type": ["e:B", "e:A"], "e:p": [1, True, "x", {"@id": "e:a"}]},
        {"e:p": [{"e:q": 1}, {}, {"@id": "_:b0", "e:q": 2}, {"@id": "_:b0"}]},
        {"@id": "e:a", "@reverse": {"e:p": [{"@id": "e:b", "e:q": 1}, {"e:q": 2}]}},
        {"@graph": [{"@id": "e:a", "e:p": "x"}, {"@id": "e:a", "e:p": "x"}], "e:more": True},
        {"@id": "e:a", "e:p": [{"@value": "x", "@language": tag} for tag in ("de-CH", "a b")]},
        {"@id": "e:a", "e:p": [{"@id": "no iri", "e:q": {"@id": "e:b", "e:q": 1}}, None]},
        {"@id": "e:a", "e:p": {"@id": "e://host/path"}, "e:no iri": {"@id": "e:b", "e:q": 1}},
    ],
)
def test_each_construct_of_the_presenters(node):
    document = {**node, "@context": CONTEXT}
    assert agreed(lambda media_type: serialise(document, RdfFormat(media_type))) > 0


def test_turtle_and_ntriples_are_written_as_oxigraph_writes_them():
    chance = random.Random(1)

    def text(letters):
        return "".join(chance.choices(letters, k=chance.randrange(5)))

    def value():
        datatype = chance.choice(("integer", "decimal", "double", "boolean", "date", "string"))
        return chance.choice(
            (
                {"@id": "http://e/" + text([*"ax/1.-_~:#é·(\u0301😀 ", "%20"])},
                text("a\"\\'\n\r\t\b\f\0\x7f\ufffeé😀"),
                {"@type": f"xsd:{datatype}", "@value": text([*"01.e+-\n", "true"])},
            )
        )

    nodes = [{"@id": f"e:{n}", "e:p": [value() for _ in range(10)]} for n in range(300)]
    document = {"@graph": nodes, "@context": CONTEXT}
    parsed = ox.parse(orjson.dumps(document), ox.RdfFormat.JSON_LD)
    triples = list(dict.fromkeys(quad.triple for quad in parsed))
    for format_ in (RdfFormat.TURTLE, RdfFormat.NTRIPLES):
        syntax = ox.RdfFormat.from_media_type(format_.value)
        assert serialise(document, format_) == ox.serialize(triples, None, syntax, prefixes=CONTEXT)


def test_a_malformed_datatype_is_named():
    document = {"@id": "urn:a", "urn:p": {"@type": "urn:a b", "@value": "x"}}
    with pytest.raises(Problem, match="<urn:a b>") as raised:
        serialise(document, RdfFormat.TURTLE)
    assert raised.value.code is Code.NOT_ACCEPTABLE


@pytest.mark.parametrize("schema", ["complex", "simple"])
def test_knora_answers(letters, schema):
    assert served(letters, "/v2/search/Euler", schema=schema) > 10


def test_plain_answers(catalogue):
    for where in ("?x ?p ?o", "?x a ?class . ?source ?p ?x"):
        query = f"CONSTRUCT {{ ?x knora-api:isMainResource true . {where} }} WHERE {{ {where} }}"
        assert served(catalogue, "/gravsearch", query=query) > 50
    assert served(catalogue, "/.well-known/void") > 10


@pytest.mark.slow
def test_the_conformance_cases(dsp, conformance):
    suite = tomllib.loads((conformance / "dsp/cases.toml").read_text(encoding="utf-8"))
    cases = [case for case in suite["case"] if "query" in case and "schema" in case]
    queries = [suite["prefixes"][case["schema"]] + case["query"] for case in cases]
    valid = [q for q in queries if dsp.http.post("/gravsearch", content=q).is_success]
    assert len(valid) > 30
    for schema in ("complex", "simple"):
        assert sum(served(dsp, "/gravsearch", query=q, schema=schema) for q in valid) > 500
    for path in ("/ontology/0001/anything/v2", "/ontology/0801/beol/simple/v2"):
        assert served(dsp, path, allLanguages="true") > 100
