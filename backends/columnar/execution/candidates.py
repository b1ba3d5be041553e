"""Finds the terms that a test allows a variable, so that a scan can start from them.

FILTER(STR(?title) = "Faust")    ─▶    ?title is one of the terms with the text "Faust"

The test still runs afterwards, so the candidates may be too many, but never too few.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from backends.columnar.arrays import Ids, distinct
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.text_search import TextSearches
from rewriter.algebra.tree import Call, Expression, HasWords, Op, Variable
from rewriter.text.fragments import for_enclosing_text
from schemas.terms import XSD, Iri, Literal


class Candidates(NamedTuple):
    size: Callable[[], int]
    ids: Callable[[], Ids]
    """Gives them sorted. A search runs only when this is called."""
    are_text_hits: bool = False

    @classmethod
    def of(cls, ids: Ids) -> "Candidates":
        return cls(ids.__len__, lambda: ids)


def candidates_in(
    condition: Expression, terms: QueryTerms, searches: TextSearches
) -> Iterator[tuple[Variable, Candidates]]:
    if isinstance(condition, HasWords) and isinstance(text := condition.arguments[0], Variable):
        query = for_enclosing_text(condition.query) if condition.arguments[1:] else condition.query
        if query:
            size, ids = partial(searches.estimate, query), partial(searches.hits, query)
            yield text, Candidates(size, ids, are_text_hits=True)
    if not isinstance(condition, Call):
        return
    op, arguments = condition.op, condition.arguments
    if op is Op.AND:
        for part in arguments:
            yield from candidates_in(part, terms, searches)
    elif op is Op.OR:
        first, *rest = (dict(candidates_in(part, terms, searches)) for part in arguments)
        for variable in (v for v in first if all(v in other for other in rest)):
            yield variable, _united([each[variable] for each in (first, *rest)])
    elif op is Op.IN:
        yield from _listed(arguments[0], arguments[1:], terms)
    elif op is Op.EQUAL or op is Op.SAME_VALUE:
        yield from _listed(arguments[0], arguments[1:], terms)
        yield from _listed(arguments[1], arguments[:1], terms)


def _listed(
    left: Expression, options: Sequence[Expression], terms: QueryTerms
) -> Iterator[tuple[Variable, Candidates]]:
    """Use a list of IRIs and strings, which are equal only to themselves."""
    iris = [each for each in options if isinstance(each, Iri)]
    strings = [
        each for each in options if isinstance(each, Literal) and each.datatype == XSD.string
    ]
    if len(iris) + len(strings) < len(options):
        return
    match left:
        case Variable():
            yield left, Candidates.of(distinct(terms.ids_of([*iris, *strings])))
        case Call(
            Op.STR, (Variable() as variable,) | (Call(Op.CANONICAL, (Variable() as variable,)),)
        ):
            # A scan looks up all of an object's spellings, and the canonical one is always a term.
            yield variable, Candidates.of(terms.with_text(each.text for each in strings))


def _united(parts: list[Candidates]) -> Candidates:
    return Candidates(
        lambda: sum(part.size() for part in parts),
        lambda: distinct(np.concatenate([part.ids() for part in parts])),
        any(part.are_text_hits for part in parts),
    )
