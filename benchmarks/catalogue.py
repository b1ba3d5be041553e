"""Times the web catalogue's page with six facets, once its counts agree with the baseline's."""

from collections import Counter, defaultdict
from functools import partial
from urllib.parse import parse_qsl, urlencode, urlsplit

from lxml import html

from benchmarks.baseline import PAGE, DirectStore
from benchmarks.connection import Connection
from benchmarks.deployments import COLD, Deployment
from benchmarks.graphs.distributions import WORDS
from benchmarks.measuring import median_ms
from benchmarks.rest import PRODUCTS

_DATE = "datePublished"
_FACETS = (_DATE, "additionalType", "keywords", "publisher", "creator", "contributor")
_PAGES = {
    "A common keyword": {"q": WORDS[10]},
    "A common keyword, sorted by name": {"q": WORDS[10], "sort": "name"},
    "A rare keyword": {"q": WORDS[200]},
    "No keyword": {},
    "No keyword, sorted by name": {"sort": "name"},
}

Records = dict[str, dict[str, list[str]]]
"""The values of each record, by the local name of their property."""


def public_records(store: DirectStore) -> Records:
    records: Records = defaultdict(lambda: defaultdict(list))
    for name in (*_FACETS, "name", "description"):
        query = f"SELECT ?dataset ?v {{ {PRODUCTS} ?dataset s:{name} ?v }}"
        for iri, value in store.select(f"PREFIX s: <https://schema.org/> {query}"):
            records[iri][name].append(value)
    return records


def _with_word(records: Records, word: str) -> Records:
    """Select by a keyword. All generated words are equally long, so none begins another."""
    return {
        iri: record
        for iri, record in records.items()
        if word in " ".join(record["name"] + record["description"]).lower().split()
    }


def _number(text: str) -> int:
    return int("".join(filter(str.isdigit, text)))


def _shown_facets(page: html.HtmlElement) -> dict[str, dict[str, int]]:
    """Read each facet's property and values from its links, and the counts beside them."""
    facets = defaultdict(dict)
    for link in page.xpath("//section[starts-with(@id, 'facet-')]//li/a"):
        ((name, value),) = (p for p in parse_qsl(urlsplit(link.get("href")).query) if ":" in p[0])
        facets[name.partition(":")[2]][value] = _number(link.findtext("b"))
    return facets


def _is_right(name: str, shown: dict[str, int], records: Records) -> bool:
    """Tell whether a facet has all periods, or else the most frequent values, rightly counted."""
    counts = Counter(value for record in records.values() for value in record[name])
    if name != _DATE:
        most = sorted(counts.values(), reverse=True)[: len(shown)]
        return [*shown.values()] == [counts[value] for value in shown] == most
    expected = {
        period: sum(n for day, n in counts.items() if period[:4] <= day[:4] <= period[-4:])
        for period in shown
    }
    return shown == expected and sum(shown.values()) == counts.total()


def counted_facets(body: bytes, records: Records, *, is_sorted: bool) -> int:
    """Return how many facets a page has counted, and exit if it shows anything wrong."""
    page = html.fromstring(body.decode())
    total = _number(page.xpath("string(//p[@role='status'])").rpartition(" of ")[2])
    titles = [heading.text_content().strip() for heading in page.xpath("//article/h2")]
    first = sorted(record["name"][0] for record in records.values())[:PAGE]
    if (total, len(titles)) != (len(records), len(first)) or (is_sorted and titles != first):
        raise SystemExit(f"The catalogue has {total} records, not {len(records)}, or not {first}")
    facets = _shown_facets(page)
    for name, shown in facets.items():
        if not _is_right(name, shown, records):
            raise SystemExit(f"The facet {name} has wrong counts: {shown}")
    return len(facets)


def timings(deployment: Deployment) -> dict[str, dict[str, float | str]]:
    """Time each page, cold. One that lacks any of the six facets says so beside its time."""
    everything = public_records(DirectStore(deployment))
    times, totals, facets = {}, {}, {}
    with deployment.gateway(COLD) as gateway, Connection(gateway.url) as http:
        for name, parameters in _PAGES.items():
            records = _with_word(everything, parameters["q"]) if "q" in parameters else everything
            path = f"/catalogue?{urlencode({'class': 'schema:Dataset', **parameters})}"
            ask, totals[name] = partial(http.get, path, {"Accept": "text/html"}), len(records)
            if (first := ask()).status == 504:
                times[name] = "timeout"
                continue
            count = counted_facets(first.checked().body, records, is_sorted="sort" in parameters)
            facets[name], ms = count, median_ms(lambda ask=ask: ask().checked(), 2)
            times[name] = ms if count == len(_FACETS) else f"{ms:,.0f}, incomplete"
    return {"milliseconds": times, "records": totals, "facets counted": facets}
