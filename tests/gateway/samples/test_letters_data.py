"""The letters sample is what its script generates, and is well formed in the stored layout."""

import re
import runpy
from pathlib import Path

import bcrypt
import pytest
from pyoxigraph import RdfFormat, Store

ROOT = Path(__file__).resolve().parents[3]
SAMPLE = ROOT / "gateway" / "samples" / "letters"
PREFIXES = {
    "": "http://www.knora.org/ontology/1707/letters#",
    "admin": "http://www.knora.org/ontology/knora-admin#",
    "kb": "http://www.knora.org/ontology/knora-base#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "r": "http://rdfh.ch/1707/",
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "standoff": "http://www.knora.org/ontology/standoff#",
}


@pytest.fixture(scope="module")
def store() -> Store:
    store = Store()
    for name in ("ontology.ttl", "data.ttl", "admin.ttl"):
        store.load(path=SAMPLE / name, format=RdfFormat.TURTLE)
    return store


def select(store: Store, variables: str, where: str, tail: str = "") -> list[tuple[str, ...]]:
    solutions = store.query(f"SELECT {variables} {{ {where} }} {tail}", prefixes=PREFIXES)
    return [tuple(term.value for term in solution) for solution in solutions]


def test_data_is_what_the_script_generates() -> None:
    build = runpy.run_path(str(ROOT / "examples" / "letters" / "build.py"))["build"]
    current = (SAMPLE / "data.ttl").read_text(encoding="utf-8") == build()
    assert current, "data.ttl is out of date: run examples/letters/build.py"


@pytest.mark.parametrize(
    ("value", "start", "end"),
    [
        ("r:euler :hasBirthDate", 2344633, 2344633),
        ("r:euler :hasDeathDate", 2372548, 2372548),  # Julian; Gregorian 1783-09-18
        ("r:introductio :creationDate", 2359504, 2359869),  # a leap year
        ("r:daniel-bernoulli-euler-1753 :creationDate", 2361635, 2361754),  # November to February
    ],
)
def test_julian_day_numbers(store: Store, value: str, start: int, end: int) -> None:
    where = f"{value} [ kb:valueHasStartJDN ?start ; kb:valueHasEndJDN ?end ]"
    assert select(store, "?start ?end", where) == [(str(start), str(end))]


def test_links_and_link_values_correspond(store: Store) -> None:
    links = select(store, "?s ?p ?o", "?s kb:creationDate [] ; ?p ?o . ?o kb:creationDate []")
    values = select(
        store,
        "?s ?p ?o",
        """?s ?twin [ a kb:LinkValue ; rdf:subject ?s ; rdf:predicate ?p ; rdf:object ?o ]
        FILTER(STR(?twin) = CONCAT(STR(?p), "Value"))""",
    )
    assert links
    assert sorted(links) == sorted(values)


def test_standoff_links_count_the_texts_that_hold_them(store: Store) -> None:
    tagged = select(
        store,
        "?s ?o (COUNT(DISTINCT ?text) AS ?n)",
        "?s kb:creationDate [] ; ?p ?text . ?text kb:valueHasStandoff/kb:standoffTagHasLink ?o",
        "GROUP BY ?s ?o",
    )
    counted = select(
        store,
        "?s ?o ?n",
        "?s kb:hasStandoffLinkToValue [ rdf:object ?o ; kb:valueHasRefCount ?n ]",
    )
    assert tagged
    assert sorted(tagged) == sorted(counted)


def test_tags_lie_inside_their_text_and_their_parent(store: Store) -> None:
    tags = select(
        store,
        "?tag ?kind ?text ?start ?end",
        """[] kb:valueHasString ?text ; kb:valueHasStandoff ?tag .
        ?tag a ?kind ; kb:standoffTagHasStart ?start ; kb:standoffTagHasEnd ?end""",
    )
    parents = dict(select(store, "?tag ?parent", "?tag kb:standoffTagHasStartParent ?parent"))
    spans = {tag: (int(start), int(end)) for tag, _, _, start, end in tags}
    assert tags
    for tag, kind, text, *_ in tags:
        start, end = spans[tag]
        assert 0 <= start < end <= len(text), tag
        if kind.endswith("RootTag"):
            assert (start, end) == (0, len(text)), tag
        else:
            outer_start, outer_end = spans[parents[tag]]
            assert outer_start <= start < end <= outer_end, tag
        if kind.endswith("ParagraphTag"):
            assert text.index("\x1e", start) == end, tag


def test_only_current_versions_have_a_uuid_and_permissions(store: Store) -> None:
    current = select(store, "?v", "[] kb:creationDate [] ; ?p ?v . ?v kb:valueCreationDate []")
    uuids = dict(select(store, "?v ?uuid", "?v kb:valueHasUUID ?uuid"))
    guarded = select(store, "?v", "?v kb:valueCreationDate [] ; kb:hasPermissions []")
    assert set(current) == set(guarded) == {(value,) for value in uuids}
    assert len(set(uuids.values())) == len(uuids)
    assert all(re.fullmatch(r"[A-Za-z0-9_-]{21}[AQgw]", uuid) for uuid in uuids.values())
    assert len(select(store, "?old", "[] kb:previousValue ?old . ?old kb:valueHasString []")) == 2


def test_data_keeps_to_the_ontology(store: Store) -> None:
    wrong_class = """
        VALUES ?constraint { kb:subjectClassConstraint kb:objectClassConstraint }
        ?p ?constraint ?class . ?s ?p ?o .
        BIND(IF(?constraint = kb:subjectClassConstraint, ?s, ?o) AS ?node)
        FILTER NOT EXISTS { ?node a/rdfs:subClassOf* ?class }"""
    assert select(store, "?s ?p", wrong_class) == []
    no_node = "?v kb:valueHasListNode ?node FILTER NOT EXISTS { ?node a kb:ListNode }"
    assert select(store, "?v", no_node) == []
    cardinalities = select(
        store,
        "?s ?p ?rule ?limit (COUNT(?o) AS ?n)",
        """?s a/rdfs:subClassOf+ [ owl:onProperty ?p ; ?rule ?limit ] FILTER isLiteral(?limit)
        OPTIONAL { ?s ?p ?o }""",
        "GROUP BY ?s ?p ?rule ?limit",
    )
    assert cardinalities
    for subject, prop, rule, limit, count in cardinalities:
        assert rule.endswith("maxCardinality") or int(count) >= int(limit), (subject, prop)
        assert rule.endswith("minCardinality") or int(count) <= int(limit), (subject, prop)


def test_public_letters_fill_two_pages(store: Store) -> None:
    public = """?s a :Letter ; kb:isDeleted false ; kb:hasPermissions ?permissions
        FILTER CONTAINS(?permissions, "UnknownUser")"""
    assert len(select(store, "?s", public)) == 30


@pytest.mark.parametrize("name", ["editor", "reader"])
def test_accounts_have_the_documented_password(store: Store, name: str) -> None:
    [(hashed,)] = select(store, "?hash", f'[] admin:username "{name}" ; admin:password ?hash')
    assert bcrypt.checkpw(b"letters", hashed.encode())
