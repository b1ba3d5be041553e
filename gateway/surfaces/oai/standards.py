"""Defines the built-in metadata formats: their mandatory fields and the values that they accept.

A value that a format does not accept is left out, and no value is ever invented.
"""

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache
from typing import TypeAlias

from gateway.surfaces.oai import terminology as terms
from gateway.surfaces.oai.values import FieldValue, FieldValues, is_language, texts
from schemas.calendars import parse_period
from schemas.errors import Problem
from schemas.terms import RDF

Normaliser: TypeAlias = Callable[[FieldValue], FieldValue | None]

_DATE = re.compile(r"(\d{4}(-\d\d){0,2})(T.*|Z|[+-]\d\d:\d\d)?", re.ASCII)

SUBFIELDS = {
    "creator": ("identifier", "affiliation", "name_type"),
    "contributor": ("identifier", "affiliation", "name_type", "role"),
    "funding": ("identifier", "award"),
    "award": ("number", "url"),
    "type": ("openaire_general", "datacite_general"),
}
"""The subfields that the built-in formats read, for each field that has any."""


@dataclass(frozen=True)
class FormatSpec:
    namespace: str
    schema_url: str
    mandatory: tuple[str, ...] = ()
    """The required fields. `a|b` accepts either, and `a if b=c` applies only where b is c."""
    is_strict: bool = False
    """Whether to withhold a record that lacks a mandatory field, as its schema would reject it."""
    normalisers: Mapping[str, Normaliser] = field(default_factory=dict)
    reads_subfields: bool = True


def _with(value: FieldValue, **parts: str) -> FieldValue:
    added = {name: _constant(text) for name, text in parts.items() if text}
    return _with_parts(value, {**value.parts, **added})


def _with_parts(value: FieldValue, parts: Mapping[str, FieldValues]) -> FieldValue:
    return FieldValue(value.text, value.language, value.is_resource, value.labels, parts)


@cache
def _constant(term: str) -> FieldValues:
    """Give the value for a term of a controlled vocabulary."""
    return texts(term)


def _among(values: FieldValues, allowed: Collection[str]) -> str:
    for value in values:
        if value.text in allowed:
            return value.text
    return ""


def _printable(value: FieldValue) -> FieldValue | None:
    return value if str(value) else None


def _named(value: FieldValue) -> FieldValue | None:
    return value if value.name else None


def _linked(value: FieldValue) -> FieldValue | None:
    return value if value.iri else None


def _identifiers(value: FieldValue) -> FieldValues:
    by_iri = {}
    for each in (value, *value["identifier"]):
        if (authority := terms.authority(each.text)) and each.iri:
            by_iri[each.text] = FieldValue(each.text, parts=_scheme(*authority))
    return FieldValues(by_iri.values())


@cache
def _scheme(name: str, uri: str) -> Mapping[str, FieldValues]:
    return {"scheme": texts(name), "scheme_uri": texts(uri)}


def _agent(value: FieldValue) -> FieldValue | None:
    if not value.name:
        return None
    parts = {
        "identifier": _identifiers(value),
        "affiliation": texts(*{name: None for each in value["affiliation"] if (name := each.name)}),
        "role": _constant(_among(value["role"], terms.CONTRIBUTOR_TYPES) or "Other"),
    }
    if name_type := _among(value["name_type"], terms.NAME_TYPES):
        parts["name_type"] = _constant(name_type)
    return _with_parts(value, parts)


def _funder(value: FieldValue) -> FieldValue | None:
    known = _identifiers(value)
    best = [each for each in known if str(each["scheme"]) in terms.FUNDER_AUTHORITIES]
    identifiers = FieldValues(best or (_with(each, scheme="Other") for each in known))
    return _named(_with_parts(value, {**value.parts, "identifier": identifiers}))


def _typed_identifier(value: FieldValue) -> FieldValue | None:
    kind = terms.identifier_type(value.text) or ("URI" if value.is_resource else "local")
    bare = re.search(r"10\.\d+/.*", value.text) if kind == "DOI" else None
    return _typed(bare[0] if bare else value.text, kind) if value.text else None


def _openaire_identifier(value: FieldValue) -> FieldValue | None:
    kind = (terms.identifier_type(value.text) or "").upper()
    is_listed = kind in ("ARK", "DOI", "HANDLE", "PURL", "URL", "URN")
    return _typed(value.text, kind) if is_listed else None


