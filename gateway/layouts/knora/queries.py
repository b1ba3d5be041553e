"""The canned queries on Knora data, in the complex schema."""

from collections.abc import Iterable
from dataclasses import replace

from rewriter.algebra.tree import Op, Pattern, Query, Triple, Variable, group, one_of
from rewriter.layouts.knora.resolution import main_marker
from rewriter.templates.builder import COMPLEX, gravsearch, holds, is_a, optional, union
from schemas.terms import Iri, Literal

_RESOURCE, _VALUE, _TAG = map(Variable, ("resource", "value", "tag"))
_IS_RESOURCE = is_a(_RESOURCE, COMPLEX.Resource)
_HAS_VALUE = Triple(_RESOURCE, COMPLEX.hasValue, _VALUE)
_HAS_FILE = Triple(_RESOURCE, COMPLEX.hasFileValue, Variable("file"))


def _query(construct: Iterable[Triple], *where: Pattern) -> Query:
    return gravsearch(_RESOURCE, _IS_RESOURCE, *where, construct=construct, schema=COMPLEX)


PREVIEW = _query([])
RESOURCES = _query([_HAS_VALUE], optional(_HAS_VALUE))


def limited_to(class_: Iri | None, project: Iri | None) -> list[Triple]:
    """Build the statements that limit a search to a class, a project or both."""
    limits = [is_a(_RESOURCE, class_)] if class_ else []
    return limits + ([Triple(_RESOURCE, COMPLEX.attachedToProject, project)] if project else [])


def by_label(words: Literal, limits: Iterable[Triple] = ()) -> Query:
    matches = holds(Op.MATCH_LABEL, _RESOURCE, words)
    return _query([_HAS_VALUE], *limits, matches, optional(_HAS_VALUE))


def full_text(
    words: Literal, tag_class: Iri | None, limits: Iterable[Triple] = (), *, with_files: bool
) -> Query:
    """Search all texts and labels or, given a `tag_class`, only the text inside such tags."""
    in_value = _HAS_VALUE, holds(Op.MATCH_FULLTEXT, _VALUE, words)
    in_label = _IS_RESOURCE, holds(Op.MATCH_LABEL, _RESOURCE, words)
    search: list[Pattern] = [union(in_value, in_label)]
    if tag_class:
        search = [_HAS_VALUE, Triple(_VALUE, COMPLEX.textValueHasStandoff, _TAG)]
        search += [is_a(_TAG, tag_class), holds(Op.MATCH_TEXT_IN_STANDOFF, _VALUE, _TAG, words)]
    files = [_HAS_FILE] if with_files else []
    where = *search, _IS_RESOURCE, *limits, *map(optional, files)
    return gravsearch(_RESOURCE, *where, construct=[_HAS_VALUE, *files], schema=COMPLEX)


def incoming_links(target: Iri, limits: Iterable[Triple]) -> Query:
    link = Triple(_RESOURCE, COMPLEX.hasLinkTo, target)
    return gravsearch(_RESOURCE, link, _IS_RESOURCE, *limits, construct=[link], schema=COMPLEX)


def restricted_to(query: Query, resources: Iterable[Iri]) -> Query:
    """Ask only about these resources, and fetch the earlier versions of their values too."""
    where = group(one_of(query.main, *resources), *query.where.patterns)
    return replace(query, where=where, with_history=True)


def in_project(query: Query, project: Iri) -> Query:
    """Limit a client's query to a project, in whichever schema the query is written."""
    marker, _ = main_marker(query)
    statement = Triple(query.main, marker.namespace.attachedToProject, project)
    return replace(query, where=group(*query.where.patterns, statement))
