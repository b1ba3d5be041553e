"""How each kind of value is stored, and what the two external schemas call its parts."""

from typing import NamedTuple

from schemas.calendars import Calendar, DateRange, Precision
from schemas.graph import Description
from schemas.knora.names import KB
from schemas.terms import RDF, XSD, Iri
from schemas.values import ValueKind


class ValueForm(NamedTuple):
    stored_class: Iri
    datatype: Iri
    """The datatype of the literal that stands for the value in the simple schema."""
    content: tuple[Iri, ...]
    """The stored properties that make up that literal. Values sort by the first."""


FORMS = {
    ValueKind.TEXT: ValueForm(KB.TextValue, XSD.string, (KB.valueHasString,)),
    ValueKind.INTEGER: ValueForm(KB.IntValue, XSD.integer, (KB.valueHasInteger,)),
    ValueKind.DECIMAL: ValueForm(KB.DecimalValue, XSD.decimal, (KB.valueHasDecimal,)),
    ValueKind.BOOLEAN: ValueForm(KB.BooleanValue, XSD.boolean, (KB.valueHasBoolean,)),
    ValueKind.URI: ValueForm(KB.UriValue, XSD.anyURI, (KB.valueHasUri,)),
    ValueKind.TIME: ValueForm(KB.TimeValue, XSD.dateTimeStamp, (KB.valueHasTimeStamp,)),
    ValueKind.DATE: ValueForm(KB.DateValue, KB.Date, (KB.valueHasStartJDN, KB.valueHasEndJDN)),
    ValueKind.LIST: ValueForm(KB.ListValue, KB.ListNode, (KB.valueHasListNode,)),
    ValueKind.COLOR: ValueForm(KB.ColorValue, KB.Color, (KB.valueHasColor,)),
    ValueKind.GEONAME: ValueForm(KB.GeonameValue, KB.Geoname, (KB.valueHasGeonameCode,)),
    ValueKind.GEOMETRY: ValueForm(KB.GeomValue, KB.Geom, (KB.valueHasGeometry,)),
    ValueKind.INTERVAL: ValueForm(
        KB.IntervalValue, KB.Interval, (KB.valueHasIntervalStart, KB.valueHasIntervalEnd)
    ),
    ValueKind.FILE: ValueForm(KB.FileValue, KB.File, (KB.internalFilename,)),
    ValueKind.LINK: ValueForm(KB.LinkValue, XSD.string, (KB.valueHasString,)),
    ValueKind.OTHER: ValueForm(KB.Value, XSD.string, (KB.valueHasString,)),
}

DATATYPES = {
    **{f.datatype: k for k, f in FORMS.items() if k not in (ValueKind.LINK, ValueKind.OTHER)},
    RDF.langString: ValueKind.TEXT,
    XSD.dateTime: ValueKind.TIME,
    **dict.fromkeys((XSD.double, XSD.float), ValueKind.DECIMAL),
    **dict.fromkeys(
        (XSD.int, XSD.long, XSD.nonNegativeInteger, XSD.positiveInteger), ValueKind.INTEGER
    ),
}
"""The kind of value that a literal in a query stands for."""


class ValueField(NamedTuple):
    """A literal property of a value object in the complex schema."""

    name: str
    stored: Iri
    holder: ValueKind | None
    """The kind of value that has this field, or None if any value can have it."""
    kind: ValueKind


_K = ValueKind
FIELDS = (
    ValueField("valueAsString", KB.valueHasString, None, _K.TEXT),
    ValueField("valueHasComment", KB.valueHasComment, None, _K.TEXT),
    ValueField("valueHasUUID", KB.valueHasUUID, None, _K.TEXT),
    ValueField("valueCreationDate", KB.valueCreationDate, None, _K.TIME),
    ValueField("textValueHasLanguage", KB.valueHasLanguage, _K.TEXT, _K.TEXT),
    ValueField("intValueAsInt", KB.valueHasInteger, _K.INTEGER, _K.INTEGER),
    ValueField("decimalValueAsDecimal", KB.valueHasDecimal, _K.DECIMAL, _K.DECIMAL),
    ValueField("booleanValueAsBoolean", KB.valueHasBoolean, _K.BOOLEAN, _K.BOOLEAN),
    ValueField("uriValueAsUri", KB.valueHasUri, _K.URI, _K.URI),
    ValueField("timeValueAsTimeStamp", KB.valueHasTimeStamp, _K.TIME, _K.TIME),
    ValueField("dateValueHasCalendar", KB.valueHasCalendar, _K.DATE, _K.TEXT),
    ValueField("colorValueAsColor", KB.valueHasColor, _K.COLOR, _K.TEXT),
    ValueField("geonameValueAsGeonameCode", KB.valueHasGeonameCode, _K.GEONAME, _K.TEXT),
    ValueField("geometryValueAsGeometry", KB.valueHasGeometry, _K.GEOMETRY, _K.TEXT),
    ValueField("intervalValueHasStart", KB.valueHasIntervalStart, _K.INTERVAL, _K.DECIMAL),
    ValueField("intervalValueHasEnd", KB.valueHasIntervalEnd, _K.INTERVAL, _K.DECIMAL),
    ValueField("fileValueHasFilename", KB.internalFilename, _K.FILE, _K.TEXT),
    ValueField("hasCopyrightHolder", KB.hasCopyrightHolder, _K.FILE, _K.TEXT),
    ValueField("hasAuthorship", KB.hasAuthorship, _K.FILE, _K.TEXT),
    ValueField("stillImageFileValueHasDimX", KB.dimX, _K.FILE, _K.INTEGER),
    ValueField("stillImageFileValueHasDimY", KB.dimY, _K.FILE, _K.INTEGER),
    ValueField("stillImageFileValueHasExternalUrl", KB.externalUrl, _K.FILE, _K.URI),
    ValueField("documentFileValueHasPageCount", KB.pageCount, _K.FILE, _K.INTEGER),
)

_CALENDARS, _PRECISIONS = dict(Calendar.__members__), dict(Precision.__members__)


def stored_date(node: Description) -> DateRange | None:
    """Read the date that a date value or a date tag holds."""
    if (calendar := _CALENDARS.get(node.text(KB.valueHasCalendar) or "")) is None:
        return None
    start, end = node.number(KB.valueHasStartJDN), node.number(KB.valueHasEndJDN)
    if start is None or end is None:
        return None
    start_precision = _PRECISIONS.get(node.text(KB.valueHasStartPrecision) or "") or Precision.DAY
    end_precision = _PRECISIONS.get(node.text(KB.valueHasEndPrecision) or "") or Precision.DAY
    return DateRange(calendar, start, end, start_precision, end_precision)
