"""Infers types by applying named rules that narrow each term's type, up to a fixpoint."""

from collections.abc import Iterator
from functools import lru_cache

from rewriter.algebra.tree import (
    COMPARISONS,
    EQUALITIES,
    Call,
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
    inference.run_to_fixpoint()
    inference.apply_defaults()
    inference.require_settled()
    return inference.types


class _Inference:
    def __init__(self, query: Query, vocabulary: Vocabulary) -> None:
        self.query, self.vocabulary = query, vocabulary
        self.statements = [*find(query.where, Triple), *query.annotations]
        self.types: dict[Term, Type] = {}
        self.settled_at: dict[Term, Position | None] = {}
        self.declared_objects: dict[Term, Type] = {}

    def run_to_fixpoint(self) -> None:
        before = None
        while before != (self.types, self.declared_objects):
            before = dict(self.types), dict(self.declared_objects)
            self.expect(self.query.main, RESOURCE, self.query.mention(self.query.main).at)
            for statement in self.statements:
                self.statement(statement)
            for values in find(self.query.where, Values):
                self.values_agree_with_their_variables(values)
            for filter_ in find(self.query.where, Filter):
                self.expect(filter_.condition, BOOLEAN, filter_.at)
                self.function_arguments(filter_.condition)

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
            self.compared_terms_agree(Op.EQUAL, variable, cell, values.at)

    def function_arguments(self, expression: Expression) -> None:
        if not isinstance(expression, Call):
            return
        op, (first, *rest) = expression.op, expression.arguments
        if op in COMPARISONS or op is Op.IN:
            for other in rest:
                self.compared_terms_agree(op, first, other, expression.at)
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
        for term, likely in self.likely_types():
            current = self.type_of(term)
            if current & likely and not current <= likely and not _is_settled(current):
                self.expect(term, likely, None)
                self.run_to_fixpoint()

    def likely_types(self) -> Iterator[tuple[Term, Type]]:
        for statement in self.statements:
            if isinstance(statement.predicate, Variable):
                # The object probably has the range of the properties it is compared with.
                compared = self.iris_compared_with(statement.predicate)
                objects = (self.vocabulary.candidate(iri).object for iri in compared)
                yield statement.object, frozenset().union(*objects)
            yield statement.subject, RESOURCE
        for term in list(self.types):
            if isinstance(term, Iri):
                yield term, RESOURCE
        for values in find(self.query.where, Values):
            yield from ((variable, self.type_of(cell)) for variable, cell in _cells(values))
        for call in find(self.query.where, Call):
            if call.op in (*COMPARISONS, Op.IN):
                literals = [term for term in call.arguments if isinstance(term, Literal)]
                variables = [term for term in call.arguments if isinstance(term, Variable)]
                yield from ((v, self.type_of(literal)) for v in variables for literal in literals)

    def iris_compared_with(self, variable: Variable) -> Iterator[Iri]:
        for call in find(self.query.where, Call):
            if call.op in (*EQUALITIES, Op.IN) and variable in call.arguments:
                yield from (term for term in call.arguments if isinstance(term, Iri))
        for values in find(self.query.where, Values):
            yield from (c for v, c in _cells(values) if v == variable and isinstance(c, Iri))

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
