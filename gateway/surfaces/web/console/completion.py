"""The names that the console's editor offers for completion."""

from starlette.responses import Response

from gateway.surfaces.web.classes import class_counts
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.rendering import as_json
from schemas.knora.names import Schema
from schemas.terms import RDFS

_API_NAMES = "isMainResource Resource Date matchText matchLabel matchFulltext toSimpleDate"


async def list_names(reader: WebReader) -> Response:
    browsing, views = reader.browsing, {schema.value: reader.view(schema) for schema in Schema}
    terms = await browsing.vocabulary(reader.session, lambda: class_counts(reader))
    named = await labels(reader, terms)
    names = {f"knora-api:{name}": "" for name in (*_API_NAMES.split(), *browsing.api_names)}
    for iri in (*terms, RDFS.label):
        if parts := reader.names.split(iri):
            names[":".join(parts)] = named.term(iri)
        elif all(browsing.external(iri, view) == iri for view in views.values()):
            names[f"<{iri}>"] = named.term(iri)
    declarations = {
        schema: {prefix: browsing.declaration(prefix, view) for prefix in browsing.namespaces}
        for schema, view in views.items()
    }
    return as_json({"names": names, "declarations": declarations})
