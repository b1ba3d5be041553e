"""Formats benchmark results as Markdown tables and as an SVG chart."""

import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from benchmarks.queries import CASES

_COLOURS = ("#1f6f8b", "#d9822b", "#5b8c3e", "#8b5fa8")


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def _table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = ([c if isinstance(c, str) else _number(c) for c in row] for row in rows)
    lines = [head, ["---", *["---:"] * (len(head) - 1)], *cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n"


def _gain(timing: dict[str, float], mode: str = "cold") -> float:
    return timing["baseline"] / timing[mode]


def tables(results: dict[str, dict]) -> Iterator[str]:
    """Yield a Markdown table for each part. `results` is keyed by part, then by store."""
    for part in ("open", "closed"):
        stores = results.get(part, {})
        head = [f"{store} {mode}" for store in stores for mode in ("baseline", "cold", "warm")]
        names = [case.name for case in CASES if all(case.name in each for each in stores.values())]
        rows = [[n, *(ms for each in stores.values() for ms in each[n].values())] for n in names]
        means = (
            f"{statistics.geometric_mean(_gain(each[n], mode) for n in names):.1f}×"
            for each in stores.values()
            for mode in ("baseline", "cold", "warm")
        )
        if stores:
            yield _table(
                [f"Milliseconds, {part} graph", *head], [*rows, ["Geometric mean gain", *means]]
            )
    for part in (part for part in results if part not in ("open", "closed")):
        stores = results[part]
        measures = next(iter(stores.values()))
        yield _table(
            [part, *stores], ([m, *(each[m] for each in stores.values())] for m in measures)
        )


def chart(stores: dict[str, dict]) -> str:
    """Draw each query's cold speed-up over the baseline as SVG, on a logarithmic scale."""
    names, left, row = list(next(iter(stores.values()))), 270, 20
    height = 50 + row * len(names)

    def x(gain: float) -> str:
        return f"{left + 110 * (math.log10(min(max(gain, 0.02), 200)) + 1.7):.0f}"

    parts = [f'<rect width="740" height="{height + 30}" fill="white"/>']
    for gain in (0.1, 1, 10, 100):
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
