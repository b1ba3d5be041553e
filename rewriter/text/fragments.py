"""Derives the substrings that a folded text must contain if it, or a span of it, matches a query.

That condition is weaker than the query, so it is safe as a prefilter.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

from rewriter.text.query import Clause, Clauses, Fuzzy, Near, Phrase, TextQuery, Wildcard


@dataclass(frozen=True)
class AllFragments:
    parts: tuple[Fragments, ...]


@dataclass(frozen=True)
class AnyFragment:
    parts: tuple[Fragments, ...]


Fragments: TypeAlias = str | AllFragments | AnyFragment


def fragments_of(clause: Clause) -> Fragments | None:
    """Return the required substrings, or None if there are none. Excluded words are ignored."""
    match clause:
        case Phrase(words) | Near(words):
            return AllFragments(words)
        case Wildcard(pattern):
            pieces = tuple(re.findall(r"[^*?]+", pattern))
            return AllFragments(pieces) if pieces else None
        case Fuzzy(word, edits):
            # An edit spoils at most two neighbouring pieces, so of these one stays whole.
            count = 2 * edits + 1
            cuts = [len(word) * number // count for number in range(count + 1)]
            pieces = tuple(word[start:end] for start, end in pairwise(cuts))
            return AnyFragment(pieces) if all(pieces) else None
        case Clauses(required) if required:
            parts = tuple(filter(None, map(fragments_of, required)))
            return AllFragments(parts) if parts else None
        case _:
            parts = tuple(filter(None, map(fragments_of, clause.optional)))
            return AnyFragment(parts) if parts and len(parts) == len(clause.optional) else None


def for_enclosing_text(query: TextQuery) -> TextQuery | None:
    """Build a query that a whole text matches whenever some span of it matches this one."""
    fragments = fragments_of(query.clause)
    return TextQuery(_as_clause(fragments), f"around: {query.source}") if fragments else None


def _as_clause(fragments: Fragments) -> Clause:
    match fragments:
        case AllFragments(parts):
            return Clauses(required=tuple(map(_as_clause, parts)))
        case AnyFragment(parts):
            return Clauses(optional=tuple(map(_as_clause, parts)))
    return Wildcard(f"*{fragments}*")
