"""The `sparql` target: parse a query, write it back, and answer it on a tiny store."""

import asyncio
from contextlib import AsyncExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from backends.sparql.query_text import query_text
from gateway.cli.store import ready_store
from gateway.config import Config
from gateway.engine.sparql import profile_sparql, run_sparql
from gateway.results.sparql import ResultFormat, serialise_results
from gateway.runtime.service import open_service
from rewriter.analysis.limits import QueryLimits
from rewriter.syntax.parser import is_gravsearch, parse_sparql
from schemas.access import ANONYMOUS
from schemas.errors import Code, Problem
from tests.fuzz.seeds import SPARQL_DATA, SPARQL_PREFIXES

_AMPLE = QueryLimits(query_bytes=10**7, nesting=100, patterns=10**4, terms=10**5)
"""Writing a query adds brackets, and spells out its collections."""


@contextmanager
def sparql_readers():
    with TemporaryDirectory(prefix="gravgate-fuzz-") as folder, asyncio.Runner() as runner:
        (file := Path(folder, "data.trig")).write_text(SPARQL_DATA, "utf-8")
        rule = {"visible_to": ["curator"], "graphs": ["urn:secret"]}
        settings = {"store": {"files": [{"path": file}]}, "access": [rule]}
        config = Config.model_validate(settings | {"limits": {"timeout_seconds": 2}})
        with ready_store(config) as directory:
            stack = AsyncExitStack()
            service = runner.run(stack.enter_async_context(open_service(config, directory)))
            try:
                yield [lambda text: runner.run(_answer(service, _parsed(text)))]
            finally:
                runner.run(stack.aclose())


def _parsed(text):
    """Parse a query, and check that its text as we write it is valid."""
    is_gravsearch(text)
    query = parse_sparql(text, prefixes=SPARQL_PREFIXES, base="http://example.org/a/b")
    written = query_text(query)
    try:
        assert parse_sparql(written, _AMPLE).select.columns == query.select.columns
    except Problem as problem:
        raise AssertionError(written) from problem
    return query


async def _answer(service, query):
    try:
        results = await run_sparql(service.session(ANONYMOUS), query, "")
        await profile_sparql(service.session(ANONYMOUS), query, "")
    except Problem as problem:
        assert problem.code not in (Code.STORE_FAILURE, Code.INTERNAL_ERROR)
        raise
    for format_ in ResultFormat:
        if query.form.gives_graph or not format_.is_rdf:
            list(serialise_results(results, query, format_))
