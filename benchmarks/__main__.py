"""python -m benchmarks [--size large] [--stores fuseki] [PART ...]

Prints Markdown tables. Results accumulate in build/bench, so parts can be run one at a time.
"""

import argparse
import json
import sys
import time
from contextlib import nullcontext
from typing import NamedTuple

from benchmarks import (
    analytics,
    catalogue,
    cliffs,
    gravsearch,
    harvest,
    ingest,
    load,
    report,
    rest,
    saves,
    scale,
)
from benchmarks.deployments import (
    BUILD_DIR,
    COLD,
    ROOT,
    classified_products,
    deploy,
    letters,
    products,
)
from benchmarks.store import load_and_start


class Size(NamedTuple):
    letters: int
    products: int
    curated_products: int
    products_under_load: int
    load_seconds: int
    rows: int
    cliff_statements: tuple[int, ...]


_SIZES = {
    "tiny": Size(2_000, 1_000, 2_000, 1_000, 5, 2_000, (8_000, 24_000)),
    "quick": Size(5_000, 10_000, 10_000, 10_000, 30, 50_000, (8_000, 24_000)),
    "large": Size(50_000, 100_000, 50_000, 10_000, 90, 1_000_000, (8_000, 24_000, 240_000)),
}
_FEW_PRODUCTS = 60
_DEFAULT_PARTS = (
    *("store", "open", "closed", "pages", "growth", "cliffs", "catalogue", "rest", "harvest"),
    *("sparql", "saves", "mapping", "ingest", "load"),
)
_PARTS = (*_DEFAULT_PARTS, "load-warm", "load-workers", "scale")
_ONLY_STORES = {"mapping": ["no store"], "sparql": ["embedded"]}


def _rest(store: str, count: int) -> dict[str, float]:
    """RAMOSE needs an endpoint, so Fuseki serves it when the gateway has the embedded store."""
    with (
        deploy(store, products(count)) as ours,
        nullcontext(ours) if ours.endpoint else deploy("fuseki", products(count)) as remote,
    ):
        return rest.requests_per_second(ours, remote)


def _run_part(part: str, store: str, size: Size, only: str) -> dict:
    match part:
        case "store":
            with deploy(store, letters(size.letters), reload=True) as deployment:
                return load_and_start(deployment)
        case "open" | "closed":
            graph = letters(size.letters, 0.1 if part == "open" else 0.995)
            with deploy(store, graph) as deployment:
                headers = None if part == "open" else gravsearch.READER
                timed = gravsearch.timings(deployment, headers, only)
                return {case.name: timing._asdict() for case, timing in timed}
        case "pages":
            with deploy(store, letters(size.letters)) as deployment:
                return gravsearch.paging(deployment)
        case "growth":
            with (
                deploy(store, letters(size.letters // 10)) as few,
                deploy(store, letters(size.letters)) as many,
            ):
                return gravsearch.growth(few, many)
        case "scale":
            with (
                deploy(store, letters(size.letters)) as few,
                deploy(store, letters(size.letters * 10)) as many,
            ):
                return scale.growth(few, many)
        case "cliffs":
            product_counts = size.products // 10, size.products
            return cliffs.timings(store, size.cliff_statements, product_counts)
        case "catalogue":
            with deploy(store, products(size.products)) as deployment:
                return catalogue.timings(deployment)
        case "rest":
            return {f"{n:,} records": _rest(store, n) for n in (_FEW_PRODUCTS, size.products)}
        case "sparql":
            graph = classified_products(size.products)
            with deploy(store, graph) as ours, deploy("fuseki", graph) as fuseki:
                return analytics.timings(ours, fuseki)
        case "harvest":
            with deploy(store, products(size.products)) as deployment:
                return harvest.harvest(deployment)
        case "saves":
            return saves.growth(store, size.curated_products // 10, size.curated_products)
        case "mapping":
            return ingest.mapping(size.rows)
        case "ingest":
            return ingest.runs(store, size.rows)
    with deploy(store, products(size.products_under_load), writable=True) as deployment:
        cache, workers = "" if part == "load-warm" else COLD, 2 if part == "load-workers" else 1
        return load.under_load(deployment, cache, size.load_seconds, workers)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(usage=__doc__)
    parts_help = f"Any of {', '.join(_PARTS)}. `report` only prints the saved results."
    parser.add_argument("parts", nargs="*", help=parts_help)
    parser.add_argument("--size", choices=_SIZES, default="quick")
    parser.add_argument("--stores", default="embedded", help="A comma-separated list.")
    only_help = "A regular expression for the queries of `open` and `closed`. Saves no results."
    parser.add_argument("--only", default="", help=only_help)
    parser.add_argument("--chart", action="store_true", help="Rewrite docs/performance.svg.")
    options = parser.parse_args()
    if unknown := set(options.parts) - {*_PARTS, "report"}:
        parser.error(f"there is no part {min(unknown)}")
    return options


def main() -> None:
    options = _options()
    BUILD_DIR.mkdir(parents=True, exist_ok=True)
    file = BUILD_DIR / f"results-{options.size}.json"
    results = json.loads(file.read_text()) if file.exists() and not options.only else {}
    parts = [each for each in _PARTS if each in (options.parts or _DEFAULT_PARTS)]
    for part in parts:
        for store in _ONLY_STORES.get(part) or options.stores.split(","):
            print(f"Measuring {part} on {store}", file=sys.stderr)
            began = time.monotonic()
            measured = _run_part(part, store, _SIZES[options.size], options.only)
            print(f"  That took {time.monotonic() - began:.0f} s", file=sys.stderr)
            results.setdefault(part, {})[store] = measured
            if not options.only:
                file.write_text(json.dumps(results, indent=1))
    shown = _PARTS if "report" in options.parts else parts
    print("\n".join(report.tables({part: results[part] for part in shown if part in results})))
    if options.chart:
        (ROOT / "docs/performance.svg").write_text(report.chart(results["open"]), encoding="utf-8")


main()
