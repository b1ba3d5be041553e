"""Converts dates, numbers and booleans as people write them to XSD's lexical forms."""

from collections.abc import Callable

from gateway.ingest.spellings import dates, numbers, times
from gateway.ingest.spellings.conventions import Conventions, refusal
from gateway.ingest.spellings.detection import ConventionDetector, needs_conventions
from schemas.plain.datatypes import kind_of
from schemas.terms import XSD, Iri
from schemas.values import ValueKind

__all__ = ["ConventionDetector", "Conventions", "converter", "needs_conventions"]

_TRUE = "true t yes y wahr ja vrai oui verdadero sí si vero sì verdadeiro sim waar sant prawda tak"
_FALSE = "false f no n falsch nein faux non falso não onwaar nee falskt nej nei fałsz nie"
_WORDS = {
    **dict.fromkeys([*_TRUE.split(), "1.0"], "true"),
    **dict.fromkeys([*_FALSE.split(), "0.0"], "false"),
    "1": "1",
    "0": "0",
}


def converter(datatype: Iri, conventions: Conventions) -> Callable[[str], str]:
    """Return a converter for trimmed text. It keeps a valid form, and may raise `ValueError`."""
    order, mark = conventions.dates, conventions.decimal
    if kind_of(datatype) is ValueKind.INTEGER:
        return numbers.integer_converter(datatype.local_name, mark)
    if kind_of(datatype) is ValueKind.DECIMAL:
        return numbers.decimal_converter(datatype != XSD.decimal, mark)
    converters: dict[Iri, Callable[[str], str]] = {
        XSD.date: lambda text: dates.day(text, order),
        XSD.dateTime: lambda text: dates.date_time(text, order),
        XSD.dateTimeStamp: lambda text: dates.date_time_stamp(text, order),
        XSD.gYearMonth: dates.month,
        XSD.gYear: dates.year,
        XSD.time: times.time_of_day,
        XSD.boolean: _boolean,
    }
    return converters.get(datatype, str)


def _boolean(text: str) -> str:
    if truth := _WORDS.get(text.lower()):
        return truth
    raise refusal(text, "is not true or false")
