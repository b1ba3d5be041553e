"""Formats benchmark results as Markdown tables and as an SVG chart."""

import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from benchmarks.queries import CASES

_COLOURS = ("#1f6f8b", "#d9822b", "#5b8c3e", "#8b5fa8")
_MODES = ("baseline", "cold", "warm")
# These parts have columns of their own, so each store gets a table.
_TITLES_BY_STORE = {
    "catalogue": "Catalogue page",
    "rest": "REST, requests a second",
    "saves": "Saves, milliseconds",
    "scale": "Scale",
}


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 9.95 else f"{value:.2g}"


def _table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = ([c if isinstance(c, str) else _number(c) for c in row] for row in rows)
    lines = [head, ["---", *["---:"] * (len(head) - 1)], *cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n"


def _gain(timing: dict[str, float], mode: str = "cold") -> float:
    return timing["baseline"] / timing[mode]


def _query_table(part: str, stores: dict[str, dict]) -> str:
    """Lay out each query's times and cold gain, and the geometric means of the gains."""
    names = [case.name for case in CASES if all(case.name in each for each in stores.values())]
    head, rows = [f"Milliseconds, {part} graph"], [[name] for name in names]
    means = ["Geometric mean gain"]
    for store, timings in stores.items():
        head += (f"{store} {column}" for column in (*_MODES, "cold gain"))
        for name, row in zip(names, rows, strict=True):
            row += (*(timings[name][mode] for mode in _MODES), f"{_number(_gain(timings[name]))}×")
        for mode in (*_MODES, "cold"):
            means.append(
                f"{statistics.geometric_mean(_gain(timings[n], mode) for n in names):.1f}×"
            )
    return _table(head, [*rows, means])


def _sparql_table(timings: dict[str, dict]) -> str:
    """Lay out each query's times, and the gateway's gain over each bare store."""
    measures, stores = list(next(iter(timings.values()))), ("Oxigraph", "Fuseki")
    gains = {name: [own[s] / own["gateway"] for s in stores] for name, own in timings.items()}
    means = map(statistics.geometric_mean, zip(*gains.values(), strict=True))
    rows = [
        [name, *own.values(), *(f"{_number(gain)}×" for gain in gains[name])]
        for name, own in timings.items()
    ]
    last = ["Geometric mean gain", *[""] * len(measures), *(f"{mean:.1f}×" for mean in means)]
    return _table(["Milliseconds", *measures, *(f"Gain over {s}" for s in stores)], [*rows, last])


def _columns_table(title: str, columns: dict[str, dict]) -> str:
    """Lay out measures by column. A column may lack some of them."""
    measures = dict.fromkeys(measure for column in columns.values() for measure in column)
    rows = ([m, *(column.get(m, "") for column in columns.values())] for m in measures)
    return _table([title, *columns], rows)


def tables(results: dict[str, dict]) -> Iterator[str]:
    """Yield Markdown tables for each part. `results` is keyed by part, then by store."""
    for part, stores in results.items():
        if part in ("open", "closed"):
            yield _query_table(part, stores)
        elif part == "sparql":
            yield _sparql_table(stores["embedded"])
        elif part in _TITLES_BY_STORE:
            for store, columns in stores.items():
                yield _columns_table(f"{_TITLES_BY_STORE[part]}, {store}", columns)
        else:
            yield _columns_table(part, stores)


def chart(stores: dict[str, dict]) -> str:
    """Draw each query's cold speed-up over the baseline as SVG, on a logarithmic scale."""
    names, left, row = list(next(iter(stores.values()))), 270, 20
    height = 50 + row * len(names)

    def x(gain: float) -> str:
        return f"{left + 90 * (math.log10(min(max(gain, 0.02), 2000)) + 1.7):.0f}"

    parts = [f'<rect width="740" height="{height + 30}" fill="white"/>']
    for gain in (0.1, 1, 10, 100, 1000):
        stroke = "#444" if gain == 1 else "#ddd"
        parts.append(f'<path d="M{x(gain)} 35V{height - 5}" stroke="{stroke}"/>')
        parts.append(f'<text x="{x(gain)}" y="{height + 12}" text-anchor="middle">{gain}×</text>')
    for place, name in enumerate(names):
        parts.append(
            f'<text x="{left}" y="{54 + row * place}" text-anchor="end">{escape(name)}</text>'
        )
    for number, (store, timings) in enumerate(stores.items()):
        colour = _COLOURS[number % len(_COLOURS)]
        parts.append(f'<text x="{left + 110 * number}" y="22" fill="{colour}">● {store}</text>')
        parts += (
            f'<circle cx="{x(_gain(timings[name]))}" cy="{50 + row * place}"'
            f' r="5" fill="{colour}"/>'
            for place, name in enumerate(names)
        )
    style = 'font-family="sans-serif" font-size="13"'
    start = f'<svg xmlns="http://www.w3.org/2000/svg" width="740" height="{height + 30}" {style}>'
    return "\n".join([start, *parts, "</svg>\n"])
