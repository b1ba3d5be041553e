"""python -m benchmarks [--size large] [--stores fuseki] [PART ...]

Prints Markdown tables. Results accumulate in build/bench, so parts can be run one at a time.
"""

import argparse
import json
import sys
from dataclasses import replace

from benchmarks import gravsearch, harvest, ingest, load, report, rest, saves
from benchmarks.deployments import BUILD_DIR, ROOT, deploy, letters, products

# The number of letters in the Knora graph, and of records in the plain one.
_SIZES = {"quick": (5_000, 10_000), "large": (50_000, 100_000)}
_ROWS = {"quick": 50_000, "large": 1_000_000}
_LOAD_SECONDS = {"quick": 30, "large": 300}
_FEW_PRODUCTS = 60


def _run_part(part: str, store: str, size: str) -> dict:
    letter_count, product_count = _SIZES[size]
    match part:
        case "open" | "closed":
            graph = letters(letter_count, 0.1 if part == "open" else 0.995)
            with deploy(store, graph) as deployment:
                auth = None if part == "open" else gravsearch.READER
                timed = gravsearch.timings(deployment, auth)
                return {case.name: timing._asdict() for case, timing in timed}
        case "pages":
            with deploy(store, letters(letter_count)) as deployment:
                return gravsearch.paging(deployment)
        case "growth":
            with (
                deploy(store, letters(letter_count // 10)) as few,
                deploy(store, letters(letter_count)) as many,
            ):
                return gravsearch.growth(few, many)
        case "saves":
            return saves.growth(store, product_count // 10, product_count)
        case "mapping":
            return ingest.mapping(_ROWS[size])
        case "ingest":
            return ingest.runs(store, _ROWS[size])
        case "load":  # This part saves changes, so it gets its own store.
            with deploy(store, replace(products(10_000), name="load")) as deployment:
                return load.under_load(deployment, _LOAD_SECONDS[size])
        case "rest":
            rates = {}
            for count in (_FEW_PRODUCTS, product_count):
                with deploy(store, products(count)) as deployment:
                    rates |= {
                        f"{name}, {count:,} records": rate
                        for name, rate in rest.requests_per_second(deployment).items()
                    }
            return rates
    with deploy(store, products(product_count)) as deployment:
        return harvest.harvest(deployment)


def main() -> None:
    read_parts = ("open", "closed", "pages", "growth", "rest", "harvest")
    parts = (*read_parts, "saves", "mapping", "ingest", "load")
    parser = argparse.ArgumentParser(usage=__doc__)
    parts_help = f"Any of {', '.join(parts)}. `report` only prints the saved results."
    parser.add_argument("parts", nargs="*", help=parts_help)
    parser.add_argument("--size", choices=_SIZES, default="quick")
    parser.add_argument("--stores", default="embedded", help="A comma-separated list.")
    parser.add_argument("--chart", action="store_true", help="Rewrite docs/performance.svg.")
    options = parser.parse_args()
    if unknown := set(options.parts) - {*parts, "report"}:
        parser.error(f"there is no part {min(unknown)}")
    BUILD_DIR.mkdir(parents=True, exist_ok=True)
    file = BUILD_DIR / f"results-{options.size}.json"
    results = json.loads(file.read_text()) if file.exists() else {}
    for part in (each for each in parts if each in (options.parts or parts)):
        for store in ["no store"] if part == "mapping" else options.stores.split(","):
            if (part, store) != ("rest", "embedded"):  # RAMOSE needs an endpoint.
                print(f"Measuring {part} on {store}", file=sys.stderr)
                results.setdefault(part, {})[store] = _run_part(part, store, options.size)
                file.write_text(json.dumps(results, indent=1))
    print("\n".join(report.tables(results)))
    if options.chart:
        (ROOT / "docs/performance.svg").write_text(report.chart(results["open"]), encoding="utf-8")


main()
