"""The kinds of literal that compare with each other. Any datatype not listed is a text."""

from schemas.knora.names import KB
from schemas.terms import XSD, Iri
from schemas.values import ValueKind

_WHOLE = (
    "integer long int short byte nonNegativeInteger positiveInteger nonPositiveInteger "
    "negativeInteger unsignedLong unsignedInt unsignedShort unsignedByte"
)
DATES = (XSD.date, XSD.gYearMonth, XSD.gYear)
TIMES = (XSD.dateTime, XSD.dateTimeStamp)
_KINDS = {
    **{XSD[name]: ValueKind.INTEGER for name in _WHOLE.split()},
    **dict.fromkeys((XSD.decimal, XSD.double, XSD.float), ValueKind.DECIMAL),
    **dict.fromkeys((*DATES, KB.Date), ValueKind.DATE),
    **dict.fromkeys(TIMES, ValueKind.TIME),
    XSD.boolean: ValueKind.BOOLEAN,
}


def kind_of(datatype: Iri) -> ValueKind:
    return _KINDS.get(datatype, ValueKind.TEXT)
