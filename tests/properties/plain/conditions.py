"""The oracle's evaluation of filters. As in SPARQL, a test is true, false, or None for an error."""

import re
from typing import NamedTuple

from tests.properties.plain.queries import COMPARISONS, Call, Path, Statement, find
from tests.properties.plain.terms import (
    TYPE,
    is_blank,
    is_iri,
    is_literal,
    is_variable,
    parts,
    preferred,
    text_of,
    typed,
)
from tests.properties.plain.values import compare, readings
from tests.properties.plain.worlds import LABELS
from tests.properties.words import satisfies

_DATE_FUNCTION = "knora-api:toSimpleDate"
_SPELLINGS = {
    "xsd:date": (r"\d{4}(-\d\d)*", "date"),
    "xsd:integer": (r"\d+", "integer"),
}


class _Place(NamedTuple):
    """An anonymous variable that stands where a statement has a constant."""

    constant: str


class Conditions:
    def __init__(self, query, quads, ontology):
        self.quads, self.ontology = quads, ontology
        self.statements = list(find(query.where, Statement))
        self.names = {s.object if s.verb == TYPE else s.verb for s in self.statements}

    def declared(self, term):
        """Return the range that all properties leading to a term share, or else None."""
        term = term.constant if isinstance(term, _Place) else term
        verbs = [s.verb for s in self.statements if s.object == term]
        lasts = [w[-1] for v in verbs for w in (v.ways if isinstance(v, Path) else [[v]])]
        ranges = {self.ontology.ranges.get(preferred(str(last))) for last in lasts}
        return ranges.pop() if len(ranges) == 1 else None

    def holds(self, test, solution):
        name, (first, *rest) = test.name, test.arguments
        if name in ("&&", "||"):
            results, decisive = [self.holds(t, solution) for t in test.arguments], name == "||"
            return decisive if decisive in results else None if None in results else not decisive
        if name in ("!", "!=", "NOT IN"):
            opposite = Call("=" if name == "!=" else "IN", test.arguments)
            result = self.holds(first if name == "!" else opposite, solution)
            return None if result is None else not result
        if name == "BOUND":
            return first in solution
        if name in ("knora-api:matchLabel", "knora-api:matchFulltext"):
            return any(_has_words(t, rest[0]) for t in self.texts(solution.get(first), name))
        values = [self.value(argument, solution) for argument in test.arguments]
        if None in values:
            return None
        if name in (*COMPARISONS, "IN"):
            return any(
                self.compares("=" if name == "IN" else name, first, values[0], other, value)
                for other, value in zip(rest, values[1:], strict=True)
            )
        return {
            "isIRI": is_iri,
            "isBlank": is_blank,
            "isLiteral": is_literal,
            "isNumeric": lambda term: "number" in readings(term),
            "CONTAINS": lambda text, part: text_of(part) in text_of(text),
            "knora-api:matchText": _has_words,
        }[name](*values)

    def texts(self, node, function):
        labels = self.ontology.below(*LABELS)
        anywhere = function.endswith("Fulltext")
        return [
            o for s, p, o, _ in self.quads if s == node and (anywhere or preferred(p) in labels)
        ]

    def value(self, expression, solution):
        if not isinstance(expression, Call):
            return solution.get(expression) if is_variable(expression) else expression
        term = solution.get(expression.arguments[0])
        if term is None or expression.name == _DATE_FUNCTION:
            return term
        if expression.name == "STR":
            return None if is_blank(term) else f'"{text_of(term)}"'
        if not is_literal(term):
            return None
        _, language, datatype = parts(term)
        if expression.name == "LANG":
            return f'"{language}"'
        return datatype or ("rdf:langString" if language else "xsd:string")

    def compares(self, order, left, left_value, right, right_value):
        """Compare two values. `left` and `right` are the expressions that gave them."""
        sides = ((left, left_value, right, right_value), (right, right_value, left, left_value))
        for written, value, other, other_value in sides:
            if written == value and is_iri(value) and order == "=":
                names = self.ontology.below(value) if other in self.names else {preferred(value)}
                return preferred(other_value) in names
            language = written == value and _language(value)
            if language and language != _language(other_value):
                return False
        return compare(order, *(self.read(*side[:3], order) for side in sides))

    def is_object(self, statement, constant, stored):
        """Tell whether a statement's constant matches a stored term, as `=` would."""
        return self.compares("=", _Place(statement.object), stored, constant, constant)

    def read(self, written, value, other, order):
        if isinstance(written, Call):
            return readings(value, written.name == _DATE_FUNCTION)
        if isinstance(written, _Place) or is_variable(written):
            return readings(value, self.declared(written) == "xsd:date")
        pattern, datatype = _SPELLINGS.get(self.declared(other), (None, None))
        if pattern and re.fullmatch(f'"{pattern}"', value):
            as_declared = readings(typed(text_of(value), datatype))
            return as_declared | readings(value) if order == "=" else as_declared
        return readings(value)


def _has_words(term, words):
    return is_literal(term) and satisfies(text_of(term), text_of(words))


def _language(term):
    return is_literal(term) and parts(term).language
