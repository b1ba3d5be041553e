"""Times two queries whose cost can grow far faster than their answers, at several store sizes."""

from functools import partial

from benchmarks.connection import Connection
from benchmarks.deployments import COLD, DRAFTS_HIDDEN, SampleGraph, deploy, products
from benchmarks.graphs.holdings import STATEMENTS_PER_BOOK, holdings, public_link_targets
from benchmarks.gravsearch import resources
from benchmarks.measuring import gateway_at_rest, median_ms

_CONSTRUCT = "CONSTRUCT { ?x knora-api:isMainResource true }"
_LINK_TARGETS = f"{_CONSTRUCT} WHERE {{ ?v ?p ?x }}"
_ABSENT_TITLE = f'{_CONSTRUCT} WHERE {{ ?x schema:name "No record has this title" }}'


def _holdings(books: int) -> SampleGraph:
    settings = f"[store]\n[oai]\nenabled = false\n{DRAFTS_HIDDEN}"
    return SampleGraph(f"holdings-{books}", books, partial(holdings, books), (), settings)


def _time(store: str, graph: SampleGraph, path: str, query: str, expected: int) -> float | str:
    """Time a query, cold, once its count or its page has the expected number of matches."""
    with (
        deploy(store, graph) as deployment,
        deployment.gateway(COLD) as gateway,
        Connection(gateway.url) as http,
    ):
        if (first := http.send("POST", path, query)).status == 504:
            return "timeout"
        answer = first.json()
        if answer.get("schema:numberOfItems", len(resources(answer))) != expected:
            raise SystemExit(f"{query} gives {answer}, but has {expected} matches")
        gateway_at_rest(gateway)
        return median_ms(lambda: http.send("POST", path, query).checked())


def timings(
    store: str, statement_counts: tuple[int, ...], product_counts: tuple[int, ...]
) -> dict[str, float | str]:
    results = {}
    for statements in statement_counts:
        books = statements // STATEMENTS_PER_BOOK
        results[f"ms, count of `?v ?p ?x`, {statements:,} statements"] = _time(
            store, _holdings(books), "/gravsearch/count", _LINK_TARGETS, public_link_targets(books)
        )
    for records in product_counts:
        results[f"ms, exact title with no hit, {records:,} records"] = _time(
            store, products(records), "/gravsearch", _ABSENT_TITLE, 0
        )
    return results