def _typed(identifier: str, kind: str) -> FieldValue:
    return FieldValue(identifier, parts={"type": _constant(kind)})


def _openaire_type(value: FieldValue) -> FieldValue | None:
    if (known := terms.RESOURCE_TYPES.get(value.text)) is None:
        return None
    general = _among(value["openaire_general"], terms.OPENAIRE_GENERAL_TYPES) or known.openaire
    return _with(FieldValue(value.text, labels=texts(known.label)), general=general)


def _datacite_type(value: FieldValue) -> FieldValue | None:
    known = terms.RESOURCE_TYPES.get(value.text)
    general = _among(FieldValues([*value["datacite_general"], value]), terms.DATACITE_GENERAL_TYPES)
    general = general or (known.datacite if known else "")
    return _with(_labelled(value), general=general) if general else None


def _labelled(value: FieldValue) -> FieldValue:
    """Add the standard label of a COAR concept, if the data gives none."""
    known = terms.RESOURCE_TYPES.get(value.text)
    label = known.label if known else terms.ACCESS_RIGHTS.get(value.text)
    return replace(value, labels=texts(label)) if label and not value.labels else value


def _access_right(value: FieldValue) -> FieldValue | None:
    label = terms.ACCESS_RIGHTS.get(value.text)
    return FieldValue(value.text, labels=texts(label)) if label else None


def _calendar_date(value: FieldValue) -> FieldValue | None:
    """Accept a year, a month or a day, and cut a time down to its day."""
    match = _DATE.fullmatch(value.text)
    return FieldValue(match[1]) if match and _is_in_calendar(match[1]) else None


def _is_in_calendar(text: str) -> bool:
    with suppress(ValueError):  # Most are days, for which this is many times quicker.
        return bool(date.fromisoformat(text))
    try:
        return bool(parse_period(text))
    except Problem:
        return False


def _language_tag(value: FieldValue) -> FieldValue | None:
    return FieldValue(value.text) if is_language(value.text) else None


def _edm_type(value: FieldValue) -> FieldValue | None:
    return FieldValue(value.text.upper()) if value.text.upper() in terms.EDM_TYPES else None


_DATACITE_FAMILY: dict[str, Normaliser] = {
    **dict.fromkeys(("title", "description", "publisher", "version"), _named),
    **dict.fromkeys(("creator", "contributor"), _agent),
    "alternate_identifier": _typed_identifier,
    "date": _calendar_date,
    "funding": _funder,
    "file": _linked,
    "language": _language_tag,
    "subject": _printable,
}

FORMATS = {
    "oai_dc": FormatSpec(
        "http://www.openarchives.org/OAI/2.0/oai_dc/",
        "http://www.openarchives.org/OAI/2.0/oai_dc.xsd",
        normalisers=dict.fromkeys(("type", "access_rights"), _labelled),
        reads_subfields=False,
    ),
    "oai_openaire": FormatSpec(
        "http://namespace.openaire.eu/schema/oaire/",
        "https://www.openaire.eu/schema/repo-lit/4.0/openaire.xsd",
        ("title", "creator", "date", "type", "identifier", "access_rights"),
        normalisers=_DATACITE_FAMILY
        | {
            "identifier": _openaire_identifier,
            "type": _openaire_type,
            "access_rights": _access_right,
        },
    ),
    "oai_datacite": FormatSpec(
        "http://schema.datacite.org/oai/oai-1.1/",
        "http://schema.datacite.org/oai/oai-1.1/oai.xsd",
        ("identifier", "creator", "title", "publisher", "date", "type"),
        is_strict=True,
        normalisers=_DATACITE_FAMILY
        | {"identifier": _typed_identifier, "type": _datacite_type, "access_rights": _labelled},
    ),
    "edm": FormatSpec(
        "http://www.europeana.eu/schemas/edm/",
        "http://www.europeana.eu/schemas/edm/EDM.xsd",
        (
            *("title|description", "subject|type|spatial|temporal", "edm_type"),
            *("language if edm_type=TEXT", "data_provider", "provider", "shown_at|shown_by"),
            "license",
        ),
        normalisers={
            **dict.fromkeys(("aggregation", "shown_at", "shown_by", "thumbnail"), _linked),
            **dict.fromkeys(("file", "license"), _linked),
            **dict.fromkeys(("title", "alternative_title"), _named),
            "edm_type": _edm_type,
        },
    ),
    "rdf": FormatSpec(str(RDF), "http://www.openarchives.org/OAI/2.0/rdf.xsd"),
}
