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
from rewriter.analysis.literals import locate_errors
from rewriter.analysis.sorts import ANY_VALUE, RESOURCE, LiteralSort, Sort, only
from rewriter.analysis.type_inference import result_type
from rewriter.layouts.knora.context import LoweringContext
from rewriter.layouts.knora.policy import Role
from rewriter.text.lucene import parse_text_query
from rewriter.text.query import TextQuery
from schemas.knora.names import KB
from schemas.knora.standoff import SEPARATOR, SEPARATOR_REMOVAL
from schemas.knora.values import FORMS
from schemas.terms import FALSE, RDFS, TRUE, Iri, Literal, integer
from schemas.values import ValueKind

_K = ValueKind
# Each node has exactly one of these, so joining them is safe even for a test under ! or ||.
_FUNCTIONAL = (RDFS.label, KB.valueHasString)
# The stored string of these values is an IRI, which no reader would search for.
_UNSEARCHED = (_K.LINK, _K.LIST, _K.OTHER)


@dataclass
class _Joins:
    """The patterns that fetch the values that one test reads, and the nodes they start from."""

    patterns: list[Pattern] = field(default_factory=list)
    nodes: list[Variable] = field(default_factory=list)

    def add(self, node: Variable, *patterns: Pattern) -> None:
        self.nodes.append(node)
        self.patterns += patterns


