"""A remote store follows a path itself only where no step of it needs a guard."""

from dataclasses import replace

import pytest

from backends.sparql.standard import StandardRenderer
from rewriter.algebra.tree import Closure, TransitivePath
from rewriter.algebra.walk import contains, find
from rewriter.compiler import Compiler
from rewriter.layouts.plain import PlainLayout
from rewriter.passes import PORTABLE
from rewriter.syntax.parser import parse
from schemas.access import ANONYMOUS
from schemas.errors import Problem
from schemas.plain.aliases import Aliases
from schemas.plain.ontology import read_ontology
from schemas.plain.rules import Hidden, HidingRule
from schemas.prefixes import COMMON_PREFIXES
from schemas.terms import RDFS, Iri
from tests.support.library import query

_OPEN = PlainLayout(read_ontology([(Iri("urn:b"), RDFS.subPropertyOf, Iri("urn:a"))], Aliases()))
_CURATED = replace(_OPEN, has_provenance=True)


def hiding(**hidden):
    return replace(_OPEN, rules=(HidingRule(frozenset(), Hidden(**hidden)),))


def outcome(layout, where):
    parsed = parse(query(where), prefixes=COMMON_PREFIXES)
    try:
        guarded = Compiler(layout, PORTABLE).compile(parsed, ANONYMOUS).required[-1].where
    except Problem as problem:
        return problem.code.value
    if contains(guarded, Closure):
        return "listed"
    return StandardRenderer().term(next(find(guarded, TransitivePath)))


@pytest.mark.parametrize(
    ("layout", "where", "expected"),
    [
        (_OPEN, "?x <urn:a>+ ?y", "(<urn:a>|<urn:b>)+"),
        (_OPEN, "?x (<urn:c>+/^<urn:b>)* ?y", "((<urn:c>+)/(^<urn:b>))+"),
        (hiding(properties=(Iri("urn:b"),)), "?x <urn:a>+ ?y", "<urn:a>+"),
        (hiding(properties=(Iri("urn:c"),)), "?x <urn:c>+ ?y", "<urn:gravgate:nothing>+"),
        # Backwards, a step could reach a blank node that only a hidden property leads to.
        (hiding(properties=(Iri("urn:b"),)), "?x (<urn:c>|^<urn:d>)+ ?y", "unsupported"),
        (hiding(graphs=("urn:g",)), "GRAPH ?g { ?x <urn:c>+ ?y }", "<urn:c>+"),
        (hiding(graphs=("urn:g",)), "?x <urn:c>+ ?y", "unsupported"),
        (hiding(graphs=("urn:g",)), "?x <urn:c>+ ?y FILTER isIRI(?y)", "listed"),
        (hiding(resources=("urn:r",)), "?x <urn:c>+ <urn:top>", "listed"),
        (hiding(resources=("urn:r",)), "?x <urn:c>+ ?y VALUES ?y { <urn:top> }", "listed"),
        (hiding(resources=("urn:r",)), "GRAPH ?g { ?x <urn:c>+ <urn:top> }", "unsupported"),
        # A snapshot is the subject of provenance alone, but anything may link to it.
        (_CURATED, "?x (<urn:c>/<urn:d>)+ ?y", "(<urn:c>/<urn:d>)+"),
        (_CURATED, "?x (^<urn:c>)+ ?y", "<urn:c>+"),
        (_CURATED, "?x (<urn:c>/^<urn:c>)+ ?y", "unsupported"),
        (_CURATED, "?x (<urn:c>|prov:specializationOf)+ ?y", "unsupported"),
        (_CURATED, "?x prov:wasDerivedFrom+ <urn:top>", "listed"),
    ],
)
def test_a_closure_becomes_a_path_or_a_list_or_is_refused(layout, where, expected):
    assert outcome(layout, where) == expected
