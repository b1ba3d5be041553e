"""The canned queries behind the DSP routes."""

from dataclasses import replace

from rewriter.algebra.tree import Query, Triple, group, one_of
from rewriter.layouts.knora.resolution import main_marker
from rewriter.templates import Template
from schemas.terms import Iri


def _template(text: str) -> Template:
    return Template("PREFIX : <http://api.knora.org/ontology/knora-api/v2#>\n" + text)


_LIMITS = "?resource a :Resource, $class ; :attachedToProject $project ."
_ALL_VALUES = "OPTIONAL { ?resource :hasValue ?value }"
_FILES = "OPTIONAL { ?resource :hasFileValue ?file }"

PREVIEW = _template("CONSTRUCT { ?resource :isMainResource true } WHERE { ?resource a :Resource }")

DESCRIPTION = _template("""
    CONSTRUCT { $iri :isMainResource true ; :hasValue ?value }
    WHERE { $iri a :Resource OPTIONAL { $iri :hasValue ?value } }
""")

RESOURCES = _template(f"""
    CONSTRUCT {{ ?resource :isMainResource true ; :hasValue ?value }}
    WHERE {{ {_LIMITS} FILTER :matchLabel(?resource, $words) {_ALL_VALUES} }}
""")

_IN_ANY_TEXT = """
    { ?resource :hasValue ?value FILTER :matchFulltext(?value, $words) }
    UNION { ?resource a :Resource FILTER :matchLabel(?resource, $words) }
"""
_IN_MARKUP = """
    ?resource :hasValue ?value . ?value :textValueHasStandoff ?tag . ?tag a $tag_class .
    FILTER :matchTextInStandoff(?value, ?tag, $words)
"""
FULL_TEXT = {
    (in_markup, with_files): _template(f"""
        CONSTRUCT {{
            ?resource :isMainResource true ; :hasValue ?value
            {"; :hasFileValue ?file" if with_files else ""}
        }}
        WHERE {{
            {_IN_MARKUP if in_markup else _IN_ANY_TEXT} {_LIMITS} {_FILES if with_files else ""}
        }}
    """)
    for in_markup in (False, True)
    for with_files in (False, True)
}

INCOMING_LINKS = _template(f"""
    CONSTRUCT {{ ?resource :isMainResource true ; :hasLinkTo $target }}
    WHERE {{ ?resource :hasLinkTo $target . {_LIMITS} }}
""")


def restricted_to(query: Query, resources: list[Iri]) -> Query:
    return replace(query, where=group(one_of(query.main, *resources), *query.where.patterns))


def in_project(query: Query, project: Iri) -> Query:
    """Adds the statement in whichever schema the query is written."""
    marker, _ = main_marker(query)
    statement = Triple(query.main, marker.namespace.attachedToProject, project)
    return replace(query, where=group(*query.where.patterns, statement))
