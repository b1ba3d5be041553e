"""Checks and compiles the configured records, formats and sets before the first request."""

import asyncio
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from urllib.parse import quote

from gateway.config import oai
from gateway.layouts.dublin_core import CHANGED, RECORD
from gateway.runtime.service import Service
from gateway.surfaces.oai.formats import FormatGroup, GraphFormat, MappedFormat, MetadataFormat
from gateway.surfaces.oai.mapping import FieldMapper, Fields, variables
from gateway.surfaces.oai.queries import reporting
from gateway.surfaces.oai.sets import SUBSETS, VALUES, SetSource
from gateway.surfaces.oai.standards import FORMATS, SUBFIELDS, FormatSpec
from gateway.surfaces.oai.writers import RecordWriter
from gateway.surfaces.protocol import config_errors
from rewriter.algebra.tree import Query, Triple, Variable
from rewriter.templates import Template
from rewriter.templates.builder import any_property, gravsearch, optional
from schemas.access import ANONYMOUS
from schemas.decoding import decode
from schemas.errors import Code, Problem, did_you_mean
from schemas.prefixes import expanded
from schemas.terms import Iri

_BY_CLASS = oai.OaiSetSettings(spec="class", name="By class", property="rdf:type")


@dataclass(frozen=True)
class OaiRepository:
    records: Query
    datestamps: Query | None
    formats: Mapping[str, MetadataFormat]
    group: FormatGroup | None
    sets: list[SetSource]
    set_names: Mapping[str, str]
    """The name of each configured set, by setSpec."""
    domain: str | None
    namespace: str

    def identifier(self, iri: Iri) -> str:
        if self.domain is None:
            return str(iri)
        local = iri.removeprefix(self.namespace)
        # A local part with a colon could be mistaken for a full IRI outside the namespace.
        local = iri if not local or ":" in local else local
        return f"oai:{self.domain}:" + quote(local, safe="!*'();/?:@&=+$,")


async def compiled_repository(service: Service) -> OaiRepository:
    """Give the repository. Only the first call compiles it, which takes a thread."""
    kept = service.derived(_compiled)
    if not kept:
        kept.append(await asyncio.to_thread(service.derived, repository))
    return kept[0]


def _compiled(_service: Service) -> list[OaiRepository]:
    return []


def repository(service: Service) -> OaiRepository:
    config, settings = service.config, service.config.oai
    with config_errors("oai"):
        records, fields, datestamp = _query(settings, service), settings.fields, settings.datestamp
        if records is None:
            classes = [_iri(name, service) for name in settings.classes]
            records, default_fields = service.layout.dublin_core(classes)
            fields, datestamp = default_fields | fields, datestamp or CHANGED.name
        listing = _checked(records, (), service)
        dates = _checked(records, [Variable.written(datestamp)], service) if datestamp else None
    formats = {}
    for prefix, each in ({"oai_dc": oai.OaiFormatSettings()} | settings.formats).items():
        with config_errors(f"oai.formats.{prefix}"):
            formats[prefix] = _format(prefix, each, records, listing, fields, service)
    with config_errors("oai.fields"):
        if not any(each.template for each in settings.formats.values()):
            _check_names(settings.fields)
    group = _group(formats, records, fields, service)
    sets, listed = [], [_BY_CLASS] if settings.sets is None else settings.sets
    for one in listed:
        with config_errors(f"the set {one.spec}"):
            sets += _set(one, records, service)
    set_names = {one.spec: one.name or one.spec for one in listed}
    domain, namespace = settings.repository_identifier, config.dataset.namespace or ""
    return OaiRepository(listing, dates, formats, group, sets, set_names, domain, namespace)


def _iri(name: str, service: Service) -> Iri:
    try:
        return expanded(name, service.config.known_prefixes)
    except ValueError as reason:
        raise Problem(Code.BAD_CONFIG, f'"{name}" is wrong: {reason}.') from None


def _query(settings: oai.CannedQuerySettings, service: Service) -> Query | None:
    file = settings.query_file
    text = decode(file.read_bytes(), str(file)) if file else settings.query
    if text is None:
        return None
    template = Template.parse(text, service.config.known_prefixes)
    for parameter in sorted(template.parameters):
        cause = f"Nothing gives the query a parameter ${parameter.name}."
        raise Problem(Code.BAD_CONFIG, cause, f"Write {parameter}.")
    return replace(template.query, order=(), page=0)


def _checked(query: Query, reported: Iterable[Variable], service: Service) -> Query:
    is_typed = service.layout.has_typed_properties
    return reporting(query, reported, service.engine.compiler, is_typed=is_typed)


