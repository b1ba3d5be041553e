"""The functions that a mapping can call. Each argument and result is a list of strings."""

from collections.abc import Callable, Iterable, Sequence
from hashlib import md5, sha1
from itertools import product
from typing import NamedTuple, TypeAlias

Values: TypeAlias = Sequence[str]

GREL = "http://users.ugent.be/~bjdmeest/function/grel.ttl#"
IDLAB = "https://w3id.org/imec/idlab/function#"
NAMESPACES = (
    GREL,
    IDLAB,
    "http://example.com/idlab/function/",
    "https://github.com/morph-kgc/morph-kgc/function/built-in.ttl#",
)
TRUE: Values = ("true",)


class Function(NamedTuple):
    parameters: tuple[str, ...]
    """The accepted names of each parameter, separated by spaces."""
    apply: Callable[..., Values]
    is_test: bool = False


def _each(function: Callable[..., Iterable[str]], *parameters: str) -> Function:
    def apply(*arguments: Values) -> Values:
        return [value for each in product(*arguments) for value in function(*each)]

    return Function(parameters, apply)


def _test(holds: Callable[..., object], *parameters: str) -> Function:
    return Function(parameters, lambda *values: TRUE if holds(*values) else ("false",), True)


def _intersect(some: Values, others: Values) -> bool:
    """Whether two lists share a value. An empty cell equals the empty string."""
    return not {*map(str.strip, some or [""])}.isdisjoint(map(str.strip, others or [""]))


_TEXT = "valueParameter valueParam str"
_PAIR = ("str1 valueParameter valueParam", "str2 valueParameter2 valueParam2")
_SPLIT = _each(lambda text, by: text.split(by) if by else [text], _TEXT, "p_string_sep")

FUNCTIONS = {
    "string_split": _SPLIT,
    "string_split_explode": _SPLIT,
    "string_trim": _each(lambda text: [text.strip()], _TEXT),
    "toLowerCase": _each(lambda text: [text.lower()], _TEXT),
    "toUpperCase": _each(lambda text: [text.upper()], _TEXT),
    "string_replace": _each(
        lambda text, old, new: [text.replace(old, new)], _TEXT, "p_string_find", "p_string_replace"
    ),
    "string_md5": _each(lambda text: [md5(text.encode()).hexdigest()], _TEXT),
    "string_sha1": _each(lambda text: [sha1(text.encode()).hexdigest()], _TEXT),
    "equal": _test(_intersect, *_PAIR),
    "notEqual": _test(lambda *pair: not _intersect(*pair), *_PAIR),
    "isNull": _test(lambda values: not values, _TEXT),
    "isNotNull": _test(bool, _TEXT),
    "string_contains": _test(
        lambda texts, parts: any(part in text for text in texts for part in parts),
        _TEXT,
        "string_sub",
    ),
}
