"""Lowers the conditions of filters.

FILTER matchLabel(?x, "euler")    ─▶    ?x label ?x_label FILTER hasWords(?x_label, "euler")
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from rewriter.algebra import scope
from rewriter.algebra.names import FreshNames
from rewriter.algebra.tree import (
    COMPARISONS,
    NEVER,
    Call,
    Exists,
    Expression,
    Filter,
    Group,
    HasWords,
    HierarchyClosure,
    Op,
    Pattern,
    Query,
    Triple,
    Variable,
    call,
    exists,
    negated,
    one_of,
)
from rewriter.algebra.walk import conjuncts
from rewriter.analysis.limits import ComparisonBudget
from rewriter.analysis.literals import locate_errors
from rewriter.analysis.sorts import Types
from rewriter.layouts.plain.comparisons import Comparisons
from rewriter.layouts.plain.operands import both, either
from rewriter.layouts.plain.spellings import Spellings
from rewriter.text.lucene import parse_text_query
from schemas.errors import Code, Problem
from schemas.plain.aliases import Aliases
from schemas.terms import FALSE, TRUE, Iri, Literal

_ACCEPT_UNBOUND = (Op.AND, Op.OR, Op.BOUND, Op.MATCH_FULLTEXT, Op.MATCH_LABEL)


@dataclass(frozen=True)
class PlainConditions:
    query: Query
    types: Types
    aliases: Aliases
    labels: tuple[Iri, ...]
    spellings: Spellings
    names: FreshNames
    lower_group: Callable[[Group], Group]
    beside: tuple[Pattern, ...] = ()
    """The other patterns of the filter's group."""
    budget: ComparisonBudget = field(default_factory=ComparisonBudget)

    @cached_property
    def bound(self) -> frozenset[Variable]:
        return scope.certain(*self.beside)

    @cached_property
    def comparisons(self) -> Comparisons:
        statements = (pattern for pattern in self.beside if isinstance(pattern, Triple))
        nodes = {term for s in statements for term in (s.subject, s.predicate, s.graph)}
        certain = frozenset(self.bound & {self.query.main, *nodes})
        known = self.query, self.types, self.aliases, self.spellings
        return Comparisons(*known, self.lowered, certain, self.budget)

    def filter(self, condition: Expression) -> Iterator[Pattern]:
        for part in conjuncts(condition):
            if (search := self.search(part)) and search[0] in self.bound:
                yield from search[1]  # As plain joins, the optimiser can start from them.
            else:
                yield from filters(self.with_bound_checks(part))

    def with_bound_checks(self, test: Expression, is_negated: bool = False) -> Expression:
        """Lower a test so that a solution with an unbound variable fails it, even under negation.

        BOUND is explicit, since a test of kinds may be folded to a constant that reads no variable.
        """
        match test:
            case Call(Op.NOT, (inner,)):
                return negated(self.with_bound_checks(inner, not is_negated))
            case Call(Op.AND | Op.OR as op, parts):
                return call(op, *(self.with_bound_checks(part, is_negated) for part in parts))
        are_bound = [call(Op.BOUND, v) for v in dict.fromkeys(_needed(test)) if v not in self.bound]
        if is_negated:
            return either(*map(negated, are_bound), self.lowered(test))
        return both(*are_bound, self.lowered(test))

    def lowered(self, expression: Expression) -> Expression:
        if search := self.search(expression):
            node, patterns = search
            return both(TRUE if node in self.bound else call(Op.BOUND, node), exists(*patterns))
        match expression:
            case Exists(inner):
                return Exists(self.lower_group(inner))
            case Call(Op.IN, (left, *options)):
                return self.comparisons.is_among(left, options)
            case Call(op, (left, right)) if op in COMPARISONS:
                return self.comparisons.compare(op, left, right)
            case Call(Op.MATCH_TEXT, (Variable() as text, Literal() as words)):
                return self.has_words(text, words)
            case Call(Op.STR, (Variable() as term,)) if term != self.query.main:
                # Some stores would give a blank node's label. LANG fails, as STR should.
                string = call(Op.STR, self.spellings.written(term))
                return call(Op.IF, call(Op.IS_BLANK, term), call(Op.LANG, term), string)
            case Call(Op.DATATYPE, (term,)):
                return call(Op.DATATYPE, self.spellings.written(term))
            case Call(Op.TO_SIMPLE_DATE, _, at):
                cause, hint = "A date can only be compared.", "Use =, <, > or the like."
                raise Problem(Code.TYPE_ERROR, cause, hint, at)
            case Call(op, arguments):
                return call(op, *map(self.lowered, arguments))
        return expression

    def search(self, expression: Expression) -> tuple[Variable, list[Pattern]] | None:
        """Lower matchLabel or matchFulltext to the resource and the patterns that find a hit."""
        match expression:
            case Call(
                Op.MATCH_LABEL | Op.MATCH_FULLTEXT as op, (Variable() as node, Literal() as w)
            ):
                predicate, text = self.names.fresh(node, "property"), self.names.fresh(node, "text")
                patterns = [Triple(node, predicate, text), *filters(self.has_words(text, w))]
                if op is Op.MATCH_LABEL:
                    patterns.append(one_of(predicate, *map(HierarchyClosure, self.labels)))
                return node, patterns
        return None

    def has_words(self, text: Variable, words: Literal) -> Expression:
        with locate_errors(self.query, words):
            test = HasWords((self.spellings.written(text),), parse_text_query(words.text))
        return both(call(Op.IS_LITERAL, text), test)


def _needed(test: Expression) -> Iterator[Variable]:
    """Yield the variables that must be bound for a test to be evaluated without an error."""
    match test:
        case Variable():
            yield test
        case Call(Op.IN, (left, *_)):
            yield from _needed(left)
        case Call(op, arguments) if op not in _ACCEPT_UNBOUND:
            yield from (variable for argument in arguments for variable in _needed(argument))


def filters(condition: Expression) -> list[Pattern]:
    """Make a filter of each conjunct, so that each can run as early as possible."""
    tests = (test for test in conjuncts(condition) if test != TRUE)
    return [Filter(NEVER if test == FALSE else test) for test in tests]