def _format(
    prefix: str,
    settings: oai.OaiFormatSettings,
    records: Query,
    listing: Query,
    shared: Fields,
    service: Service,
) -> MetadataFormat:
    name, query = settings.writer or prefix, _query(settings, service)
    if settings.template:
        standard = FormatSpec(settings.namespace or "", settings.schema_url or "")
    elif name in FORMATS:
        standard = FORMATS[name]
    else:
        hint = did_you_mean(name, FORMATS, "Give it a template, a namespace and a schema_url.")
        raise Problem(Code.BAD_CONFIG, f"There is no built-in format {name}.", hint)
    standard = replace(standard, mandatory=(*standard.mandatory, *settings.mandatory))
    own = _checked(query, (), service) if query and query.where != records.where else None
    if name == "rdf" and not settings.template:
        if settings.fields or settings.mandatory:
            raise Problem(Code.BAD_CONFIG, "It has no fields.", "Its query's CONSTRUCT is written.")
        if query:
            service.engine.compiler.compile(query, ANONYMOUS)
        return GraphFormat(prefix, standard, listing, own, query, service)
    writer = RecordWriter(standard, settings.template or name)
    itself = oai.FieldSource(variable=(query or records).main.name)
    fields = {"identifier": [itself], **({} if query else shared), **settings.fields}
    if settings.template:  # A template may include others, which can use any field.
        used: Fields = fields
        for choice in (*([name] for name in sorted(writer.fields)), *writer.alternatives):
            if fields.keys().isdisjoint(choice):
                hint = did_you_mean(choice[0], fields, "Add it under fields.")
                raise Problem(Code.BAD_CONFIG, f"There is no field {' or '.join(choice)}.", hint)
    else:
        _check_names(settings.fields)
        used = _used(fields, [writer])
    reported = variables(source for sources in used.values() for source in sources)
    query = _checked(query or records, reported, service)
    return MappedFormat(prefix, standard, listing, own, query, FieldMapper(used, service), writer)


def _group(
    formats: Mapping[str, MetadataFormat], records: Query, shared: Fields, service: Service
) -> FormatGroup | None:
    """Group the built-in formats that have neither a query nor fields of their own."""
    writers = {}
    for prefix, each in formats.items():
        own = service.config.oai.formats.get(prefix, oai.OaiFormatSettings())
        has_own = own.query or own.query_file or own.fields or own.template
        if isinstance(each, MappedFormat) and not has_own:
            writers[prefix] = each.writer
    if len(writers) < 2:
        return None
    fields = {"identifier": [oai.FieldSource(variable=records.main.name)], **shared}
    used = _used(fields, writers.values())
    query = _checked(records, variables(each for name in used for each in used[name]), service)
    return FormatGroup(query, FieldMapper(used, service), writers)


def _used(fields: Fields, writers: Collection[RecordWriter]) -> Fields:
    names = {name for writer in writers for name in writer.names}
    used = {name: sources for name, sources in fields.items() if name in names}
    if any(writer.standard.reads_subfields for writer in writers):
        return used
    return {name: [s.model_copy(update={"fields": {}}) for s in used[name]] for name in used}


def _check_names(fields: Fields) -> None:
    """Refuse unknown field names, since a misspelt field would be silently left out."""
    writers = (RecordWriter(each, name) for name, each in FORMATS.items() if name != "rdf")
    known = {name for writer in writers for name in writer.fields} if fields else set()
    _check_parts(fields, known, "No format has a field")


def _check_parts(fields: Fields, known: Collection[str], message: str) -> None:
    for name, sources in fields.items():
        if name not in known:
            hint = did_you_mean(name, known, "docs/oai.md lists the fields.")
            raise Problem(Code.BAD_CONFIG, f"{message} {name}.", hint)
        for source in sources:
            own = (SUBSETS,) if name in (VALUES, SUBSETS) else SUBFIELDS.get(name, ())
            _check_parts(source.fields, own, f"The field {name} has no")


def _set(settings: oai.OaiSetSettings, records: Query, service: Service) -> list[SetSource]:
    def source(query: Query, values: list[oai.FieldSource]) -> list[SetSource]:
        mapper = FieldMapper({VALUES: values}, service) if values else None
        query = _checked(query, variables(values), service)
        return [SetSource(settings.spec, query, mapper, service.config.known_prefixes)]

    if settings.property:
        value, label = Variable("value"), Variable("label")
        statement = Triple(RECORD, _iri(settings.property, service), value)
        naming = optional(Triple(value, any_property(service.engine.layout.labels), label))
        with suppress(Problem):  # This is a type error if the property holds only literals.
            labelled = oai.FieldSource(variable=value.name, label=label.name)
            return source(gravsearch(RECORD, statement, naming), [labelled])
        return source(gravsearch(RECORD, statement), [oai.FieldSource(variable=value.name)])
    _check_parts({VALUES: settings.values}, [VALUES], "")
    query = _query(settings, service)
    return source(query or records, settings.values) if query or settings.values else []
