import asyncio
import random
from fnmatch import fnmatchcase

import pytest

from backends.columnar.storage import text_index
from backends.columnar.storage.word_list import WordList
from backends.protocol import Change
from rewriter.algebra.store_queries import Table
from rewriter.algebra.tree import Filter, HasWords, Triple, Variable, group
from rewriter.text.fragments import for_enclosing_text
from rewriter.text.lucene import parse_text_query
from rewriter.text.words import excerpt
from schemas.errors import Problem
from schemas.knora.names import KB
from schemas.terms import Iri, Literal, Quad
from tests.backends.columnar.stores import modelled, request
from tests.properties.cases import seeds

NODE, TITLE, TEXT = Iri("urn:node"), Iri("urn:title"), Variable("text")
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


def statements(chance, count):
    """The index leaves out the literals of system properties, which must be found all the same."""
    predicates = chance.choices([TITLE, KB.valueHasUUID], [5, 1], k=count)
    pairs = zip(predicates, texts(chance, count), strict=True)
    return [Quad(NODE, predicate, Literal(text), NODE) for predicate, text in pairs]


async def assert_searches(backend, quads, execution, chance):
    selective = 0
    for query in queries(chance, 40):
        predicate = chance.choice([TITLE, TITLE, Variable("predicate")])
        stored = {q.object for q in quads if predicate is not TITLE or q.predicate == TITLE}
        expected = {(text,) for text in stored if query.matches(text.text)}
        where = group(Triple(NODE, predicate, TEXT), Filter(HasWords((TEXT,), query)))
        assert set(await backend.table(Table((TEXT,), where), execution)) == expected, query.source
        selective += 0 < len(expected) < len(stored)
    assert selective > 15


@pytest.mark.slow_variants
@pytest.mark.parametrize("seed", seeds())
def test_a_search_finds_exactly_what_the_definition_does(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(text_index, "_UNINDEXED", 20)
    monkeypatch.setattr(text_index, "_FIRST_HITS", 10)
    chance = random.Random(seed)

    async def scenario():
        async with modelled(tmp_path, statements(chance, 80)) as store:
            earlier = []
            # Few new texts stay unindexed, many are indexed in memory, and then a few follow.
            for count in (0, 10, 50, 10):
                removed = chance.sample(list(store.quads), count // 2)
                await store.write(Change(removed, (), statements(chance, count)))
                earlier.append((store.quads, request()))
                await assert_searches(store.backend, *earlier[-1], chance)
            await store.compact()
            for quads, execution in (earlier[1], (store.quads, request())):
                await assert_searches(store.backend, quads, execution, chance)

    asyncio.run(scenario())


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


def test_the_word_list_finds_what_a_leading_wildcard_matches():
    chance = random.Random(6)
    words = {"".join(chance.choices("abβ", k=chance.randint(1, 9))) for _ in range(400)}
    listed, found = WordList().extended(words), 0
    for _ in range(300):
        pattern = chance.choice("*?") + "".join(chance.choices("aabbβ*?", k=chance.randint(1, 8)))
        if pattern.strip("*?"):
            expected = sorted(word for word in words if fnmatchcase(word, pattern))
            assert sorted(listed.matching(pattern)) == expected, pattern
            found += bool(expected)
    assert found > 100 and WordList().matching("*abcde") == []
