"""Lowers the conditions of filters to the stored form.

FILTER(?date < "JULIAN:1497"^^Date)    ─▶    FILTER(?date_end < 2267838)
FILTER matchLabel(?x, "euler")         ─▶    ?x label ?x_label FILTER hasWords(?x_label, "euler")
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from rewriter.algebra.ranges import compare_ranges
from rewriter.algebra.tree import (
    COMPARISONS,
    Call,
    Exists,
    Expression,
    Filter,
    Group,
    HasWords,
    Op,
    Optional,
    Pattern,
    Term,
    Triple,
    Union,
    Variable,
    all_of,
    any_of,
    call,
    exists,
    group,
)
from rewriter.algebra.walk import conjuncts
from rewriter.analysis.literals import located
from rewriter.analysis.sorts import ANY_VALUE, RESOURCE, Datum, Sort, only
from rewriter.analysis.type_inference import result_type
from rewriter.layouts.knora.policy import Role
from rewriter.layouts.knora.workspace import Workspace
from rewriter.text.lucene import parse_text_query
from rewriter.text.query import TextQuery
from schemas.knora.names import KB
from schemas.knora.standoff import SEPARATOR, SEPARATOR_REMOVAL
from schemas.knora.values import FORMS
from schemas.terms import FALSE, RDFS, TRUE, Iri, Literal, integer
from schemas.values import ValueKind

_K = ValueKind
# Joining these neither drops nor repeats a solution, even for a test under ! or ||.
_ALWAYS_ONE = (RDFS.label, KB.valueHasString)
# The string of these is an IRI, not something that a reader would search for.
_UNSEARCHED = (_K.LINK, _K.LIST, _K.OTHER)


@dataclass
class _Needs:
    """The statements that fetch what one test looks at, and the nodes that they start from."""

    patterns: list[Pattern] = field(default_factory=list)
    nodes: list[Variable] = field(default_factory=list)

    def add(self, node: Variable, *patterns: Pattern) -> None:
        self.nodes.append(node)
        self.patterns += patterns


class Conditions:
    def __init__(
        self, space: Workspace, lower_group: Callable[[Group], Group], bound: frozenset[Variable]
    ) -> None:
        self.space, self.lower_group, self.bound = space, lower_group, bound
        self.in_the_open: list[Pattern] = []

    def filter(self, condition: Expression) -> Iterator[Pattern]:
        for part in conjuncts(condition):
            needs = _Needs()
            test = self.lowered(part, needs)
            if self.bound.issuperset(needs.nodes):
                # Joined in the open, where the optimiser can start from them.
                yield from needs.patterns
            else:
                test = _self_contained(test, needs)
            yield from self.in_the_open
            self.in_the_open.clear()
            yield from (Filter(each) for each in conjuncts(test) if each != TRUE)

    def on_its_own(self, expression: Expression) -> Expression:
        needs = _Needs()
        test = self.lowered(expression, needs)
        is_plain = all(isinstance(p, Triple) and p.predicate in _ALWAYS_ONE for p in needs.patterns)
        if is_plain and self.bound.issuperset(needs.nodes):
            self.in_the_open += needs.patterns
            return test
        return _self_contained(test, needs)

    def lowered(self, expression: Expression, needs: _Needs) -> Expression:
        match expression:
            case Exists(inner):
                return Exists(self.lower_group(inner))
            case Literal():
                # A function's argument stays in the form of accents that it was given.
                forms = [row[0] for row in self.space.stored_rows(expression, None)]
                return Literal(expression.text) if Literal(expression.text) in forms else forms[0]
            case Call(Op.AND | Op.OR | Op.NOT as op, operands):
                return call(op, *map(self.on_its_own, operands))
            case Call(Op.IN, (left, *options)):
                return self.membership(left, options, needs)
            case Call(op, (left, right)) if op in COMPARISONS:
                return self.comparison(op, left, right, needs)
            case Call():
                return self.function(expression, needs)
        return expression

    # Comparisons

    def sort(self, expression: Expression) -> Sort | None:
        if isinstance(expression, Call):
            return only(result_type(expression))
        return self.space.sort(expression) if isinstance(expression, Term) else Datum(_K.BOOLEAN)

    def comparison(self, op: Op, left: Expression, right: Expression, needs: _Needs) -> Expression:
        sort = self.sort(left)
        if sort == Datum(_K.DATE):
            return compare_ranges(op, self.ends(left, needs), self.ends(right, needs))
        if op is Op.UNEQUAL:
            return call(Op.NOT, self.comparison(Op.EQUAL, left, right, needs))
        if op is Op.EQUAL and isinstance(left, Iri | Literal):
            left, right = right, left
        if sort == Datum(_K.INTERVAL):
            pairs = zip(self.ends(left, needs), self.ends(right, needs), strict=True)
            return all_of(*(call(Op.EQUAL, *pair) for pair in pairs))
        if op is Op.EQUAL and isinstance(right, Iri | Literal):
            return self.membership(left, [right], needs)
        operands = [self.plain(operand, needs) for operand in (left, right)]
        if sort == Datum(_K.BOOLEAN) and op is not Op.EQUAL:
            # SPARQL puts false before true, but Oxigraph gives booleans no order.
            operands = [call(Op.IF, operand, integer(1), integer(0)) for operand in operands]
        return call(op, *operands)

    def plain(self, operand: Expression, needs: _Needs) -> Expression:
        """SPARQL cannot compare xsd:anyURI, and some data holds URIs as strings."""
        lowered = self.lowered(operand, needs)
        return call(Op.STR, lowered) if self.sort(operand) == Datum(_K.URI) else lowered

    def membership(self, left: Expression, options: list[Expression], needs: _Needs) -> Expression:
        sort = self.sort(left)
        constants = [option for option in options if isinstance(option, Iri | Literal)]
        if sort in (Datum(_K.DATE), Datum(_K.INTERVAL)) or len(constants) < len(options):
            return any_of(*(self.comparison(Op.EQUAL, left, o, needs) for o in options), FALSE)

        def is_among(subject: Expression, wanted: list[Iri | Literal]) -> Expression:
            rows = (row for term in wanted for row in self.space.stored_rows(term, sort))
            terms = [term for (term,) in rows]
            if subject in self.space.stored_texts:
                # One paragraph of markup, which an index can still look up.
                terms += [Literal(t.text + SEPARATOR) for t in terms if isinstance(t, Literal)]
            return call(Op.IN, subject, *dict.fromkeys(terms))

        if sort == Datum(_K.URI):
            texts = (Literal(term.text) for term in constants if isinstance(term, Literal))
            return call(Op.IN, self.plain(left, needs), *texts)
        if isinstance(left, Iri | Literal):
            rows = self.space.stored_rows(left, None)
            return any_of(*(is_among(term, constants) for (term,) in rows), FALSE)
        subject = self.lowered(left, needs)
        tagged = [term for term in constants if isinstance(term, Literal) and term.language]
        if not tagged or not isinstance(left, Variable):
            return is_among(subject, constants)
        language = call(Op.LCASE, self.language(left, needs))
        # A label holds its language as a tag, and a value beside its text.
        text = subject if subject in self.space.stored_texts else call(Op.STR, subject)
        return any_of(
            is_among(subject, [term for term in constants if term not in tagged]),
            *(
                all_of(is_among(text, [term]), call(Op.EQUAL, language, Literal(term.language)))
                for term in tagged
            ),
        )

    def ends(self, operand: Expression, needs: _Needs) -> tuple[Expression, ...]:
        """The start and end of a date or an interval."""
        if isinstance(operand, Call):  # toSimpleDate
            (operand,) = operand.arguments
        if isinstance(operand, Literal):
            return self.space.stored_rows(operand, None)[0]
        assert isinstance(operand, Variable)
        if isinstance(self.sort(operand), Datum):
            return self.space.columns(operand)
        start, end = FORMS[_K.DATE].content
        return self.fetch(operand, start, "start", needs), self.fetch(operand, end, "end", needs)

    # Functions

    def fetch(self, node: Variable, predicate: Iri, name: str, needs: _Needs) -> Variable:
        variable = self.space.names.fresh(node, name)
        needs.add(node, Triple(node, predicate, variable))
        return variable

    def function(self, function: Call, needs: _Needs) -> Expression:
        match function.op, function.arguments:
            case Op.LANG, (Variable() as text,):
                return self.language(text, needs)
            case Op.MATCH_TEXT, (Variable() as text, Literal() as words):
                if self.space.types[text] <= ANY_VALUE:
                    text = self.fetch(text, KB.valueHasString, "string", needs)
                return HasWords((text,), self.text_query(words))
            case Op.MATCH_LABEL, (Variable() as resource, Literal() as words):
                label = self.fetch(resource, RDFS.label, "label", needs)
                return HasWords((label,), self.text_query(words))
            case Op.MATCH_TEXT_IN_STANDOFF, (Variable() as text, Variable() as tag, Literal() as w):
                needs.add(text, Triple(text, KB.valueHasStandoff, tag))
                stretch = (
                    self.fetch(text, KB.valueHasString, "string", needs),
                    self.fetch(tag, KB.standoffTagHasStart, "start", needs),
                    self.fetch(tag, KB.standoffTagHasEnd, "end", needs),
                )
                return HasWords(stretch, self.text_query(w, require_all=True))
            case Op.MATCH_FULLTEXT, (Variable() as node, Literal() as words):
                needs.add(node, self.anywhere_in(node, self.text_query(words)))
                return TRUE
        first, *rest = (self.lowered(argument, needs) for argument in function.arguments)
        if function.op is not Op.BOUND and first in self.space.stored_texts:
            first = _as_shown(first)
        return call(function.op, first, *rest)

    def language(self, text: Variable, needs: _Needs) -> Expression:
        if self.space.types[text] <= ANY_VALUE:
            language = self.space.names.fresh(text, "language")
            needs.add(text, Optional(group(Triple(text, KB.valueHasLanguage, language))))
            return call(Op.COALESCE, language, Literal(""))
        return call(Op.COALESCE, *self.space.languages.get(text, ()), call(Op.LANG, text))

    def text_query(self, words: Literal, require_all: bool = False) -> TextQuery:
        with located(self.space.query, words):
            return parse_text_query(words.text, require_all=require_all)

    def anywhere_in(self, node: Variable, query: TextQuery) -> Union:
        """A resource's label or any value of it; a value's text, or its list node's label."""
        names = self.space.names

        def having(subject: Variable, predicate: Iri) -> list[Pattern]:
            text = names.fresh(subject, "text")
            return [Triple(subject, predicate, text), Filter(HasWords((text,), query))]

        def in_value(value: Variable) -> list[list[Pattern]]:
            searched = self.space.classes_of(*(k for k in ValueKind if k not in _UNSEARCHED))
            list_node = names.fresh(value, "node")
            return [
                [*having(value, KB.valueHasString), *self.space.of_class(value, searched)],
                [Triple(value, KB.valueHasListNode, list_node), *having(list_node, RDFS.label)],
            ]

        if self.space.types[node] != RESOURCE:
            return Union(tuple(group(*branch) for branch in in_value(node)))
        value = self.space.fresh(node, "value", Role.VALUE)
        owns = Triple(node, names.fresh(value, "property"), value)
        by_value = (group(owns, *branch) for branch in in_value(value))
        return Union((group(*having(node, RDFS.label)), *by_value))


def _as_shown(text: Expression) -> Expression:
    """Without the separators that follow the blocks of a text with markup."""
    for pattern, replacement in SEPARATOR_REMOVAL:
        text = call(Op.REPLACE, text, Literal(pattern), Literal(replacement.replace("\\", "$")))
    return text


def _self_contained(test: Expression, needs: _Needs) -> Expression:
    """Like any function of an unbound variable, it fails rather than being false."""
    if not needs.nodes:
        return test
    are_bound = all_of(*(call(Op.IS_IRI, node) for node in dict.fromkeys(needs.nodes)))
    return call(Op.IF, are_bound, exists(*needs.patterns, Filter(test)), FALSE)
