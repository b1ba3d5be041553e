"""Read-only checks of whether a remote store is set up as the gateway needs."""

from collections.abc import AsyncIterator, Iterable

from backends.protocol import ExecutionContext
from backends.remote.endpoint import Endpoint
from backends.remote.results import Solution
from backends.remote.text_prefilters import infix_term
from backends.remote.transport import log
from backends.sparql.renderer import block
from rewriter.algebra.tree import Filter, Op, Triple, Variable, call
from rewriter.text.words import words
from schemas.errors import Code, Problem
from schemas.findings import Finding
from schemas.terms import RDFS, Iri, Literal

_SECONDS = 120
# Long enough that a short timeout set in the store fires first, and does not race with ours.
_TRIAL_SECONDS = 5
_S, _TEXT = Variable("s"), Variable("text")
_NO_USABLE_INDEX = "does not suit"
"""Not a set-up error: the store has no usable index, or no text to try it on."""
_NO_SUCH_WORD = "gravgatenosuchword"


async def _rows(endpoint: Endpoint, select: str) -> list[Solution]:
    execution = ExecutionContext.with_timeout(_SECONDS)
    return await endpoint.rows(endpoint.vendor.renderer(), select, execution)


async def check_store(endpoint: Endpoint, searchable: Iterable[Iri]) -> AsyncIterator[Finding]:
    yield await check_union_graph(endpoint)
    for predicate in sorted(searchable):
        yield await _check_text_index(endpoint, predicate)
    yield await _check_inference(endpoint)
    yield await _check_timeouts(endpoint)


async def check_union_graph(endpoint: Endpoint) -> Finding:
    if not endpoint.vendor.has_graphs:
        return Finding(True, "The store has no named graphs.")
    sample = "SELECT ?s ?p ?o { GRAPH ?g { ?s ?p ?o } } LIMIT 200"
    if await _rows(endpoint, f"SELECT ?s {{ {{ {sample} }} FILTER NOT EXISTS {{ ?s ?p ?o }} }}"):
        remedy = endpoint.vendor.union_remedy
        return Finding(False, f"Queries do not see the store's named graphs. {remedy}")
    return Finding(True, "Queries see the named graphs.")


async def _check_text_index(endpoint: Endpoint, predicate: Iri) -> Finding:
    """Check a predicate's text index. A store that has no usable index passes too."""
    fault = await text_index_error(endpoint, predicate)
    if fault == _NO_USABLE_INDEX:
        return Finding(True, f"Text search in {predicate.local_name} is done by a filter.")
    if fault:
        remedy = endpoint.vendor.index_remedy
        slower = "so a filter does the work, more slowly"
        return Finding(False, f"The text index {fault} {predicate.local_name}, {slower}. {remedy}")
    return Finding(True, f"The text index filters {predicate.local_name}.")


async def text_index_error(endpoint: Endpoint, predicate: Iri) -> str | None:
    """Try the index on sample texts, and return what is wrong with it, or None if it works."""

    async def found(lucene: str, *patterns: Triple | Filter, limit: int = 1) -> list[Solution]:
        renderer = endpoint.vendor.renderer()
        lookup = lucene and renderer.index_lookup(_S, predicate, _TEXT, lucene)
        where = block([lookup or "", *map(renderer.pattern, patterns)])
        select = f"SELECT * {where} LIMIT {limit}"
        return await endpoint.rows(renderer, select, ExecutionContext.with_timeout(_SECONDS))

    if endpoint.vendor.index_remedy is None:
        return _NO_USABLE_INDEX
    statement = Triple(_S, predicate, _TEXT)
    is_tagged = Filter(call(Op.UNEQUAL, call(Op.LANG, _TEXT), Literal("")))
    if not endpoint.vendor.indexes_tagged_texts and await found("", statement, is_tagged):
        return _NO_USABLE_INDEX
    samples = [
        (row[_S.name], plain)
        for row in await found("", statement, limit=200)
        if isinstance(text := row[_TEXT.name], Literal) and (plain := _ascii_words(text.text))
    ]
    if not samples:
        return _NO_USABLE_INDEX
    try:
        if await found(_NO_SUCH_WORD):
            return "lets everything through for"
        # The wordiest texts are the likeliest to hold a stop word or an inflected one.
        for subject, plain in sorted(samples, key=lambda sample: -len(sample[1]))[:5]:
            lucene = " AND ".join(map(infix_term, plain[:40]))
            is_sample = Filter(call(Op.EQUAL, _S, Iri(subject)))
            if isinstance(subject, Iri) and not await found(lucene, statement, is_sample):
                return "misses words of"
    except Problem as problem:
        if problem.code is not Code.STORE_FAILURE:
            raise
        return "gives errors for"
    return None


def _ascii_words(text: str) -> list[str]:
    return sorted({word for token in text.split() if token.isascii() for word in words(token)})


async def _check_inference(endpoint: Endpoint) -> Finding:
    """Detect inference: Knora data never states both a resource's class and its superclass."""
    typed = f"SELECT ?s ?class ?parent {{ ?class <{RDFS.subClassOf}> ?parent . ?s a ?class"
    typed += " FILTER(isIRI(?parent) && ?parent != ?class) } LIMIT 200"
    rows = await _rows(endpoint, f"SELECT ?s {{ {{ {typed} }} ?s a ?parent }}")
    if len(rows) > 100 or (rows and len(rows) == len(await _rows(endpoint, typed))):
        problem = "The store infers classes, which slows queries and adds to answers."
        return Finding(False, f"{problem} {endpoint.vendor.inference_remedy}")
    return Finding(True, "The store infers nothing.")


async def _check_timeouts(endpoint: Endpoint) -> Finding:
    """Check that the store itself ends an endless query at its deadline, with an error."""
    vendor, execution = endpoint.vendor, ExecutionContext.with_timeout(_TRIAL_SECONDS + 20)
    if not (deadline := vendor.parameters(_TRIAL_SECONDS)):
        return Finding(True, f"This store cannot be given deadlines. {vendor.timeout_remedy}")
    lists = " ".join(f"VALUES ?n{n} {{ {' '.join(map(str, range(100)))} }}" for n in range(5))
    endless = f"SELECT ?n0 {{ {lists} FILTER(MD5(STR(?n0 + ?n1 + ?n2 + ?n3 + ?n4)) = '') }}"
    try:
        log.disabled = True  # This query is meant to fail.
        await endpoint.transport.read(endpoint.url, endless, execution, lambda _: deadline)
        fault = "ends a late query with a short answer instead of an error"
    except Problem:
        fault = "keeps working on a query past its deadline" if execution.seconds_left <= 0 else ""
    finally:
        log.disabled = False
    if fault:
        return Finding(False, f"The store {fault}. {vendor.timeout_remedy}")
    return Finding(True, "The store ends a late query with an error.")
