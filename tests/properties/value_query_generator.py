"""Queries of the complex schema that treat values and standoff tags as nodes of their own.

Such a node can be unbound, named outright or reached without its owner, and that is where a
missing permission check would hide.
"""

from tests.properties.ontology import HAS_VALUE, Kind
from tests.properties.query_generator import WORDS, QueryGenerator
from tests.properties.query_tree import Annotation, Call, Constant, Search, Statement, binders

_K = Kind
# Maps the kind of a value object to the kind of its content.
_CONTENTS = {
    _K.TEXT_VALUE: _K.TEXT,
    _K.INTEGER_VALUE: _K.INTEGER,
    _K.DATE_VALUE: _K.DATE,
    _K.LIST_VALUE: _K.LIST,
    _K.LINK_VALUE: _K.RESOURCE,
    _K.ANY_VALUE: None,
}
_NODES = (*_CONTENTS, _K.TAG)
# Subject, property and object of the statements about one topic. A query keeps to one or two.
_TOPICS = (
    [
        (_K.RESOURCE, "a:text", _K.TEXT_VALUE),
        (_K.RESOURCE, "dcterms:title", _K.TEXT_VALUE),
        (_K.TEXT_VALUE, "knora-api:valueAsString", _K.TEXT),
        (_K.TEXT_VALUE, "knora-api:textValueHasLanguage", _K.TEXT),
    ],
    [
        (_K.RESOURCE, "a:text", _K.TEXT_VALUE),
        (_K.TEXT_VALUE, "knora-api:textValueHasStandoff", _K.TAG),
        (_K.TAG, "knora-api:standoffTagHasStartParent", _K.TAG),
        (_K.TAG, "knora-api:standoffTagHasStartAncestor", _K.TAG),
        (_K.TAG, "knora-api:standoffTagHasEnd", _K.INTEGER),
    ],
    [
        (_K.TAG, "knora-api:standoffTagHasLink", _K.RESOURCE),
        (_K.TAG, "knora-api:standoffTagHasStartParent", _K.TAG),
        (_K.TEXT_VALUE, "knora-api:textValueHasStandoff", _K.TAG),
        (_K.RESOURCE, "knora-api:hasStandoffLinkToValue", _K.LINK_VALUE),
    ],
    [
        (_K.RESOURCE, "a:relatedValue", _K.LINK_VALUE),
        (_K.RESOURCE, "knora-api:hasLinkToValue", _K.LINK_VALUE),
        (_K.LINK_VALUE, "knora-api:linkValueHasSource", _K.RESOURCE),
        (_K.LINK_VALUE, "knora-api:linkValueHasTarget", _K.RESOURCE),
    ],
    [
        (_K.RESOURCE, "a:number", _K.INTEGER_VALUE),
        (_K.RESOURCE, "a:date", _K.DATE_VALUE),
        (_K.RESOURCE, "a:genre", _K.LIST_VALUE),
        (_K.INTEGER_VALUE, "knora-api:intValueAsInt", _K.INTEGER),
        (_K.DATE_VALUE, "knora-api:dateValueHasCalendar", _K.TEXT),
        (_K.LIST_VALUE, "knora-api:listValueAsListNode", _K.LIST_NODE),
    ],
    [
        (_K.RESOURCE, HAS_VALUE, _K.ANY_VALUE),
        (_K.ANY_VALUE, "knora-api:valueAsString", _K.TEXT),
        (_K.ANY_VALUE, "knora-api:valueCreationDate", _K.TIME),
    ],
)
_VALUE_CLASSES = {_K.TEXT_VALUE: "knora-api:TextValue", _K.LINK_VALUE: "knora-api:LinkValue"}
_TAG_CLASSES = ("knora-api:StandoffTag", "knora-api:StandoffLinkTag", "standoff:StandoffVisualTag")


class ValueQueryGenerator(QueryGenerator):
    sortable = (_K.TEXT, _K.INTEGER, _K.TIME, _K.RESOURCE, *list(_CONTENTS)[:4])

    def __init__(self, random, world):
        super().__init__(random, world)
        topics = random.sample(_TOPICS, 1 if self.is_terse else 2)
        self.signatures = [signature for topic in topics for signature in topic]

    def template(self, where):
        """Choose any statements for CONSTRUCT, even in a cycle or apart from the main resource."""
        statements = [s for s in binders(where) if isinstance(s, Statement) and self.chance(0.8)]
        return tuple(dict.fromkeys(statements))

    def annotate(self, patterns):
        super().annotate(patterns)
        for term in self.used:
            if term.kind in _VALUE_CLASSES and self.chance(0.5):
                self.insert(patterns, Annotation(term, _VALUE_CLASSES[term.kind]))

    def statement(self, near):
        kinds = {term.kind for term in self.used}
        if self.chance(0.08):
            resource = self.known(_K.RESOURCE, near)
            if self.chance(0.3):
                return self.numbered(resource, "a", self.term(_K.CLASS))
            return self.numbered(resource, "a:related", self.term(_K.RESOURCE))
        if _K.TAG in kinds and self.chance(0.15):
            class_ = Constant(self.random.choice(_TAG_CLASSES), _K.CLASS)
            return self.numbered(self.known(_K.TAG, near), "a", class_)
        forwards = [(1, (s, True)) for s in self.signatures if s[0] in kinds]
        backwards = [(0.7, (s, False)) for s in self.signatures if s[2] in kinds]
        (subject, predicate, object_), is_forwards = self.weighted(*forwards, *backwards)
        if is_forwards:
            return self.numbered(self.known(subject, near), predicate, self.term(object_))
        known = self.known(object_, near)
        return self.numbered(self.term(subject), predicate, known)

    def constant(self, kind):
        if kind not in _NODES:
            return super().constant(kind)
        values = [v for value in self.world.values for v in (value, value.previous) if v]
        if kind is _K.TAG:
            return Constant(self.random.choice([t for v in values for t in v.tags]).iri, kind)
        # An IRI has one type throughout a query, so those of any kind come from the other kinds.
        wanted = [_CONTENTS[kind]] if _CONTENTS[kind] else [_K.BOOLEAN, _K.URI]
        return Constant(self.random.choice([v for v in values if v.kind in wanted]).iri, kind)

    def test(self, variable, visible):
        def others(kind):
            return [other for other in visible if other.kind is kind]

        words = self.random.choice(WORDS)
        if variable.kind not in _NODES or self.chance(0.25):
            return super().test(variable, visible)
        match variable.kind:
            case _K.TEXT_VALUE if self.chance(0.3):
                return Call("=", (Call("lang", (variable,)), Constant("de", _K.TEXT)))
            case _K.TEXT_VALUE if self.chance(0.7):
                return Search("matchText", (variable,), words)
            case _K.DATE_VALUE:
                date = Call("knora-api:toSimpleDate", (variable,))
                return Call(self.random.choice(("=", "!=", "<")), (date, self.constant(_K.DATE)))
            case _K.TAG if others(_K.TEXT_VALUE) and self.chance(0.6):
                text = self.random.choice(others(_K.TEXT_VALUE))
                return Search("matchTextInStandoff", (text, variable), words)
            case _K.TAG if others(_K.RESOURCE):
                source, target = self.random.choices(others(_K.RESOURCE), k=2)
                return Call("knora-api:standoffLink", (source, variable, target))
            case _K.TAG:
                return Call("BOUND", (variable,))
        return Search("matchFulltext", (variable,), words)
