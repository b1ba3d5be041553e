"""Hints for error messages, which say what to write in place of a wrong name or type."""

from rewriter.algebra.tree import Term
from rewriter.analysis.sorts import ANY_LITERAL, LiteralSort, Type, ValueObject, only
from schemas.errors import nearest
from schemas.knora.names import INTERNAL, KB, Schema, View
from schemas.knora.values import DATATYPES, FIELDS, FORMS
from schemas.terms import XSD, Iri, Literal
from schemas.values import ValueKind

_K = ValueKind
_EXAMPLES = {
    _K.TEXT: '"Basel"',
    _K.INTEGER: "42",
    _K.DECIMAL: "2.5",
    _K.BOOLEAN: "true",
    _K.URI: '"https://example.org/"^^xsd:anyURI',
    _K.TIME: '"2019-08-30T10:45:26Z"^^xsd:dateTimeStamp',
    _K.DATE: '"GREGORIAN:1707-04-15"^^knora-api:Date',
    _K.LIST: '"a label"^^knora-api:ListNode',
    _K.COLOR: '"#ff3333"^^knora-api:Color',
    _K.GEONAME: '"2661604"^^knora-api:Geoname',
    _K.INTERVAL: '"1.5 - 10"^^knora-api:Interval',
}


def for_name(iri: Iri, spelling: str, known: list[Iri]) -> str:
    local, namespace = iri.local_name, iri.namespace
    if iri in KB and local.startswith("dateValueHas"):
        return "Compare dates with knora-api:toSimpleDate."
    beside = [name.local_name for name in known if name in namespace]
    if local and (match := nearest(local, beside)):
        return f"Did you mean {match.join(spelling.rsplit(local, 1))}?"
    elsewhere = {name.local_name: name for name in reversed(known)}
    if match := nearest(local, elsewhere):
        found = elsewhere[match]
        path = View(Schema.COMPLEX, "").external(found).partition("/v2")[0]
        return f"Did you mean {match} of {path if found in INTERNAL else found.namespace}?"
    if iri not in INTERNAL:
        return "A foreign name matches only where a project's ontology derives from it."
    return "Its ontology lists the names." if beside else "The repository has no such ontology."


def for_datatype(datatype: Iri) -> str:
    kinds = {iri.local_name: kind for iri, kind in DATATYPES.items() if kind in _EXAMPLES}
    if datatype in (XSD.date, XSD.gYear, XSD.gYearMonth):
        kind = _K.DATE
    else:
        kind = kinds[nearest(datatype.local_name, kinds) or "string"]
    return f"Write it like {_EXAMPLES[kind]}."


def for_conflict(term: Term, name: str, is_a: Type, wanted: Type) -> str:
    wants_literal = bool(wanted & ANY_LITERAL)
    if isinstance(term, Literal):
        kinds = (sort.kind for sort in wanted if isinstance(sort, LiteralSort))
        examples = sorted(_EXAMPLES[kind] for kind in kinds if kind in _EXAMPLES)
        return f"Write a literal like {examples[0]}." if examples else "Use a variable or an IRI."
    match only(is_a):
        case ValueObject(_K.DATE) if wants_literal:
            return (
                f"Compare knora-api:toSimpleDate({name}) with a literal like "
                f"{_EXAMPLES[_K.DATE]}, whose datatype comes from the simple schema."
            )
        case ValueObject(_K.LIST):
            return f"Write {name} knora-api:listValueAsListNode <the node's IRI>."
        case ValueObject(kind) if wants_literal:
            own = (f for f in FIELDS if f.holder is kind and f.stored in FORMS[kind].content)
            field = next((f.name for f in own), "valueAsString")
            return f"Add {name} knora-api:{field} ?literal, and use ?literal."
        case LiteralSort(_K.LIST) if not wants_literal:
            return (
                f"Compare it with {_EXAMPLES[_K.LIST]}, or use knora-api:listValueAsListNode "
                "in the complex schema."
            )
        case LiteralSort(kind) if kind in _EXAMPLES:
            return f"It can be compared with a literal like {_EXAMPLES[kind]}."
    return ""
