import random

from backends.embedded.text_index import TextIndex, build_index
from rewriter.text.fragments import for_enclosing_text
from rewriter.text.lucene import parse_text_query
from rewriter.text.words import excerpt
from schemas.errors import Problem

WORDS = ["ab", "ba", "abc", "acb", "Äbc", "bca", "ca", "βαβ", "中文", "abcabc"]
PATTERNS = ["a*", "*b", "?b?", "*a?b?c*a?*", "ab~1", "abc~1", "cab~2", "ca~", "βα?", "a-b*"]


def clause(chance, depth=0):
    roll = chance.random()
    if roll < 0.45 or depth > 2:
        return chance.choice(WORDS + PATTERNS)
    if roll < 0.65:
        return f'"{" ".join(chance.choices(WORDS, k=chance.randint(2, 3)))}"' + chance.choice(
            ["", "~1", "~3"]
        )
    parts = (chance.choice(["", "", "+", "-"]) + clause(chance, depth + 1) for _ in range(3))
    return f"({chance.choice([' ', ' AND ', ' OR ']).join(parts)})"


def queries(chance, count):
    for _ in range(count):
        try:
            yield parse_text_query(clause(chance))
        except Problem as problem:
            assert "only excludes" in problem.cause


def texts(chance, count):
    return [
        chance.choice([" ", ", ", "-"]).join(chance.choices(WORDS, k=chance.randint(0, 6)))
        for _ in range(count)
    ]


def test_the_index_finds_exactly_what_the_definition_does(tmp_path):
    chance = random.Random(4)
    stored = {f"urn:{n}": text for n, text in enumerate(texts(chance, 120))}
    build_index(
        tmp_path / "text",
        [*((iri, "urn:p", text) for iri, text in stored.items()), ("urn:x", "urn:other", "ab ba")],
    )
    index = TextIndex(tmp_path / "text")
    selective = 0
    for query in queries(chance, 400):
        expected = {iri for iri, text in stored.items() if query.matches(text)}
        assert index.hits(("urn:p",), query) == expected, query.source
        selective += 0 < len(expected) < len(stored)
    assert selective > 250


def test_the_query_for_an_enclosing_text_misses_no_stretch():
    chance = random.Random(5)
    checked = 0
    for query in queries(chance, 300):
        for text in texts(chance, 20):
            stretch = excerpt(text, *sorted(chance.choices(range(len(text) + 1), k=2)))
            if query.matches(stretch) and (around := for_enclosing_text(query)):
                assert around.matches(text), (query.source, text, stretch)
                checked += 1
    assert checked > 200
