"""However people save or type their input, it means the same, or the message says why not."""

import asyncio
from functools import partial
from unicodedata import normalize
from urllib.parse import quote_from_bytes

import pytest

from gateway.surfaces.curation.documents import parsed
from gateway.surfaces.ramose.apis import read_api
from schemas.errors import Problem
from schemas.terms import Iri
from tests.stores import pool
from tests.stores.marks import on_other_engines
from tests.support.apps import client_on
from tests.support.ingests import Project, trig
from tests.support.library import query
from tests.support.shelf import HEAD, ONTOLOGY, names, resource, simple, text, value

composed, decomposed = partial(normalize, "NFC"), partial(normalize, "NFD")
SAVED = {
    "BOM": lambda typed: typed.encode("utf-8-sig"),
    "CRLF": lambda typed: typed.replace("\n", "\r\n").encode(),
    "CR": lambda typed: typed.replace("\n", "\r").encode(),
    "UTF-16": lambda typed: typed.replace("\n", "\r\n").encode("utf-16"),
    "no-break spaces": lambda typed: typed.replace(" ", "\u00a0").encode(),
}

PLAIN = """@prefix : <https://example.org/> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
:Cité rdfs:subClassOf :Localité .
:a a :Cité ; :nommé "Zürich-Höngg"@de, "Genève" ; :près :Bâle ; :coût 5 .
:b a :Île ; :nommé "Zurich", "Höngg Zürich" ; :loin :Bâle .
"""
PLAIN_SETTINGS = {
    "prefixes": {"ex": "https://example.org/"},
    "access": [{"visible_to": ["curator"], "properties": ["ex:coût"]}],
}
KNORA = "".join(
    [
        HEAD,
        ONTOLOGY.replace("Tusche", "Rötel") + ":Cité a owl:Class ; rdfs:subClassOf :Item .",
        resource("a", ":Cité") + text("a", "Genève"),
        value("a", ":genre", "List", "kb:valueHasListNode <lists/ink>"),
        resource("b") + text("b", "Gänf"),
    ]
)
_TESTS = (
    "{} 'Genève'",
    "{} ?é FILTER(?e\u0301 IN ('Genève', 'Bâle'))",
    "{} ?t FILTER(?t IN ('Genève', " + ", ".join(f"'é{n}'" for n in range(200)) + "))",
    "VALUES (?t ?x) {{ ('Genève' UNDEF) }} {} ?t",
    "{} ?t FILTER(CONTAINS(?t, 'nèv') && STRENDS(UCASE(?t), 'ÈVE'))",
    "{} ?t FILTER regex(?t, '^GENÈ+ve$', 'i')",
    "{} ?t FILTER knora-api:matchText(?t, 'genèv*')",
)
# Each finds only the resource a.
LAYOUTS = {
    "plain": (
        PLAIN,
        PLAIN_SETTINGS,
        [
            *(query(test.format("?x ex:nommé")) for test in _TESTS),
            query("?x ex:nommé 'Zürich-Höngg'@de"),
            query("?x ex:près ?y FILTER(STR(?y) = 'https://example.org/Bâle')"),
            query("?x ex:nommé ?t FILTER knora-api:matchText(?t, '“Zürich Höngg”')"),
            "PREFIX é: <https://example.org/> " + query("?x a é:Localité ; é:près é:Bâle"),
            query("?x ex:près ?y FILTER NOT EXISTS { ?x ex:coût ?hidden }"),
        ],
    ),
    "knora": (
        KNORA,
        {},
        [
            *(simple(test.format("?x :text")) for test in _TESTS),
            simple("?x a :Cité ; :genre 'Rötel'^^knora-api:ListNode"),
        ],
    ),
}


