"""Reads and checks the application profile: the operator's SHACL shapes and display rules."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import yaml
from pydantic import ValidationError

from backends.files import find_sources, read_quads
from gateway.engine.privileged import may_run_unguarded
from gateway.runtime.label_query import ParsedLabelQuery, RawLabelQuery
from gateway.runtime.service import Service
from schemas.access import ANONYMOUS
from schemas.bounds.yaml_trees import check_bounds
from schemas.decoding import decode
from schemas.errors import Code, Problem
from schemas.graph import Graph
from schemas.plain.chains import next_property
from schemas.plain.display import Display
from schemas.plain.shapes import Shapes, read_shapes
from schemas.rdf_terms import TermCache
from schemas.terms import Iri


@dataclass(frozen=True)
class Profile:
    shapes: Shapes
    display: Display
    queries: Mapping[str, ParsedLabelQuery | RawLabelQuery]
    """The rules' valid label queries, by their text."""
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
    kind = ParsedLabelQuery if service.engine.answers_sparql else RawLabelQuery
    fit = {text: query for text in queries if (query := kind.read(text))}
    if faulty := {name for text, name in queries.items() if text not in fit}:
        cause = "are not valid SPARQL 1.1 SELECT queries without SERVICE, and are not run"
        warnings.append(f"The label queries for {_listed(faulty)} {cause}.")
    raw, layout = [each for each in fit.values() if isinstance(each, RawLabelQuery)], service.layout
    needs_filters = may_run_unguarded(layout, ANONYMOUS, skips_snapshots=True)
    needs_filters &= not may_run_unguarded(layout, ANONYMOUS)
    if needs_filters and (unfiltered := {queries[q.text] for q in raw if not q.without_snapshots}):
        cause = "could read provenance, so they run only for curators"
        warnings.append(f"The label queries for {_listed(unfiltered)} {cause}.")
    return Profile(shapes, display, fit, tuple(warnings))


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


def _listed(names: set[str] | frozenset[str]) -> str:
    return ", ".join(sorted(names))
