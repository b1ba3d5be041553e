"""Each use of the operator's query keeps only the OPTIONALs that it needs."""

import pytest

from gateway.surfaces.oai.queries import reporting
from rewriter.algebra.tree import Variable
from rewriter.algebra.walk import mentioned
from rewriter.compiler import Compiler
from rewriter.layouts.plain import PlainLayout
from rewriter.syntax.parser import parse
from schemas.plain.aliases import Aliases
from schemas.plain.ontology import read_ontology
from schemas.prefixes import COMMON_PREFIXES

FIELDS = """
    OPTIONAL { ?x <urn:title> ?title }
    OPTIONAL { ?x <urn:author> ?author OPTIONAL { ?author <urn:name> ?name } }"""


@pytest.mark.parametrize(
    ("where", "reported", "kept"),
    [
        (FIELDS, "", ""),
        (FIELDS, "title", "title"),
        (FIELDS, "author", "author"),
        (FIELDS, "name", "author name"),
        (f"{FIELDS} FILTER BOUND(?title)", "", "title"),
        ("?x <urn:is> ?c OPTIONAL { ?other a ?c } FILTER(?c = <urn:C>)", "", "c other"),
        ("?x <urn:day> ?day OPTIONAL { ?x <urn:end> ?end . ?day a xsd:date }", "day", "day end"),
    ],
)
def test_a_query_keeps_what_is_reported_tested_or_gives_a_type(where, reported, kept):
    text = f"CONSTRUCT {{ ?x knora-api:isMainResource true }} WHERE {{ ?x a <urn:Book> . {where} }}"
    compiler = Compiler(PlainLayout(read_ontology((), Aliases({}))))
    whole = parse(text, prefixes=COMMON_PREFIXES)
    query = reporting(whole, map(Variable, reported.split()), compiler, is_typed=False)
    assert {variable.name for variable in mentioned(query.where)} == {"x", *kept.split()}
