"""REGEX and REPLACE match as they do in Oxigraph, and end at the deadline."""

# ruff: noqa: SIM905

import random

import pyoxigraph as ox
import pytest

from backends.columnar.budget import Budget
from backends.columnar.expressions import regexes
from backends.columnar.expressions.regexes import regex_functions
from rewriter.algebra.tree import Op
from schemas.errors import Problem
from schemas.knora.permissions import granting
from schemas.knora.standoff import SEPARATOR_REMOVAL
from schemas.plain.caseless import caseless_patterns
from schemas.terms import FALSE, RDF, TRUE, XSD, Iri, Literal, integer
from tests.support.oxigraph_oracle import evaluated

FUNCTIONS = regex_functions(Budget(10**9, 10**9))
IN_SPARQL = regex_functions(Budget(10**9, 10**9), is_xpath=True)
TEXTS = [
    *("", "a", "aab b", "K k \u212a", "Straße \u017f", "éÉ e\u0301", "\u0131İiI", "\u03c3ςΣ"),
    *("1٣_-", "a\nb\n", "a\r\nb", "[a]&~#^", "a\xa0b\x1c\x0b", "😀a"),
]
TOKENS = [
    *"aabbkKsiIßéς1 _-\n.^$*+?|()()[][]&~#",
    *r"\w \W \d \D \s \S \b \B \A \z \< \> \b{start} \p{Lu} \P{Ll} \p{Greek} \x41 \u{e9}".split(),
    *r"\n \. \- \] \\ \1 (?i) (?-i) (?s) (?m) (?x) (?U) (?R) (?: (?i: (?P<n> (?= {2} {1,}".split(),
    *r"{0,2} {,2} { *? [^ && -- ~~ [:alpha:] [:^upper:] a-z [^a] (a|b) (a*) [\w--a]".split(),
]


def assert_as_in_oxigraph(pattern, flags="", texts=TEXTS, replacement="<$0|$1|$2>"):
    """Return whether the pattern is valid."""
    rows = [[Literal(text)] for text in texts]
    calls = [(Op.REGEX, [pattern, flags]), (Op.REPLACE, [pattern, replacement, flags])]
    if "q" in flags:
        calls.pop()  # REPLACE follows XPath here.
    for op, others in calls:
        written = ", ".join(str(ox.Literal(each)) for each in others)
        expected = evaluated(f"{op.value}(?a, {written})", rows)
        assert [FUNCTIONS[op](*row, *map(Literal, others)) for row in rows] == expected, others
    return expected[0] is not None


@pytest.mark.parametrize(
    ("pattern", "flags"),
    [
        *((each, "") for each in r"^\w+$ \d \s b$ \bé\b \B \<\w \w\> x* a{1001}|b (?U)a+".split()),
        *((each, "i") for each in r"k ß s i \x{3c3} [^k] \p{Lu} \P{Lu} [a-z&&[^k]] (?-i)K".split()),
        *((each, "") for each in r"[]a] [a-] [\w--\d] [a-c~~b-k] [[:^alpha:]] [a&&b]".split()),
        *((each, "") for each in r"\p{sc=Latin} \p{gc!=L} \p{IsGreek} (?-u:\w) a(?i)a|k".split()),
        ("^b$", "m"),
        ("(?R)a$", "m"),
        ("a.b", "s"),
        ("a a # comment\n [b c]{1, 2} \\ ", "x"),
        ("[A]&", "qi"),
        ("(?P<n>a)(b)?", ""),
    ],
)
def test_each_feature(pattern, flags):
    assert assert_as_in_oxigraph(pattern, flags)


@pytest.mark.parametrize(
    "pattern",
    r"( ) [a * a{2,1} a{,2} (?=a) (a)\1 \Z [b-a] \p{Nope} \x{d800} (a{999}){999}".split(),
)
def test_an_invalid_pattern_is_an_error(pattern):
    assert not assert_as_in_oxigraph(pattern, texts=["a"])


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 9))]
)
def test_generated_patterns(seed):
    chance, valid = random.Random(seed), 0
    for _ in range(150):
        pattern = "".join(chance.choices(TOKENS, k=chance.randrange(1, 6)))
        pattern = chance.choice(["{}", "{}", "[{}]", "({})"]).format(pattern)
        valid += assert_as_in_oxigraph(pattern, chance.choice(["", "i", "m", "imsx", "q"]))
    assert valid > 50


@pytest.mark.parametrize("replacement", ["$2$1", "$9", "$01", "é"])
def test_replacements(replacement):
    assert assert_as_in_oxigraph("(a)(b)?", replacement=replacement)