class KnoraConditions:
    def __init__(
        self, context: LoweringContext, lower: Callable[[Group], Group], bound: frozenset[Variable]
    ) -> None:
        self.context, self.lower_group, self.bound = context, lower, bound
        self.hoisted: list[Pattern] = []

    def filter(self, condition: Expression) -> Iterator[Pattern]:
        for part in conjuncts(condition):
            joins = _Joins()
            test = self.lowered(part, joins)
            if self.bound.issuperset(joins.nodes):
                # As plain joins, they give the optimiser more places to start from.
                yield from joins.patterns
            else:
                test = _as_exists(test, joins)
            yield from self.hoisted
            self.hoisted.clear()
            yield from (Filter(each) for each in conjuncts(test) if each != TRUE)

    def boolean_operand(self, expression: Expression) -> Expression:
        joins = _Joins()
        test = self.lowered(expression, joins)
        is_plain = all(isinstance(p, Triple) and p.predicate in _FUNCTIONAL for p in joins.patterns)
        if is_plain and self.bound.issuperset(joins.nodes):
            self.hoisted += joins.patterns
            return test
        return _as_exists(test, joins)

    def lowered(self, expression: Expression, joins: _Joins) -> Expression:
        match expression:
            case Exists(inner):
                return Exists(self.lower_group(inner))
            case Literal():
                # A function's argument keeps the Unicode form that it was written in.
                forms = [row[0] for row in self.context.stored_rows(expression, None)]
                return Literal(expression.text) if Literal(expression.text) in forms else forms[0]
            case Call(Op.AND | Op.OR | Op.NOT as op, operands):
                return call(op, *map(self.boolean_operand, operands))
            case Call(Op.IN, (left, *options)):
                return self.membership(left, options, joins)
            case Call(op, (left, right)) if op in COMPARISONS:
                return self.comparison(op, left, right, joins)
            case Call():
                return self.function(expression, joins)
        return expression

    # Comparisons

    def sort(self, expression: Expression) -> Sort | None:
        if isinstance(expression, Call):
            return only(result_type(expression))
        if isinstance(expression, Term):
            return self.context.sort(expression)
        return LiteralSort(_K.BOOLEAN)

    def comparison(self, op: Op, left: Expression, right: Expression, joins: _Joins) -> Expression:
        sort = self.sort(left)
        if sort == LiteralSort(_K.DATE):
            return compare_ranges(op, self.ends(left, joins), self.ends(right, joins))
        if op is Op.UNEQUAL:
            return call(Op.NOT, self.comparison(Op.EQUAL, left, right, joins))
        if op is Op.EQUAL and isinstance(left, Iri | Literal):
            left, right = right, left
        if sort == LiteralSort(_K.INTERVAL):
            pairs = zip(self.ends(left, joins), self.ends(right, joins), strict=True)
            return all_of(*(call(Op.EQUAL, *pair) for pair in pairs))
        if op is Op.EQUAL and isinstance(right, Iri | Literal):
            return self.membership(left, [right], joins)
        operands = [self.plain(operand, joins) for operand in (left, right)]
        if sort == LiteralSort(_K.BOOLEAN) and op is not Op.EQUAL:
            # SPARQL puts false before true, but Oxigraph gives booleans no order.
            operands = [call(Op.IF, operand, integer(1), integer(0)) for operand in operands]
        return call(op, *operands)

    def plain(self, operand: Expression, joins: _Joins) -> Expression:
        """Lower an operand. A URI becomes its string, since xsd:anyURI has no order."""
        lowered = self.lowered(operand, joins)
        return call(Op.STR, lowered) if self.sort(operand) == LiteralSort(_K.URI) else lowered

    def membership(self, left: Expression, options: list[Expression], joins: _Joins) -> Expression:
        sort = self.sort(left)
        constants = [option for option in options if isinstance(option, Iri | Literal)]
        is_range = sort in (LiteralSort(_K.DATE), LiteralSort(_K.INTERVAL))
        if is_range or len(constants) < len(options):
            return any_of(*(self.comparison(Op.EQUAL, left, o, joins) for o in options), FALSE)

        def is_among(subject: Expression, wanted: list[Iri | Literal]) -> Expression:
            rows = (row for term in wanted for row in self.context.stored_rows(term, sort))
            terms = [term for (term,) in rows]
            if subject in self.context.stored_texts:
                # A one-paragraph text with markup ends in a separator. An index can find that too.
                terms += [Literal(t.text + SEPARATOR) for t in terms if isinstance(t, Literal)]
            return call(Op.IN, subject, *dict.fromkeys(terms))

        if sort == LiteralSort(_K.URI):
            texts = (Literal(term.text) for term in constants if isinstance(term, Literal))
            return call(Op.IN, self.plain(left, joins), *texts)
        if isinstance(left, Iri | Literal):
            rows = self.context.stored_rows(left, None)
            return any_of(*(is_among(term, constants) for (term,) in rows), FALSE)
        subject = self.lowered(left, joins)
        tagged = [term for term in constants if isinstance(term, Literal) and term.language]
        if not tagged or not isinstance(left, Variable):
            return is_among(subject, constants)
        language = call(Op.LCASE, self.language(left, joins))
        # A label's language is its tag, and a value's is in a statement of its own.
        text = subject if subject in self.context.stored_texts else call(Op.STR, subject)
        return any_of(
            is_among(subject, [term for term in constants if term not in tagged]),
            *(
                all_of(is_among(text, [term]), call(Op.EQUAL, language, Literal(term.language)))
                for term in tagged
            ),
        )

    def ends(self, operand: Expression, joins: _Joins) -> tuple[Expression, ...]:
        """Return the start and the end of a date or an interval."""
        if isinstance(operand, Call):  # toSimpleDate
            (operand,) = operand.arguments
        if isinstance(operand, Literal):
            return self.context.stored_rows(operand, None)[0]
        assert isinstance(operand, Variable)
        if isinstance(self.sort(operand), LiteralSort):
            return self.context.columns(operand)
        start, end = FORMS[_K.DATE].content
        return self.fetch(operand, start, "start", joins), self.fetch(operand, end, "end", joins)

    # Functions

    def fetch(self, node: Variable, predicate: Iri, name: str, joins: _Joins) -> Variable:
        variable = self.context.names.fresh(node, name)
        joins.add(node, Triple(node, predicate, variable))
        return variable

    def function(self, function: Call, joins: _Joins) -> Expression:
        match function.op, function.arguments:
            case Op.LANG, (Variable() as text,):
                return self.language(text, joins)
            case Op.MATCH_TEXT, (Variable() as text, Literal() as words):
                if self.context.types[text] <= ANY_VALUE:
                    text = self.fetch(text, KB.valueHasString, "string", joins)
                return HasWords((text,), self.text_query(words))
            case Op.MATCH_LABEL, (Variable() as resource, Literal() as words):
                label = self.fetch(resource, RDFS.label, "label", joins)
                return HasWords((label,), self.text_query(words))
            case Op.MATCH_TEXT_IN_STANDOFF, (Variable() as text, Variable() as tag, Literal() as w):
                joins.add(text, Triple(text, KB.valueHasStandoff, tag))
                span = (
                    self.fetch(text, KB.valueHasString, "string", joins),
                    self.fetch(tag, KB.standoffTagHasStart, "start", joins),
                    self.fetch(tag, KB.standoffTagHasEnd, "end", joins),
                )
                return HasWords(span, self.text_query(w, require_all=True))
            case Op.MATCH_FULLTEXT, (Variable() as node, Literal() as words):
                joins.add(node, self.anywhere_in(node, self.text_query(words)))
                return TRUE
        arguments = (self.lowered(argument, joins) for argument in function.arguments)
        stored = () if function.op is Op.BOUND else self.context.stored_texts
        return call(function.op, *(_without_separators(a) if a in stored else a for a in arguments))

    def language(self, text: Variable, joins: _Joins) -> Expression:
        if self.context.types[text] <= ANY_VALUE:
            language = self.context.names.fresh(text, "language")
            joins.add(text, Optional(group(Triple(text, KB.valueHasLanguage, language))))
            return call(Op.COALESCE, language, Literal(""))
        return call(Op.COALESCE, *self.context.languages.get(text, ()), call(Op.LANG, text))

    def text_query(self, words: Literal, require_all: bool = False) -> TextQuery:
        with locate_errors(self.context.query, words):
            return parse_text_query(words.text, require_all=require_all)

    def anywhere_in(self, node: Variable, query: TextQuery) -> Union:
        """Search a resource's label and all its values, or a value's text or list node label."""
        names = self.context.names

        def having(subject: Variable, predicate: Iri) -> list[Pattern]:
            text = names.fresh(subject, "text")
            return [Triple(subject, predicate, text), Filter(HasWords((text,), query))]

        def in_value(value: Variable) -> list[list[Pattern]]:
            searched = self.context.classes_of(*(k for k in ValueKind if k not in _UNSEARCHED))
            list_node = names.fresh(value, "node")
            return [
                [*having(value, KB.valueHasString), *self.context.of_class(value, searched)],
                [Triple(value, KB.valueHasListNode, list_node), *having(list_node, RDFS.label)],
            ]

        if self.context.types[node] != RESOURCE:
            return Union(tuple(group(*branch) for branch in in_value(node)))
        value = self.context.fresh(node, "value", Role.VALUE)
        owns = Triple(node, names.fresh(value, "property"), value)
        by_value = (group(owns, *branch) for branch in in_value(value))
        return Union((group(*having(node, RDFS.label)), *by_value))


def _without_separators(text: Expression) -> Expression:
    """Remove the separators that are stored after the blocks of a text with markup."""
    for pattern, replacement in SEPARATOR_REMOVAL:
        text = call(Op.REPLACE, text, Literal(pattern), Literal(replacement.replace("\\", "$")))
    return text


def _as_exists(test: Expression, joins: _Joins) -> Expression:
    """Wrap a test and its lookups in EXISTS. An unbound node is an error, as in any function."""
    if not joins.nodes:
        return test
    are_bound = all_of(*(call(Op.IS_IRI, node) for node in dict.fromkeys(joins.nodes)))
    return call(Op.IF, are_bound, exists(*joins.patterns, Filter(test)), FALSE)
