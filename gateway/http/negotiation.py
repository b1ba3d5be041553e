"""Which format a client's Accept header asks for."""

import re

from gateway.answers.formats import Format
from schemas.errors import Code, Problem


def negotiate(accept: str) -> Format:
    ranges = [_media_range(entry) for entry in accept.lower().split(",") if entry.strip()]
    weights = dict(ranges) or {"*/*": 1.0}
    order = list(weights)

    def preference(format_: Format) -> tuple[float, int, int]:
        """The most specific range gives the weight; then the order in the header decides."""
        covering = (format_.value, format_.value.partition("/")[0] + "/*", "*/*")
        for vagueness, media_range in enumerate(covering):
            if media_range in weights:
                return weights[media_range], -vagueness, -order.index(media_range)
        return 0, 0, 0

    best = max(Format, key=preference)
    if preference(best)[0] == 0:
        hint = f"The formats are {', '.join(format_.value for format_ in Format)}."
        raise Problem(Code.NOT_ACCEPTABLE, "No format in the Accept header is on offer.", hint)
    return best


def _media_range(entry: str) -> tuple[str, float]:
    weight = re.search(r";\s*q=([01](?:\.\d*)?|\.\d+)", entry)
    return entry.partition(";")[0].strip(), float(weight[1]) if weight else 1.0