@pytest.mark.parametrize(
    ("pattern", "replacement", "flags", "expected"),
    [
        ("(a)", "$1a$12", "", "aaa2b"),
        ("(a)" + "()" * 10 + "(b)", "$12|$13", "", "b|a3"),
        ("a", r"\$1\\", "", "$1\\b"),
        ("a", "$1\\", "q", "$1\\b"),
        *(("a", each, "", None) for each in ("$", "$$", "${1}", "$n", "\\", r"\1")),
    ],
)
def test_unlike_oxigraph_replace_follows_xpath(pattern, replacement, flags, expected):
    found = IN_SPARQL[Op.REPLACE](*map(Literal, ["ab", pattern, replacement, flags]))
    assert found == (expected and Literal(expected))


@pytest.mark.parametrize(
    ("pattern", "flags", "matching", "other"),
    [
        ("^[a-z-[aeiou]]$", "", "b", "e"),
        ("^[^a-[b]]$", "", "c", "b"),
        (r"^\i\c*$", "", "é-1", "1a"),
        (r"^\I\C$", "", "1 ", "11"),
        (r"^\p{IsBasicLatin}+$", "", "a~", "é"),
        (r"^(a|b)\1$", "i", "aA", "ab"),
        (r"^(a)?b\10$", "", "b0", "ab0"),
        ("a b [ ] #c", "x", "ab #c", "ab"),
        (r"a\ sb", "x", "a b", "a sb"),
        ("a b", "qx", "a b", "ab"),
    ],
)
def test_unlike_oxigraph_sparql_has_xpaths_syntax(pattern, flags, matching, other):
    found = [IN_SPARQL[Op.REGEX](*map(Literal, [t, pattern, flags])) for t in (matching, other)]
    assert found == [TRUE, FALSE]


def test_the_compilers_own_patterns_need_no_backtracking(monkeypatch):
    monkeypatch.delattr(regexes._Pattern, "_backtracking")
    texts = [" GELO\u0308SCHT\xa0", "gelöscht!", "é\x1e\x1eb \x1ec", "V a:Ü,a:B|M a:C", "V a:Bc"]
    patterns = [granting(["a:B"]), *caseless_patterns(("gelöscht",)), SEPARATOR_REMOVAL[0][0]]
    for pattern in patterns:
        assert assert_as_in_oxigraph(pattern, texts=texts)
        found = {FUNCTIONS[Op.PORTABLE_REGEX](Literal(text), Literal(pattern)) for text in texts}
        assert found == {TRUE, FALSE}


def test_arguments_must_be_strings():
    a, tagged = Literal("a"), Literal("ab", RDF.langString, "en")
    assert FUNCTIONS[Op.REPLACE](tagged, a, Literal("c")) == Literal("cb", RDF.langString, "en")
    assert FUNCTIONS[Op.REPLACE](a, a, tagged) is None
    for arguments in (Iri("urn:a"), a), (integer(1), a), (a, tagged), (a, a, Literal("z")):
        assert FUNCTIONS[Op.REGEX](*arguments) is None
    assert FUNCTIONS[Op.REGEX](Literal("a", XSD.anyURI), a) is None


def test_unlike_oxigraph_a_pattern_for_bytes_matches_whole_characters():
    assert evaluated('REGEX(?a, "(?-u)^.$")', [[Literal("é")]]) == [None]
    assert FUNCTIONS[Op.REGEX](Literal("é"), Literal("(?-u)^.$")) == TRUE


def test_unlike_oxigraph_a_large_class_may_repeat_often():
    assert evaluated(r'REGEX(?a, "\\w{60}")', [[Literal("é" * 60)]]) == [None]
    assert FUNCTIONS[Op.REGEX](Literal("é" * 60), Literal(r"\w{60}")) == TRUE


def test_unlike_oxigraph_a_repeated_group_captures_an_empty_last_round_when_backtracking():
    arguments = map(Literal, ["é", r"(é|\>)+", "<$1>"])
    assert evaluated(r'REPLACE(?a, "(é|\\>)+", "<$1>")', [[Literal("é")]]) == [Literal("<é>")]
    assert FUNCTIONS[Op.REPLACE](*arguments) == Literal("<>")


def test_a_match_that_backtracks_ends_at_the_deadline():
    matches = regex_functions(Budget(0.05, 256))[Op.REGEX]
    with pytest.raises(Problem, match="deadline"):
        matches(Literal("é" * 200 + "x"), Literal(r"^(é|éé)+\bx"))


def test_replacing_ends_at_the_deadline():
    with pytest.raises(Problem, match="deadline"):
        regex_functions(Budget(0, 256))[Op.REPLACE](Literal("aaa"), Literal("a"), Literal("b"))
