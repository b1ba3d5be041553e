"""Times each query, cold, on a graph of letters and on one ten times as large.

There is no baseline store. Answers are checked against what a scan of the generated file shows.
"""

import sys
from dataclasses import replace
from functools import partial

from benchmarks.baseline import PAGE
from benchmarks.connection import UnexpectedStatus
from benchmarks.deployments import COLD, Deployment, SampleGraph
from benchmarks.graphs.correspondence import DATA, PUBLIC
from benchmarks.gravsearch import QueryClient, resources
from benchmarks.measuring import median_ms
from benchmarks.queries import CASES, Case
from benchmarks.store import load_figures

Columns = dict[str, dict[str, float | str]]


def _letters(graph: SampleGraph) -> dict[str, bool]:
    """Tell for each letter of the generated file whether the public may see it."""
    with graph.files()[-1].open(encoding="utf-8") as lines:
        return {
            DATA + line[1 : line.index(">")]: PUBLIC in line and "kb:isDeleted false" in line
            for line in lines
            if "> a :Letter ;" in line
        }


def _checked_matches(ask: QueryClient, case: Case, page: int, letters: dict[str, bool]) -> int:
    """Return a query's number of matches, and exit if its answer cannot be right."""
    matches = ask(replace(case, kind="count")).json()["schema:numberOfItems"]
    answer, visible = ask(case, page).json(), sum(letters.values())
    if case.kind == "page":
        iris = {node["@id"] for node in resources(answer)}
        is_sound = 0 < len(iris) == min(PAGE, matches - page * PAGE)
        is_sound &= all(letters.get(iri, True) for iri in iris)
    elif case.kind == "facets":
        counts = [each["count"] for each in answer["values"]]
        is_sound = counts == sorted(counts, reverse=True) and 0 < sum(counts) <= matches == visible
    else:
        is_sound = matches == visible
    if not is_sound:
        raise SystemExit(f"{case.name}: {matches} matches of {visible} letters, and {answer}")
    return matches


def _measure(deployment: Deployment, deep_page: int) -> Columns:
    """Return a column of times, after the load's figures, and one of the numbers of matches."""
    times, matches = {**load_figures(deployment)}, {}
    letters = _letters(deployment.graph)
    with deployment.gateway(COLD) as gateway:
        ask = QueryClient(gateway)
        for case in CASES:
            name, page = f"{case.name}, ms", deep_page if case.is_deep else 0
            try:
                matches[name] = _checked_matches(ask, case, page, letters)
                times[name] = median_ms(partial(ask, case, page))
            except UnexpectedStatus as error:  # One timeout should not cost the whole run.
                print(f"  {case.name}: {error}", file=sys.stderr)
                times[name] = f"status {error.status}"
    size = f"{deployment.graph.size:,}"
    return {f"{size} letters": times, f"matches in {size}": matches}


def _ratios(before: dict, after: dict) -> dict[str, float | str]:
    pairs = ((name, before[name], after[name]) for name in before if name in after)
    return {name: b / a for name, a, b in pairs if str not in (type(a), type(b))}


def growth(few: Deployment, many: Deployment) -> Columns:
    """Measure both sizes. The deep page has the same number in both."""
    small, large = (_measure(each, few.graph.size // 2 // PAGE) for each in (few, many))
    columns: Columns = {}
    for ratio, before, after in zip(("ratio", "ratio of matches"), small, large, strict=True):
        columns |= {before: small[before], after: large[after]}
        columns[ratio] = _ratios(small[before], large[after])
    return columns
