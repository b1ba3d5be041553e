"""Infers types by applying named rules that narrow each term's type, up to a fixpoint."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from rewriter.algebra.tree import (
    COMPARISONS,
    EQUALITIES,
    Call,
    Closure,
    Expression,
    Filter,
    Op,
    Query,
    Term,
    Triple,
    Values,
    Variable,
)
from rewriter.algebra.walk import find
from rewriter.analysis.sorts import (
    ANY_NODE,
    ANY_VALUE,
    ANYTHING,
    BOOLEAN,
    CLASS,
    NUMBER,
    PROPERTY,
    RESOURCE,
    TAG,
    TEXT,
    Signature,
    Type,
    Types,
    Vocabulary,
    describe,
    either,
    literal_of,
    value_of,
)
from schemas.errors import Code, Position, Problem
from schemas.knora.names import KB
from schemas.terms import RDF, Iri, Literal
from schemas.values import ValueKind

_K = ValueKind
_ANY_TEXT = TEXT | value_of(_K.TEXT)
_DATE = literal_of(_K.DATE)
_PRINTABLE = ANY_NODE - ANY_VALUE - PROPERTY - CLASS | TEXT | NUMBER | BOOLEAN
_PRINTABLE |= literal_of(_K.URI, _K.COLOR, _K.GEONAME, _K.GEOMETRY)
_INSTANCE = RESOURCE | TAG | ANY_VALUE
_ORDERED = TEXT | NUMBER | BOOLEAN | literal_of(_K.URI, _K.TIME, _K.DATE)
_COMPARABLE = ANYTHING - literal_of(_K.FILE)

# The types of the arguments, and of the result.
_FUNCTIONS: dict[Op, tuple[tuple[Type, ...], Type]] = {
    Op.BOUND: ((ANYTHING,), BOOLEAN),
    Op.CONTAINS: ((TEXT, TEXT), BOOLEAN),
    Op.LANG: ((_ANY_TEXT,), TEXT),
    Op.LCASE: ((TEXT,), TEXT),
    Op.REGEX: ((TEXT, TEXT, TEXT), BOOLEAN),
    Op.STR: ((_PRINTABLE,), TEXT),
    Op.STRENDS: ((TEXT, TEXT), BOOLEAN),
    Op.STRSTARTS: ((TEXT, TEXT), BOOLEAN),
    Op.UCASE: ((TEXT,), TEXT),
    Op.MATCH_FULLTEXT: ((RESOURCE | ANY_VALUE, TEXT), BOOLEAN),
    Op.MATCH_LABEL: ((RESOURCE, TEXT), BOOLEAN),
    Op.MATCH_TEXT: ((_ANY_TEXT, TEXT), BOOLEAN),
    Op.MATCH_TEXT_IN_STANDOFF: ((value_of(_K.TEXT), TAG, TEXT), BOOLEAN),
    Op.TO_SIMPLE_DATE: ((value_of(_K.DATE) | TAG | _DATE,), _DATE),
}


def result_type(call: Call) -> Type:
    return _FUNCTIONS[call.op][1] if call.op in _FUNCTIONS else BOOLEAN


def infer_types(query: Query, vocabulary: Vocabulary) -> Types:
    """Infer one sort for each term. Only a value object may be left with several."""
    inference = _Inference(query, vocabulary)
    inference.apply_rules()
    inference.apply_defaults()
    inference.require_settled()
    return inference.types


class _Comparison(NamedTuple):
    op: Op
    one: Expression
    other: Expression
    at: Position | None


class _Inference:
    """Only a comparison ties one term's type to another's, so only those are applied again.

    That happens when one of its terms narrows, which a term can do once for each sort.
    """

    def __init__(self, query: Query, vocabulary: Vocabulary) -> None:
        self.query, self.vocabulary = query, vocabulary
        self.statements = [*find(query.where, Triple), *query.annotations]
        self.types: dict[Term, Type] = {}
        self.settled_at: dict[Term, Position | None] = {}
        self.declared_objects: dict[Term, Type] = {}
        self.comparisons: list[_Comparison] = []
        self.comparisons_of: dict[Term, list[int]] = {}
        self.pending: set[int] = set()

    def apply_rules(self) -> None:
        self.expect(self.query.main, RESOURCE, self.query.mention(self.query.main).at)
        for statement in self.statements:
            self.statement(statement)
        for closure in find(self.query.where, Closure):
            self.closure_links_resources(closure)
        for values in find(self.query.where, Values):
            self.values_agree_with_their_variables(values)
        for filter_ in find(self.query.where, Filter):
            self.expect(filter_.condition, BOOLEAN, filter_.at)
            self.function_arguments(filter_.condition)
        for statement in self.statements if self.declared_objects else ():
            self.statement(statement)
        self.run_to_fixpoint()

    def run_to_fixpoint(self) -> None:
        while self.pending:
            for index in sorted(self.pending):
                self.compared_terms_agree(*self.comparisons[index])
                self.pending.discard(index)

    def compare(self, comparison: _Comparison) -> None:
        self.compared_terms_agree(*comparison)
        for term in (comparison.one, comparison.other):
            if isinstance(term, Variable | Iri):
                self.comparisons_of.setdefault(term, []).append(len(self.comparisons))
        self.comparisons.append(comparison)

    def type_of(self, expression: Expression) -> Type:
        if isinstance(expression, Variable):
            return self.types.setdefault(expression, ANYTHING)
        if isinstance(expression, Iri):
            return self.types.setdefault(expression, ANY_NODE)
        if isinstance(expression, Literal):
            if expression not in self.types:
                self.types[expression] = literal_of(self.vocabulary.literals(expression.datatype))
            return self.types[expression]
        return result_type(expression) if isinstance(expression, Call) else BOOLEAN

    def expect(self, expression: Expression, wanted: Type, at: Position | None) -> None:
        current = self.type_of(expression)
        if current.isdisjoint(wanted):
            raise self.conflict(expression, current, wanted, at)
        if not current <= wanted and isinstance(expression, Variable | Iri):
            self.types[expression] = current & wanted
            self.settled_at[expression] = at
            self.pending.update(self.comparisons_of.get(expression, ()))

    # Rules

    def statement(self, statement: Triple) -> None:
        subject, predicate, object_ = statement.terms
        if predicate == RDF.type:
            self.class_types_its_instance(statement)
        elif predicate == KB.objectType:
            self.annotation_types_a_property(statement)
        else:
            if isinstance(predicate, Iri):
                signature = self.vocabulary.signature(predicate)
            else:
                signature = Signature(RESOURCE, self.vocabulary.any_object)
            self.expect(predicate, PROPERTY, statement.at)
            self.expect(subject, signature.subject, statement.at)
            for wanted in (signature.object, self.declared_objects.get(predicate, ANYTHING)):
                if isinstance(object_, Literal):
                    wanted = _literals_standing_for(wanted)
                self.expect(object_, wanted, statement.at)

    def closure_links_resources(self, closure: Closure) -> None:
        for inner in (closure.near, closure.far):
            if (found := self.type_of(inner)).isdisjoint(RESOURCE):
                cause = (
                    "A path that is repeated, or may have no step, must lead from a resource to a "
                    f"resource, but {self.spelling(inner)} is {describe(found)}."
                )
                hint = "Put *, + or ? on the links alone, as in isPartOf*/title."
                raise Problem(Code.TYPE_ERROR, cause, hint, closure.at)
        for node in (closure.near, closure.far, closure.subject, closure.object):
            self.expect(node, RESOURCE, closure.at)

    def class_types_its_instance(self, statement: Triple) -> None:
        class_ = statement.object
        instances = self.vocabulary.instances(class_) if isinstance(class_, Iri) else _INSTANCE
        self.expect(statement.subject, instances, statement.at)
        self.expect(class_, CLASS, statement.at)

    def annotation_types_a_property(self, statement: Triple) -> None:
        self.expect(statement.subject, PROPERTY, statement.at)
        if not isinstance(statement.object, Iri):
            cause = "knora-api:objectType needs a class or a datatype."
            hint = "For example xsd:string or knora-api:Resource."
            raise Problem(Code.TYPE_ERROR, cause, hint, statement.at)
        declared = self.vocabulary.instances(statement.object)
        earlier = self.declared_objects.get(statement.subject, ANYTHING)
        if not declared & earlier:
            name = self.query.spelling(statement.subject)
            cause = f"{name} has two object types: {describe(earlier)}, {describe(declared)}."
            raise Problem(Code.TYPE_ERROR, cause, "Keep one of the annotations.", statement.at)
        self.declared_objects[statement.subject] = declared & earlier

    def values_agree_with_their_variables(self, values: Values) -> None:
        for variable, cell in _cells(values):
            self.compare(_Comparison(Op.EQUAL, variable, cell, values.at))

    def function_arguments(self, expression: Expression) -> None:
        if not isinstance(expression, Call):
            return
        op, (first, *rest) = expression.op, expression.arguments
        if op in COMPARISONS or op is Op.IN:
            for other in rest:
                self.compare(_Comparison(op, first, other, expression.at))
        else:
            types = _FUNCTIONS[op][0] if op in _FUNCTIONS else [BOOLEAN] * (1 + len(rest))
            for argument, wanted in zip(expression.arguments, types, strict=False):
                self.expect(argument, wanted, expression.at)
        for argument in expression.arguments:
            self.function_arguments(argument)

    def compared_terms_agree(
        self, op: Op, one: Expression, other: Expression, at: Position | None
    ) -> None:
        # The variable goes first, so that an error is about it.
        if isinstance(other, Variable) and not isinstance(one, Variable):
            one, other = other, one
        for this, that in ((one, other), (other, one)):
            self.expect(this, _widened(self.type_of(that)), at)
        allowed = _COMPARABLE if op in (*EQUALITIES, Op.IN) else _ORDERED
        if not self.type_of(one) & allowed:
            cause = f"{self.spelling(one)} is {describe(self.type_of(one))}"
            hint = "Only texts, numbers, booleans, URIs, dates and times have an order."
            if allowed is _COMPARABLE:
                hint = "Compare knora-api:fileValueHasFilename, in the complex schema."
            elif isinstance(one, Variable) and self.type_of(one) <= ANY_VALUE:
                hint = self.vocabulary.advice(one, self.type_of(one), allowed) or hint
            raise Problem(Code.TYPE_ERROR, f"{cause}, which {op.value} cannot compare.", hint, at)
        for this, that in ((one, other), (other, one)):
            if isinstance(that, Iri) and self.type_of(this) == PROPERTY:
                self.vocabulary.candidate(that)
            elif isinstance(that, Iri) and self.type_of(this) == CLASS:
                self.vocabulary.instances(that)

    # Defaults, for the types that the rules leave open

    def apply_defaults(self) -> None:
        if all(map(_is_settled, self.types.values())):
            return
        for term, likely in self.likely_types():
            current = self.type_of(term)
            if current & likely and not current <= likely and not _is_settled(current):
                self.expect(term, likely, None)
                self.run_to_fixpoint()

    def likely_types(self) -> Iterator[tuple[Term, Type]]:
        ranges = self.ranges_of_property_variables()
        for statement in self.statements:
            if statement.predicate in ranges:
                yield statement.object, ranges[statement.predicate]
            yield statement.subject, RESOURCE
        for term in list(self.types):
            if isinstance(term, Iri):
                yield term, RESOURCE
        for values in find(self.query.where, Values):
            yield from ((variable, self.type_of(cell)) for variable, cell in _cells(values))
        for call in find(self.query.where, Call):
            if call.op in (*COMPARISONS, Op.IN):
                types = (self.type_of(term) for term in call.arguments if isinstance(term, Literal))
                variables = (term for term in call.arguments if isinstance(term, Variable))
                yield from product(dict.fromkeys(variables), dict.fromkeys(types))

    def ranges_of_property_variables(self) -> dict[Term, Type]:
        """Give each the ranges of the properties that it is compared with."""
        where = self.query.where
        predicates = {s.predicate for s in self.statements if isinstance(s.predicate, Variable)}
        compared: list[Sequence[Expression]] = [
            *(call.arguments for call in find(where, Call) if call.op in (*EQUALITIES, Op.IN)),
            *(pair for values in find(where, Values) for pair in _cells(values)),
        ]
        ranges: dict[Term, Type] = {}
        for terms in compared:
            if variables := {t for t in terms if isinstance(t, Variable) and t in predicates}:
                iris = (term for term in terms if isinstance(term, Iri))
                objects = either().union(*(self.vocabulary.candidate(iri).object for iri in iris))
                ranges |= {v: objects.union(ranges.get(v, ())) for v in variables}
        return ranges

    def require_settled(self) -> None:
        subjects = (statement.subject for statement in find(self.query.where, Triple))
        for term in (*find(self.query.where, Variable), *subjects):
            if not _is_settled(type_ := self.type_of(term)):
                at, name = self.query.mention(term)
                example = "knora-api:TextValue" if type_ & ANY_VALUE else "xsd:string"
                cause = f"The type of {name} is open: it could be {describe(type_)}."
                hint = f"Add `{name} a knora-api:Resource` or, say, `{name} a {example}`."
                raise Problem(Code.TYPE_ERROR, cause, hint, at)

    # Errors

    def spelling(self, expression: Expression) -> str:
        if isinstance(expression, Variable | Iri | Literal):
            return self.query.spelling(expression)
        return "The expression"

    def conflict(
        self, expression: Expression, current: Type, wanted: Type, at: Position | None
    ) -> Problem:
        origin, hint = "", ""
        if isinstance(expression, Variable | Iri | Literal):
            earlier = self.settled_at.get(expression)
            origin = f" (see {earlier})" if earlier and earlier != at else ""
            hint = self.vocabulary.advice(expression, current, wanted)
        return Problem(
            Code.TYPE_ERROR,
            f"{self.spelling(expression)} is {describe(current)}{origin}, "
            f"but is used here as {describe(wanted)}.",
            hint or "A term has one type throughout a query, in every branch.",
            at,
        )


def _cells(values: Values) -> Iterator[tuple[Variable, Term]]:
    for row in values.rows:
        pairs = zip(values.variables, row, strict=True)
        yield from ((variable, cell) for variable, cell in pairs if cell is not None)


def _is_settled(type_: Type) -> bool:
    return len(type_) == 1 or type_ <= ANY_VALUE


def _widened(type_: Type) -> Type:
    return type_ | NUMBER if type_ & NUMBER else type_


@lru_cache(maxsize=256)
def _literals_standing_for(type_: Type) -> Type:
    """Add the literals that may be written in place of a value of this type, in either schema."""
    kinds = (kind for kind in ValueKind if value_of(kind) <= type_)
    return _widened(type_ | literal_of(*kinds)) - literal_of(_K.FILE)
