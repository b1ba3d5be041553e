"""Spellings that the parser must read alike, and tokens that it must tell apart."""

import pytest

from rewriter.algebra.tree import Call, Op, PathStep, PropertyPath, Triple, Variable
from rewriter.algebra.walk import find
from rewriter.syntax.parser import parse
from schemas.errors import Problem
from schemas.terms import XSD, Iri, Literal
from tests.support.shelf import simple

_NAMES = "http://example.org/ontology/0042/shelf/simple/v2#"


def where_of(text):
    return parse(simple(text)).where


@pytest.mark.parametrize(
    ("odd", "usual"),
    [
        ("?x:p?y.?y:q 1.", "?x :p ?y . ?y :q 1"),
        ("?x :p :a.b.", "?x :p :a.b"),
        (r"?x :p :a\/b # :c", f"?x :p <{_NAMES}a/b>"),
        ("?x :p ?y ;; :q ?z ; FILTER(?z)", "?x :p ?y . ?x :q ?z . FILTER(?z)"),
        ("?x (((:p))) ?y", "?x :p ?y"),
        ("?x ^(:p/^:q) ?y", "?x :q/^:p ?y"),
        ("?x :p/:q??y", "?x :p|:p/:q ?y"),
        ("FILTER(?a<1&&?b>2)", "FILTER(?a < 1 && ?b > 2)"),
        ("FILTER(?a<=1&&?b>=2)", "FILTER(?a <= 1 && ?b >= 2)"),
        ("FILTER(?a not # why\n in (1))", "FILTER(!(?a IN (1)))"),
        ("GRAPH ?g { GRAPH ?h { ?x :p 1 } ?x :q 2 }", "GRAPH ?h { ?x :p 1 } GRAPH ?g { ?x :q 2 }"),
        ("VALUES (?x) { (:a) (undef) }", "VALUES ?x { :a UNDEF }"),
        ("?x :p '''a'b''' @EN", '?x :p "a\'b"@en'),
    ],
)
def test_spellings_of_one_tree(odd, usual):
    assert where_of(odd) == where_of(usual)


def test_numbers_keep_their_spelling():
    assert list(find(where_of("?x :p -1, +.5, 1E3, 02."), Literal)) == [
        Literal("-1", XSD.integer),
        Literal("+.5", XSD.decimal),
        Literal("1E3", XSD.double),
        Literal("02", XSD.integer),
    ]


def test_a_keyword_can_be_a_prefix():
    query = parse("PREFIX a: <urn:a:> PREFIX filter: <urn:f:>" + simple("filter:s a:p ?x"))
    assert query.where.patterns == (Triple(Iri("urn:f:s"), Iri("urn:a:p"), Variable("x")),)


def test_single_steps_merge():
    (path,) = find(where_of("?x :p|^:q|:r ?y"), PropertyPath)
    p, q, r = (Iri(_NAMES + name) for name in "pqr")
    assert path.sequences == ((PathStep((p, r)),), (PathStep((q,), True),))


def test_precedence():
    calls = find(where_of("FILTER(?a || ?b && !?c = ?d)"), Call)
    assert [call.op for call in calls] == [Op.OR, Op.AND, Op.EQUAL, Op.NOT]


@pytest.mark.parametrize(
    ("where", "column", "cause"),
    [
        ("?x && ?y", 4, "Expected a property, but found &&."),
        ("?x A ?y", 4, "Expected a property, but found A."),
        ("?x :p ?y 1.5", 10, "Expected '.', ';' or ',' after the statement, but found 1.5."),
        ("?x :p \0", 7, "Expected a variable, an IRI or a literal, but found U+0000."),
        ("FILTER(?a NOT (1))", 15, "Expected IN, but found (."),
        ("FILTER STR(,)", 12, "Expected an expression or ')', but found ,."),
        ("FILTER(?a -1)", 11, "Arithmetic (-) is not supported."),
        ("?x :p (1 2)", 7, "Collections are not supported."),
    ],
)
def test_errors(where, column, cause):
    with pytest.raises(Problem) as refusal:
        where_of(where)
    assert (refusal.value.cause, refusal.value.at) == (cause, (8, column))
