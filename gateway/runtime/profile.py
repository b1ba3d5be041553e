"""Reads and checks the application profile: the operator's SHACL shapes and display rules."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pyoxigraph as ox
import yaml
from pydantic import ValidationError

from backends.files import find_sources, read_quads
from gateway.engine.privileged import may_run_unguarded
from gateway.runtime.service import Service
from rewriter.templates.snapshot_filters import without_snapshots
from schemas.access import ANONYMOUS
from schemas.bounds.yaml_trees import check_bounds
from schemas.decoding import decode
from schemas.errors import Code, Problem
from schemas.graph import Graph
from schemas.plain.chains import next_property
from schemas.plain.display import Display
from schemas.plain.shapes import Shapes, read_shapes
from schemas.rdf_terms import TermCache
from schemas.terms import NOTHING, Iri

_PLACEHOLDER = re.compile(r"\[\[(uri|subject|value)\]\]")


@dataclass(frozen=True)
class Profile:
    shapes: Shapes
    display: Display
    queries: Mapping[str, str | None]
    """The rules' valid queries, each mapped to a variant that skips snapshots, if there is one."""
    warnings: tuple[str, ...]

    @cached_property
    def chain_links(self) -> frozenset[Iri]:
        """The properties that link each member of an ordered list of values to the next."""
        ruled = (p.ordered_by for rule in self.display.rules for p in rule.display_properties)
        shaped = map(next_property, self.shapes.by_name.values())
        return frozenset(Iri(link) for link in (*ruled, *shaped) if link)


def profile(service: Service) -> Profile:
    settings, warnings = service.config.curation, list[str]()
    if not service.layout.is_writable:
        is_set = settings.enabled or settings.shapes or settings.display_rules
        warnings += ["[curation] has no effect: Knora data is read-only here."] * bool(is_set)
        return Profile(Shapes(), Display(), {}, tuple(warnings))
    shapes, file = _shapes(settings.shapes), settings.display_rules
    display = _display(file, shapes) if file else Display()
    if shapes.ignored:
        warnings.append(f"These parts of the shapes are not used: {_listed(shapes.ignored)}.")
    if unknown := {key for rule in display.rules for key in rule.unknown_keys()}:
        warnings.append(f"These keys of the display rules are not supported: {_listed(unknown)}.")
    queries = dict(_queries(display))
    if faulty := {name for query, name in queries.items() if not _is_select(query)}:
        cause = "are not valid SPARQL 1.1 SELECT queries without SERVICE, and are not run"
        warnings.append(f"The label queries for {_listed(faulty)} {cause}.")
    fit = {query: _filtered(query) for query in queries if _is_select(query)}
    layout = service.layout
    needs_filters = may_run_unguarded(layout, ANONYMOUS, skips_snapshots=True)
    needs_filters &= not may_run_unguarded(layout, ANONYMOUS)
    if needs_filters and (unfiltered := {queries[query] for query in fit if not fit[query]}):
        cause = "could read provenance, so they run only for curators"
        warnings.append(f"The label queries for {_listed(unfiltered)} {cause}.")
    return Profile(shapes, display, fit, tuple(warnings))


def fill_placeholders(query: str, **iris: Iri) -> str:
    """Put IRIs in a query's [[placeholders]]. Raise `ValueError` for a malformed IRI."""
    return _PLACEHOLDER.sub(lambda slot: str(ox.NamedNode(iris.get(slot[1], NOTHING))), query)


def _shapes(paths: list[Path]) -> Shapes:
    terms, sources = TermCache(), (s for path in paths for s in find_sources(path, None, None))
    try:
        return read_shapes(Graph(terms.fact(q) for source in sources for q in read_quads(source)))
    except ValueError as reason:
        raise Problem(Code.BAD_CONFIG, f"In curation.shapes, {reason}.") from None


def _display(file: Path, shapes: Shapes) -> Display:
    try:
        check_bounds(text := decode(file.read_bytes(), str(file)))
        return Display.read(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), shapes)
    except OSError as error:
        reason = error.strerror
    except ValidationError as error:
        fault = error.errors()[0]
        said = "it must have keys below it" if fault["type"] == "model_type" else fault["msg"]
        reason = f"{'.'.join(map(str, fault['loc'])) or 'a rule'} is wrong: {said}"
    except (yaml.YAMLError, ValueError) as error:
        reason = " ".join(str(error).split())
    raise Problem(Code.BAD_CONFIG, f"{file}: {reason}.", "See curation.display_rules.")


def _queries(display: Display) -> Iterator[tuple[str, str]]:
    for rule in display.rules:
        if rule.fetch_uri_display:
            yield rule.fetch_uri_display, rule.display_name or rule.target.class_
        for shown in (v for p in rule.display_properties for v in (p, *p.display_rules)):
            if shown.fetch_value_from_query:
                yield shown.fetch_value_from_query, shown.display_name or rule.display_name


def _filtered(query: str) -> str | None:
    filtered = without_snapshots(query)
    return filtered if filtered and _is_select(filtered) else None


def _is_select(query: str) -> bool:
    if re.search(r"(?<![\w:?$/#])SERVICE\b", query, re.IGNORECASE):
        return False
    try:
        return isinstance(ox.Store().query(fill_placeholders(query)), ox.QuerySolutions)
    except (SyntaxError, RuntimeError, OSError):
        return False


def _listed(names: set[str] | frozenset[str]) -> str:
    return ", ".join(sorted(names))
