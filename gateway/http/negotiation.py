"""Content negotiation by the Accept header."""

import re
from collections.abc import Mapping
from typing import TypeVar

from schemas.errors import Code, Problem

T = TypeVar("T")


def negotiate(accept: str, offers: Mapping[str, T]) -> T:
    """Choose among `offers`, which are keyed by media type with the default first."""
    ranges = [_media_range(entry) for entry in accept.lower().split(",") if entry.strip()]
    weights = dict(ranges) or {"*/*": 1.0}
    order = list(weights)

    def preference(offer: str) -> tuple[float, int, int]:
        """Rank an offer by its most specific range: weight, specificity, then position."""
        covering = (offer, offer.partition("/")[0] + "/*", "*/*")
        for vagueness, media_range in enumerate(covering):
            if media_range in weights:
                return weights[media_range], -vagueness, -order.index(media_range)
        return 0, 0, 0

    best = max(offers, key=preference)
    if preference(best)[0] == 0:
        hint = f"The formats are {', '.join(offers)}."
        raise Problem(Code.NOT_ACCEPTABLE, "No format in the Accept header is on offer.", hint)
    return offers[best]


def _media_range(entry: str) -> tuple[str, float]:
    weight = re.search(r";\s*q=([01](?:\.\d*)?|\.\d+)", entry)
    return entry.partition(";")[0].strip(), float(weight[1]) if weight else 1.0
