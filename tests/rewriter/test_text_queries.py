import unicodedata

import pytest

from rewriter.text.lucene import parse_text_query, prefix_query
from rewriter.text.words import words
from schemas.errors import Problem

TEXT = "Basel, d. 3. Jänner: Euler écrit à Saint-Pétersbourg über die Geometria situs."


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Basel, l'été", ["basel", "l", "ete"]),
        (unicodedata.normalize("NFD", "Zürich"), ["zurich"]),
        ("Straße Œuvres Søren ſo ﬁn", ["strasse", "oeuvres", "soren", "so", "fin"]),
        ("ΟΔΥΣΣΕΎΣ ᾠδή", ["οδυσσευσ", "ωδη"]),
        ("x² ™", ["x"]),
        ("İstanbul", ["istanbul"]),
        ("Geo\u00admetria\x1ex", ["geometria", "x"]),
        ("हिन्दी", ["हिन्दी"]),
        ("北京大学", ["北", "京", "大", "学"]),
    ],
)
def test_words(text, expected):
    assert words(text) == expected


@pytest.mark.parametrize(
    ("query", "holds"),
    [
        ("basel", True),
        ("BASEL bern", True),
        ("basel AND bern", False),
        ("basel && euler", True),
        ("bern || euler", True),
        ("bern AND paris OR euler", True),
        ("bern AND (paris OR euler)", False),
        ("+bern euler", False),
        ("+basel bern", True),
        ("euler -basel", False),
        ("euler AND NOT bern", True),
        ("euler !basel", False),
        ("bern and euler", True),
        ('"geometria situs"', True),
        ('"situs geometria"', False),
        ('"euler saint"~2', True),
        ('"euler saint"~1', False),
        ("Saint-Petersbourg", True),
        ("Petersbourg-Saint", False),
        (r"Saint\-Pét*", True),
        ("geom*", True),
        ("*metria", True),
        ("e?ler", True),
        (r"geom\*", False),
        ("geom", False),
        ("eulr~1", True),
        ("uelre~1", False),
        ("uelre~", True),
        ("euler^4", True),
        ("Jänner: - Euler", True),
    ],
)
def test_meaning(query, holds):
    assert parse_text_query(query).matches(TEXT) == holds


def test_requiring_all_terms():
    assert not parse_text_query("basel bern", require_all=True).matches(TEXT)
    assert parse_text_query("basel OR bern", require_all=True).matches(TEXT)


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ('"open', "quotation mark"),
        ("(a b", "not closed"),
        ("a b)", "did not open"),
        ("a AND", "ends with an operator"),
        ("OR a", "missing before OR"),
        ("-a", "only excludes"),
        (" ,; ", "no word"),
        ("[a TO b]", "ranges"),
        ("a~7", "0, 1 or 2"),
        ("(" * 50 + "a" + ")" * 50, "nest"),
        ("a " * 500, "200 words"),
        ("a*" * 20, "wildcards"),
    ],
)
def test_refusals(query, cause):
    with pytest.raises(Problem, match=cause):
        parse_text_query(query)


@pytest.mark.parametrize("typed", ["Euler (écr", 'saint-pét"', r"Saint\-Pétersbourg geo", "e?l"])
def test_what_is_being_typed_needs_no_escaping(typed):
    assert parse_text_query(prefix_query(typed)).matches(TEXT)
    assert not parse_text_query(prefix_query(f"bern {typed}")).matches(TEXT)
