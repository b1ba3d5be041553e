from xml.etree.ElementTree import fromstring

import pytest

from schemas.graph import Graph
from schemas.knora.builtin import MAPPINGS
from schemas.knora.names import KB, STANDOFF
from schemas.knora.standoff import STANDARD_MAPPING, Element, to_xml, without_separators
from schemas.terms import RDF, Iri, Literal, integer

STANDARD = MAPPINGS[STANDARD_MAPPING]


def tag(index, name, start, end, parent=None, **more):
    node = Iri(f"urn:{index}")
    class_ = KB[name] if name.startswith("Standoff") else STANDOFF[f"Standoff{name}Tag"]
    yield node, RDF.type, class_
    for part, number in (("Start", start), ("End", end), ("StartIndex", index)):
        yield node, KB[f"standoffTagHas{part}"], integer(number)
    if parent is not None:
        yield node, KB.standoffTagHasStartParent, Iri(f"urn:{parent}")
    for predicate, term in more.items():
        yield node, KB[predicate], term


def xml(text, *tags, mapping=STANDARD):
    graph = Graph(fact for facts in tags for fact in facts)
    nodes = {subject for subject, _, _ in graph.facts()}
    document = to_xml(text, [graph[node] for node in nodes], mapping, graph)
    fromstring(document)
    return document.partition("\n")[2]


def test_nesting_escaping_and_separators():
    uri = Literal('https://example.org/?a="1"&b')
    assert xml(
        "a<b & c\x1e\x1ed\x02",
        tag(0, "Root", 0, 11),
        tag(1, "Paragraph", 0, 7, 0),
        tag(2, "StandoffUriTag", 0, 3, 1, valueHasUri=uri),
        tag(3, "Br", 8, 8, 0),
    ) == (
        '<text><p><a href="https://example.org/?a=&quot;1&quot;&amp;b">a&lt;b</a> &amp; c</p>'
        "<br/>d\ufffd</text>"
    )


@pytest.mark.parametrize("width", [2, 1], ids=["UTF-16 units", "code points"])
def test_positions_beyond_the_basic_plane(width):
    tags = tag(0, "Root", 0, width + 3), tag(1, "Bold", width + 1, width + 2, 0)
    assert xml("𝜋 r2", *tags) == "<text>𝜋 <strong>r</strong>2</text>"


def test_a_tag_across_the_hierarchy_becomes_two_milestones():
    across = {
        "standoffTagHasEndIndex": integer(4),
        "standoffTagHasEndParent": Iri("urn:3"),
        "standoffTagHasUUID": Literal("u"),
    }
    assert (
        xml(
            "abcd",
            tag(0, "Root", 0, 4),
            tag(1, "Paragraph", 0, 2, 0),
            tag(2, "Italic", 1, 3, 1, **across),
            tag(3, "Paragraph", 2, 4, 0),
        )
        == '<text><p>a<em sID="u"/>b</p><p>c<em eID="u"/>d</p></text>'
    )


def test_internal_references():
    assert (
        xml(
            "ab",
            tag(0, "Root", 0, 2),
            tag(1, "Bold", 0, 1, 0, standoffTagHasOriginalXMLID=Literal("n1")),
            tag(
                2,
                "StandoffInternalReferenceTag",
                1,
                2,
                0,
                standoffTagHasInternalReference=Iri("urn:1"),
            ),
        )
        == '<text><strong id="n1">a</strong><a href="#n1" class="internal-link">b</a></text>'
    )


def test_a_mapping_with_namespaces():
    language = {KB.valueHasLanguage: ("lang", "http://www.w3.org/XML/1998/namespace")}
    mapping = {
        STANDOFF.StandoffRootTag: Element("TEI", "urn:tei"),
        STANDOFF.StandoffItalicTag: Element("hi", "urn:tei", attributes=language),
    }
    tags = tag(0, "Root", 0, 2), tag(1, "Italic", 0, 1, 0, valueHasLanguage=Literal("la"))
    assert xml("ab", *tags, mapping=mapping) == (
        '<TEI xmlns="urn:tei"><hi xml:lang="la">a</hi>b</TEI>'
    )


def test_no_text_is_lost_to_unknown_or_missing_tags():
    assert xml("abc", tag(0, "Unknown", 0, 3), tag(1, "Bold", 1, 2, 0)) == (
        "<text>a<strong>b</strong>c</text>"
    )
    assert xml("abc", tag(1, "Bold", 1, 2, 7)) == "<text>a<strong>b</strong>c</text>"


def test_markup_deeper_than_the_stack():
    tags = [tag(n, "Bold", 0, 1, n - 1 if n else None) for n in range(1500)]
    assert xml("a", *tags).count("<strong>") == 1500


def test_plain_text_keeps_its_words_apart():
    assert without_separators("one\x1etwo \x1e\x1ethree\x1e") == "one two three"
