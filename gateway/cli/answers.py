"""What `gravgate query` and `gravgate explain` print. A format of None is the aligned table."""

import codecs
import json
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from gateway.cli.options import ontology_host
from gateway.cli.record_table import record_table
from gateway.cli.text_table import term_cell, text_cell, text_table
from gateway.engine.explain import explain
from gateway.engine.sparql import profile_sparql, run_sparql
from gateway.results.formats import Json, RdfFormat, count_document, serialise
from gateway.results.short_names import Shortener
from gateway.results.sparql import ResultFormat, serialise_results
from gateway.results.spreadsheets import csv_lines
from gateway.runtime.service import Service
from rewriter.algebra.operators import SetFunction
from rewriter.algebra.sparql import QueryForm, SparqlQuery
from rewriter.algebra.tree import Aggregate, Bind, Query, SelectQuery, Variable, group
from schemas.access import Access
from schemas.knora.names import Schema, View
from schemas.terms import Literal

_COUNT = Variable("-count")  # No query can name it.


async def gravsearch(
    service: Service, access: Access, query: Query, format_: ResultFormat | None, schema: Schema
) -> Iterable[bytes]:
    """Give one page as RDF, or all pages as a table."""
    if format_ and format_.is_rdf:
        page = await service.session(access).page(query)
        view = View(schema, ontology_host(service.config, page.host))
        return _document(service.layout.present(page, access, view), format_)
    rows = await record_table(service, access, query)
    if format_ is None:
        cells = [list(map(text_cell, row)) for row in rows[1:]]
        return text_table(rows[0], lambda: [cells])
    mark = codecs.BOM_UTF8 if format_ is ResultFormat.EXCEL else b""
    return [mark, csv_lines(rows, "\t" if format_ is ResultFormat.TSV else ",")]


async def sparql(
    service: Service, access: Access, query: SparqlQuery, format_: ResultFormat | None
) -> Iterable[bytes]:
    host = ontology_host(service.config)
    results = await run_sparql(service.session(access), query, host)
    if format_:
        return serialise_results(results, query, format_)
    if query.form is QueryForm.ASK:
        return [b"true\n" if results.size else b"false\n"]
    prefixes = service.layout.browsing.prefixes(View(Schema.SIMPLE, host))
    cell = partial(term_cell, Shortener({**prefixes, **query.prefixes}))
    return text_table(results.columns, partial(results.batches, cell))


async def count(
    service: Service, access: Access, query: Query | SparqlQuery, format_: ResultFormat | None
) -> Iterable[bytes]:
    """Count the main resources, the rows or the statements."""
    session, host = service.session(access), ontology_host(service.config)
    if isinstance(query, Query):
        number = await session.count(query)
    elif query.form is QueryForm.SELECT:  # Counted in the store, it needs no limit on rows.
        total = Bind(Aggregate(SetFunction.COUNT, None), _COUNT)
        counting = SelectQuery((_COUNT,), group(query.select), assignments=(total,))
        results = await run_sparql(session, replace(query, select=counting), host)
        (((term,),),) = results.batches(lambda term: term)
        assert isinstance(term, Literal)
        number = int(term.text)
    else:
        number = (await run_sparql(session, query, host)).size
    if format_ and format_.is_rdf:
        return _document(count_document(number), format_)
    return [b"%d\n" % number]


async def plan(service: Service, access: Access, query: Query) -> Iterable[bytes]:
    explanation = await explain(service.engine, query, access)
    steps = explanation["plan"]
    applied = (step["name"] for step in steps["passes"] if step["changedQuery"])
    lines = ["# types", *(f"{term} is {type_}" for term, type_ in explanation["types"].items())]
    lines += ["", "# plan", f"page {steps['page']} of {steps['mainResource']}"]
    lines += [f"page size {steps['pageSize']}", f"passes: {', '.join(applied)}"]
    for name, text in explanation["sparql"].items():
        lines += ["", f"# {name}", text]
    return ["\n".join([*lines, ""]).encode()]


async def profile(service: Service, access: Access, query: SparqlQuery) -> Iterable[bytes]:
    root = await profile_sparql(service.session(access), query, ontology_host(service.config))
    rows = [
        (
            text_cell(f"{operator.rows:,}", is_number=True),
            text_cell(f"{operator.seconds * 1000:.1f}", is_number=True),
            text_cell(f"{'  ' * depth}{operator.name} {operator.detail}"),
        )
        for depth, operator in root.walk()
    ]
    return text_table(("rows", "ms", "operator"), lambda: [rows])


def _document(document: Json, format_: ResultFormat) -> list[bytes]:
    if format_ is ResultFormat.JSONLD:
        return [json.dumps(document, indent=2, ensure_ascii=False).encode() + b"\n"]
    return [serialise(document, RdfFormat[format_.name]).rstrip() + b"\n"]
