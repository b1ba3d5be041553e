"""Converts between an ontology's three sets of IRIs: internal (stored), complex and simple."""

import re
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from schemas.terms import Iri, Namespace

_INTERNAL = "http://www.knora.org/ontology/"
INTERNAL = Namespace(_INTERNAL)
KB = Namespace(f"{INTERNAL}knora-base#")
ADMIN = Namespace(f"{INTERNAL}knora-admin#")
STANDOFF = Namespace(f"{INTERNAL}standoff#")
SHARED_HOST = "http://api.knora.org"

_EXTERNAL = re.compile(
    r"(?P<host>https?://.+?)/ontology/(?P<path>(?:(?:[0-9A-Fa-f]{4}|shared)/)?[\w.-]+?)"
    r"(?P<simple>/simple)?/v2(?P<entity>#.*)?"
)


class Schema(StrEnum):
    COMPLEX = "complex"
    SIMPLE = "simple"


class ExternalName(NamedTuple):
    internal: Iri
    schema: Schema
    host: str | None
    """The host in the IRI, or None for the ontologies that every repository shares."""


def _is_shared(path: str) -> bool:
    return "/" not in path or path.startswith("shared/")


def read_external(iri: str) -> ExternalName | None:
    """Parse the external IRI of an ontology or of one of its entities, whatever its host."""
    match = _EXTERNAL.fullmatch(iri)
    if not match:
        return None
    path = "knora-base" if match["path"] == "knora-api" else match["path"]
    return ExternalName(
        INTERNAL[path + (match["entity"] or "")],
        Schema.SIMPLE if match["simple"] else Schema.COMPLEX,
        None if _is_shared(path) else match["host"],
    )


@dataclass(frozen=True)
class View:
    """The schema and the host with which ontology IRIs are shown to a client."""

    schema: Schema
    host: str

    def external(self, iri: Iri) -> Iri:
        """Convert an internal ontology IRI to its external form. Other IRIs are unchanged."""
        return _external(iri, self.schema, self.host) if iri.startswith(_INTERNAL) else iri


@lru_cache(maxsize=4096)
def _external(iri: Iri, schema: Schema, host: str) -> Iri:
    if iri in ADMIN:
        return iri
    path, hash_sign, entity = iri.removeprefix(_INTERNAL).partition("#")
    host = SHARED_HOST if _is_shared(path) else host
    path = "knora-api" if path == "knora-base" else path
    version = "simple/v2" if schema is Schema.SIMPLE else "v2"
    return Iri(f"{host}/ontology/{path}/{version}{hash_sign}{entity}")


def ontology_name(iri: Iri) -> str:
    """Return the customary prefix for an internal IRI, such as `beol` or `knora-api`."""
    name = iri.partition("#")[0].rpartition("/")[2]
    return "knora-api" if name == "knora-base" else name


def link_value_property(link_property: Iri) -> Iri:
    return Iri(link_property + "Value")


def link_property(link_value_property: Iri) -> Iri:
    return Iri(link_value_property.removesuffix("Value"))


def is_system_property(predicate: str) -> bool:
    """Tell whether a predicate holds system data, such as permissions, and not searchable text."""
    return predicate in INTERNAL and predicate != KB.valueHasString
