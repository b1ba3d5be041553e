"""Groups datatypes into kinds that compare with each other. Unlisted datatypes count as text."""

import re
from calendar import monthrange

from schemas.knora.names import KB
from schemas.terms import RDF, XSD, Iri, Literal
from schemas.values import ValueKind

_INTEGER_TYPES = (
    "integer long int short byte nonNegativeInteger positiveInteger nonPositiveInteger "
    "negativeInteger unsignedLong unsignedInt unsignedShort unsignedByte"
)
INTEGERS = tuple(XSD[name] for name in _INTEGER_TYPES.split())
DATES = (XSD.date, XSD.gYearMonth, XSD.gYear)
TIMES = (XSD.dateTime, XSD.dateTimeStamp)
_KINDS = {
    **dict.fromkeys(INTEGERS, ValueKind.INTEGER),
    **dict.fromkeys((XSD.decimal, XSD.double, XSD.float), ValueKind.DECIMAL),
    **dict.fromkeys((*DATES, KB.Date), ValueKind.DATE),
    **dict.fromkeys(TIMES, ValueKind.TIME),
    XSD.boolean: ValueKind.BOOLEAN,
}
_YEAR, _ZONE = r"(?P<year>-?[0-9]{4,9})", r"(?:Z|[+-][01][0-9]:[0-5][0-9])?"
_MONTH = rf"{_YEAR}-(?P<month>0[1-9]|1[0-2])"
_DAY = rf"{_MONTH}-(?P<day>0[1-9]|[12][0-9]|3[01])"
_CLOCK = rf"(?:[01][0-9]|2[0-4])(?::[0-5][0-9]){{2}}(?:\.[0-9]+)?{_ZONE}"
_DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_FORMS = {
    XSD.gYear: (_YEAR + _ZONE, "a year such as 1687"),
    XSD.gYearMonth: (_MONTH + _ZONE, "a month such as 1687-07"),
    XSD.date: (_DAY + _ZONE, "a day such as 1687-07-05"),
    **dict.fromkeys(TIMES, (f"{_DAY}T{_CLOCK}", "a time such as 2019-08-30T10:45:26Z")),
    XSD.integer: (r"[+-]?[0-9]+", "a whole number"),
    XSD.nonNegativeInteger: (r"[+]?[0-9]+|-0+", "a whole number from 0 up"),
    XSD.positiveInteger: (r"[+]?0*[1-9][0-9]*", "a whole number from 1 up"),
    XSD.time: (_CLOCK, "a time of day such as 10:45:00"),
    XSD.decimal: (_DECIMAL, "a number such as 2.5"),
    **dict.fromkeys(
        (XSD.double, XSD.float), (rf"{_DECIMAL}(?:[eE][+-]?[0-9]+)?|[+-]?INF|NaN", "a number")
    ),
    XSD.boolean: ("true|false|1|0", "true or false"),
}


def kind_of(datatype: Iri) -> ValueKind:
    return _KINDS.get(datatype, ValueKind.TEXT)


def is_well_formed(literal: Literal) -> bool:
    is_whole = kind_of(literal.datatype) is ValueKind.INTEGER
    form = _FORMS.get(literal.datatype, _FORMS[XSD.integer] if is_whole else None)
    if form is None or not (found := re.fullmatch(form[0], literal.text)):
        return form is None
    if day := found.groupdict().get("day"):
        return int(day) <= monthrange(2000 + int(found["year"]) % 400, int(found["month"]))[1]
    return True


def describe_datatype(datatype: Iri) -> str:
    """Describe a datatype in words that complete the sentence "It must be …"."""
    own = {XSD.string: "a text without a language", RDF.langString: "a text with a language"}
    if datatype in _FORMS:
        return _FORMS[datatype][1]
    return own.get(datatype, f"of the type {datatype.local_name}")
