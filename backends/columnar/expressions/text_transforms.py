"""Applies a chain such as `UCASE(SUBSTR(?name, 1, 1))` to stored texts, as plain strings.

Only its distinct results become terms, which makes it five times as fast as the scalar functions.
"""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from backends.columnar.arrays import Ids, Integers, factorize, size_slices
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.values import Kind, number_of
from backends.columnar.storage.terms import UNBOUND, text_of
from rewriter.algebra.tree import Call, Expression, Op
from schemas.terms import RDF, XSD, Literal

_BETWEEN_CHECKS, _BATCH_BYTES = 4096, 1 << 18
_BYTES_PER_CHARACTER = 32


class TextTransform(NamedTuple):
    source: Expression
    steps: Sequence[Callable[[str], str]]
    keeps_language: bool
    """STRBEFORE and STRAFTER drop the language if they find nothing."""


def text_transform(expression: Expression) -> TextTransform:
    """Peel the outer functions off, as long as each has only constants beside its text."""
    steps, keeps_language = list[Callable[[str], str]](), True
    while isinstance(expression, Call) and (step := _step(expression)):
        keeps_language &= expression.op not in (Op.STRBEFORE, Op.STRAFTER)
        steps.insert(0, step)
        expression = expression.arguments[0]
    return TextTransform(expression, steps, keeps_language)


def _step(call: Call) -> Callable[[str], str] | None:
    match call.op, call.arguments[1:]:
        case Op.LCASE, ():
            return str.lower
        case Op.UCASE, ():
            return str.upper
        case Op.STRBEFORE, (Literal(part, XSD.string),):
            return lambda text: text[: max(text.find(part), 0)]
        case Op.STRAFTER, (Literal(part, XSD.string),) if part:
            return lambda text: text.partition(part)[2]
        case Op.SUBSTR, positions if all(isinstance(each, Literal) for each in positions):
            match [number_of(each) for each in positions if isinstance(each, Literal)]:
                case [int(start)] if start > 0:
                    return itemgetter(slice(start - 1, None))
                case [int(start), int(length)] if start > 0 and length >= 0:
                    return itemgetter(slice(start - 1, start - 1 + length))
    return None


def transformed(transform: TextTransform, ids: Ids, terms: QueryTerms) -> tuple[Ids, Integers]:
    """Return the results, and the rows for which they are yet to be computed."""
    positions, numbers = factorize(ids)
    sources, kinds = terms.text_sources(own := ids.take(positions)), terms.kinds(own)
    is_tagged = (kinds == Kind.TAGGED) & transform.keeps_language
    is_known = (sources != UNBOUND) & (is_tagged | (kinds == Kind.STRING))
    tags, results = terms.dictionary.column("tag", sources) * is_tagged, np.zeros_like(own)
    known = is_known.nonzero()[0]
    for some, size in size_slices(terms.lengths(own[known]), _BETWEEN_CHECKS, _BATCH_BYTES):
        terms.budget.check()
        terms.budget.require(_BYTES_PER_CHARACTER * size)
        texts = list(map(bytes.decode, terms.dictionary.texts(sources[rows := known[some]])))
        for step in transform.steps:
            texts = list(map(step, texts))
        results[rows] = _ids(list(zip(texts, tags[rows].tolist(), strict=True)), terms)
    return results.take(numbers), (~is_known.take(numbers) & (ids != UNBOUND)).nonzero()[0]


def _ids(strings: list[tuple[str, int]], terms: QueryTerms) -> list[int]:
    """Give ids to texts, each with the id of its language or UNBOUND."""
    distinct = dict.fromkeys(strings)
    tags = np.array(list({tag for _, tag in distinct}), np.int32)
    kinds = {
        id_: (XSD.string, "") if tag is None else (RDF.langString, text_of(tag))
        for id_, tag in zip(tags.tolist(), terms.decoded(tags), strict=True)
    }
    ids = terms.computed([Literal(text, *kinds[tag]) for text, tag in distinct])
    return list(map(dict(zip(distinct, ids.tolist(), strict=True)).__getitem__, strings))