# Each finds only a in composed data. A row for the other form of accents would let b through.
NEGATIONS = {
    "plain": [
        query(f"?x ex:nommé ?n VALUES ?v {{ {value} }} FILTER NOT EXISTS {{ ?x {verb} ?v }}")
        for verb, value in (("ex:nommé", "'Höngg Zürich'"), ("ex:loin", "ex:Bâle"), ("a", "ex:Île"))
    ],
    "knora": [simple("?x a :Item VALUES ?t { 'Gänf' } FILTER NOT EXISTS { ?x :text ?t }")],
}


@pytest.mark.slow
@pytest.mark.parametrize("stored", [composed, decomposed], ids=["NFC", "NFD"])
@pytest.mark.parametrize("layout", LAYOUTS)
@on_other_engines
def test_accents_match_however_data_and_query_encode_them(tmp_path, layout, stored):
    data, settings, queries = LAYOUTS[layout]
    (file := tmp_path / "data.ttl").write_text(stored(data), encoding="utf-8")
    texts = [form(each) for each in queries for form in (str, decomposed)]
    if stored is composed:
        texts += NEGATIONS[layout]

    async def ask():
        async with client_on(file, settings=settings) as client:
            return [(await client.post("/gravsearch", content=each)).json() for each in texts]

    answers = dict(zip(texts, asyncio.run(ask()), strict=True))
    for sent, answer in answers.items():
        if pool.NAME == "virtuoso" and ("UNDEF" in sent or "?hidden" in sent) and "code" in answer:
            continue  # docs/stores.md says that Virtuoso supports neither.
        assert answer.get("@id", "").endswith("/a"), (sent, answer)


@pytest.mark.parametrize("saved", SAVED.values(), ids=SAVED)
def test_a_query_means_the_same_however_it_was_saved_and_sent(shelf, saved):
    typed = simple("# Maps\n?x rdfs:label ?l filter contains(?l, 'Zü')", tail="order by desc(?l)")
    content = saved(typed.replace("WHERE", "where").replace("PREFIX", "prefix"))
    field = f"query={quote_from_bytes(content)}"
    for answer in (
        shelf.http.post("/gravsearch", content=content),
        shelf.http.post("/gravsearch", content=field),
        shelf.http.get(f"/gravsearch?{field}"),
    ):
        assert names(answer.raise_for_status().json()) == ["chart"]


HASH_FILE = """#url /v1
#title Städte

#url /{name}
#sparql select ?s
where { ?s rdfs:label "[[name]]", "Genève" }
"""


def test_a_hash_file_means_the_same_or_says_why_not(tmp_path):
    def read(content):
        return read_api(tmp_path / "a.hf", lambda: content, "embedded", needs_key=False)

    def meaning(content):
        api = read(content)
        return api.prefix, api.fields["title"], api.operations[0].query, [*api.warnings()]

    assert [
        n for n, s in SAVED.items() if meaning(s(HASH_FILE)) != meaning(HASH_FILE.encode())
    ] == []
    assert "decomposed accents" in str(meaning(decomposed(HASH_FILE).encode()))
    for content, cause in (
        (HASH_FILE.encode("cp1252"), "Windows code page"),
        (HASH_FILE.replace('"Genève"', "“Genève”").encode(), "typographic quote"),
    ):
        with pytest.raises(Problem) as refusal:
            read(content)
        assert cause in f"{refusal.value} {refusal.value.hint}"


def test_a_record_names_a_typographic_quote():
    with pytest.raises(Problem) as refusal:
        parsed("<> <urn:p> “a” .".encode(), "", Iri("urn:a"))
    assert "typographic quote" in refusal.value.hint


def test_a_mapping_with_decomposed_accents_maps_the_same(tmp_path):
    project = Project(tmp_path)
    project.table(decomposed("é.csv"), "id,cité", "1,Bâle", "2,Bern")
    condition = "{fn: equal, pms: [[str1, $(cité)], [str2, Bâle]]}"
    rule = f"sources: é.csv, s: ex:$(id), po: [[ex:à, $(cité)]], condition: {condition}"
    project.mapping(decomposed(f"mappings: {{m: {{{rule}}}}}"))
    assert project.mapped() == trig(':1 :à "Bâle" .')
