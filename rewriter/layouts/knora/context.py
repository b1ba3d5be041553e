"""The state that the lowering of statements and the lowering of filters share."""

from collections.abc import Iterable

from rewriter.algebra.names import FreshNames
from rewriter.algebra.tree import (
    Expression,
    HierarchyClosure,
    Pattern,
    Query,
    Term,
    Triple,
    Variable,
    one_of,
)
from rewriter.algebra.walk import mentioned
from rewriter.analysis.literals import canonical, interval_ends, locate_errors
from rewriter.analysis.sorts import (
    ANY_VALUE,
    RESOURCE,
    TAG,
    EntitySort,
    LiteralSort,
    Sort,
    Types,
    only,
)
from rewriter.layouts.knora.policy import Role
from rewriter.layouts.knora.vocabulary import KnoraVocabulary
from schemas.accents import accent_forms, composed
from schemas.calendars import parse_date
from schemas.knora.values import FORMS
from schemas.terms import RDF, XSD, Iri, Literal, integer
from schemas.values import ValueKind

# Matches no list node. An empty IN would be false for an unbound variable, instead of an error.
_NO_NODE = Iri("urn:gravgate:no-such-node")


class LoweringContext:
    """Holds one query's types and variables. A simple-schema variable stands for its value's
    content, and so joins by content. A date or an interval has a second variable for its end."""

    def __init__(
        self, query: Query, vocabulary: KnoraVocabulary, types: Types, language: str
    ) -> None:
        self.query, self.vocabulary, self.language = query, vocabulary, language
        self.repository = vocabulary.repository
        self.types = dict(types)
        self.names = FreshNames(mentioned(query.where))
        self.languages: dict[Variable, list[Variable]] = {}
        """Maps a text variable to the variables that hold the languages of its values."""
        self.stored_texts: set[Expression] = set()
        """The variables that hold the string of a value."""
        self.roles = {
            term: role
            for term, type_ in types.items()
            for sorts, role in ((RESOURCE, Role.RESOURCE), (ANY_VALUE, Role.VALUE), (TAG, Role.TAG))
            if type_ <= sorts
        }

    def sort(self, term: Term) -> Sort | None:
        return only(self.types[term])

    def fresh(self, of: Term, name: str, role: Role) -> Variable:
        variable = self.names.fresh(of, name)
        self.roles[variable] = role
        return variable

    def columns(self, variable: Variable) -> tuple[Variable, ...]:
        sort = self.sort(variable)
        if isinstance(sort, LiteralSort) and len(FORMS[sort.kind].content) == 2:
            return variable, self.names.companion(variable, "end")
        return (variable,)

    def stored_rows(self, constant: Term, sort: Sort | None) -> list[tuple[Term, ...]]:
        """List the stored rows that a variable's columns can hold when it equals the constant."""
        if isinstance(constant, Iri) and sort in (EntitySort.PROPERTY, EntitySort.CLASS):
            return [(HierarchyClosure(constant),)]
        if not isinstance(constant, Literal):
            return [(constant,)]
        with locate_errors(self.query, constant):
            match kind := self.vocabulary.literals(constant.datatype):
                case ValueKind.DATE:
                    date = parse_date(constant.text)
                    return [(integer(date.start), integer(date.end))]
                case ValueKind.INTERVAL:
                    return [interval_ends(constant)]
                case ValueKind.LIST:
                    by_label = self.repository.list_nodes_by_label
                    return [(node,) for node in by_label.get(composed(constant.text), [_NO_NODE])]
                case ValueKind.TEXT:
                    return [(Literal(form),) for form in accent_forms(constant.text)]
                case ValueKind.URI:
                    return [(Literal(constant.text, XSD.anyURI),), (Literal(constant.text),)]
            return [(canonical(constant, kind),)]

    def of_class(self, value: Term, classes: Iterable[Iri]) -> list[Pattern]:
        class_ = self.names.fresh(value, "class")
        return [Triple(value, RDF.type, class_), one_of(class_, *sorted(classes))]

    def classes_of(self, *kinds: ValueKind) -> frozenset[Iri]:
        return frozenset(c for c, kind in self.repository.value_kinds.items() if kind in kinds)
