"""`gravgate init`: inspects the data and writes a starter config, or a mapping for tables."""

import json
import os
import re
import shlex
from collections.abc import AsyncIterator, Container, Iterator, Sequence
from itertools import count
from pathlib import Path

from gateway.cli.console import say
from gateway.cli.output import whole_file
from gateway.cli.overwriting import refuse_overwrite
from gateway.config import Config
from gateway.engine.facets import facet
from gateway.ingest.tables import is_table
from gateway.runtime.service import Service
from rewriter.algebra.tree import Triple, Variable
from rewriter.templates.builder import gravsearch, is_a
from schemas.access import ANONYMOUS
from schemas.errors import Code, Problem
from schemas.knora.names import Schema, View
from schemas.plain.aliases import Aliases
from schemas.prefixes import COMMON_PREFIXES
from schemas.terms import OWL, RDF, RDFS, Iri

_X, _NAME = Variable("x"), Variable("name")
_ANY_PROPERTY = Triple(_X, _NAME, Variable("value"))
_GENERIC_WORDS = ("http", "https", "www", "org", "com", "net", "ontology", "simple", "v2")
_MOST_OPERATIONS, _MOST_FIELDS = 5, 8


def _quoted(text: object) -> str:
    return json.dumps(str(text), ensure_ascii=False).replace("\x7f", "\\u007f")


async def starter_config(service: Service, folder: Path) -> str:
    classes = await _usage_counts(service, is_a(_X, _NAME))
    lines = ["# Written by `gravgate init`. Try it with `gravgate check` and `gravgate serve`."]
    lines += _store(service.config, folder, service.layout.name)
    lines += ["", "[dataset]", f"title = {_quoted(folder.resolve().name or 'gravgate')}"]
    lines += ['# license = "https://creativecommons.org/publicdomain/zero/1.0/"']
    is_typed = service.layout.has_typed_properties
    names = _PrefixAllocator(
        {} if is_typed else _aliases([*classes, *await _usage_counts(service, _ANY_PROPERTY)])
    )
    operations = [line async for line in _operations(service, classes, names)]
    class_lines = [
        f"#   {n:>9,}  {names.of(_external(iri))}" for iri, n in list(classes.items())[:30]
    ]
    lines += ["", "[prefixes]", *(f"{p} = {_quoted(iri)}" for iri, p in names.used.items())]
    if names.aliases:
        lines += ["", "# The data spells these namespaces in two ways.", "[plain.aliases]"]
        lines += [f"{_quoted(alias)} = {_quoted(iri)}" for alias, iri in names.aliases.items()]
    lines.append(service.layout.sample_settings)
    lines += ["", "# The commonest classes, and an operation under /api for some:", *class_lines]
    return "\n".join([*lines, *operations, ""])


def _config_for_ingest(config: Config, title: str) -> str:
    lines = ["# Written by `gravgate init`.", "", "[store]", 'path = "store"', 'layout = "plain"']
    lines += [*_remote(config), "", "[dataset]", f"title = {_quoted(title)}"]
    return "\n".join([*lines, ""])


def _remote(config: Config) -> list[str]:
    settings = {"endpoint": config.store.endpoint, "backend": config.store.backend}
    return [f"{name} = {_quoted(value)}" for name, value in settings.items() if value]


def _store(config: Config, folder: Path, layout: str) -> list[str]:
    store, lines = config.store, ["", "[store]"]
    if store.endpoint:
        lines += _remote(config)
    else:
        paths = (_quoted(os.path.relpath(file.path, folder)) for file in store.files)
        lines.append(f"files = [{', '.join(paths)}]")
    kept = "API keys and what OAI-PMH has served"
    kept = kept if store.endpoint else f"the loaded data, {kept}"
    lines += [f"layout = {_quoted(layout)}", f"# A folder that keeps {kept}."]
    return [*lines, '# path = "store"']


async def _usage_counts(service: Service, *where: Triple) -> dict[Iri, int]:
    """Count the public resources for each value of ?name, the commonest first."""
    session = service.session(ANONYMOUS, seconds=3600)
    found = await facet(session, gravsearch(_X, *where), _NAME)
    return {iri: matches for iri, matches, _ in found if isinstance(iri, Iri) and iri != RDF.type}


def _aliases(iris: Sequence[Iri]) -> dict[str, str]:
    """Find the namespaces that occur with both http and https, and map each to the usual one."""
    namespaces = {str(iri.namespace) for iri in iris}
    twins = ((each, f"https{each[4:]}") for each in sorted(namespaces) if each.startswith("http:"))
    return dict(
        (b, a) if a in COMMON_PREFIXES.values() else (a, b) for a, b in twins if b in namespaces
    )


def _external(iri: Iri) -> Iri:
    return View(Schema.SIMPLE, "http://localhost").external(iri)


class _PrefixAllocator:
    """Gives each namespace a prefix: the customary one, or one from its last word."""

    def __init__(self, aliases: dict[str, str]) -> None:
        self.aliases = aliases
        self.used: dict[str, str] = {}

    def canonical(self, iri: Iri) -> Iri:
        return Aliases(self.aliases).canonical(iri)

    def of(self, iri: Iri) -> str:
        iri = self.canonical(iri)
        namespace, local = str(iri.namespace), iri.local_name
        if not namespace or not re.fullmatch(r"\w[\w-]*", local, re.ASCII):
            return f"<{iri}>"
        if namespace not in self.used:
            words = re.findall(r"[a-z][a-z0-9-]*", namespace.lower())
            stem = next((word for word in reversed(words) if word not in _GENERIC_WORDS), "ns")
            customary = (prefix for prefix, known in COMMON_PREFIXES.items() if known == namespace)
            free = (p for p in _numbered(stem) if p not in (*COMMON_PREFIXES, *self.used.values()))
            self.used[namespace] = next(customary, None) or next(free)
        return f"{self.used[namespace]}:{local}"


def _numbered(stem: str) -> Iterator[str]:
    return (f"{stem}{number if number > 1 else ''}" for number in count(1))


def _identifier(iri: Iri, taken: Container[str]) -> str:
    stem = re.sub(r"\W+", "_", iri.local_name, flags=re.ASCII).strip("_") or "value"
    return next(name for name in _numbered(stem) if name not in taken)


async def _operations(
    service: Service, classes: dict[Iri, int], names: _PrefixAllocator
) -> AsyncIterator[str]:
    is_typed = service.layout.has_typed_properties
    routes = {"docs", "records", "classes", "search"}
    own = (names.canonical(iri) for iri in classes if not any(iri in ns for ns in (OWL, RDF, RDFS)))
    for class_ in list(dict.fromkeys(own))[:_MOST_OPERATIONS]:
        where = is_a(_X, class_), _ANY_PROPERTY
        used = [RDFS.label] if is_typed else await _usage_counts(service, *where)
        fields: dict[str, Iri] = {}
        for iri in list(dict.fromkeys(map(names.canonical, used)))[:_MOST_FIELDS]:
            fields[_identifier(iri, {"x", "iri", *fields})] = iri
        routes.add(route := _identifier(Iri(class_.lower()), routes))
        statements = [f"?x {names.of(iri)} ?{name}" for name, iri in fields.items()]
        listed = "".join(f', {name} = ["?{name}"]' for name in fields)
        yield "\n".join(
            [
                *("", "[[api.operations]]", f'route = "/{route}"', "query = '''"),
                "CONSTRUCT {",
                *(f"  {each} ." for each in ("?x knora-api:isMainResource true", *statements)),
                "} WHERE {",
                f"  ?x a {names.of(_external(class_))} .",
                *(f"  OPTIONAL {{ {each} }}" for each in statements),
                "}'''",
                f'fields = {{ iri = "?x"{listed} }}',
            ]
        )


def draft(tables: Sequence[Path], output: Path, config: Config) -> None:
    """Write starter files for tables. `output` names the mapping if it is YAML, or the config."""
    from gateway.ingest.drafts import draft_mapping  # Slow to load.

    for other in (path for path in tables if not is_table(path)):
        cause = f"{other} is not a table, as the other files are."
        raise Problem(Code.BAD_CONFIG, cause, "Run init on the RDF first, and then on the tables.")
    title = tables[0].name.partition(".")[0] or "table"
    if output.suffix.lower() in (".yml", ".yaml"):
        mapping, settings = output, output.with_name("gravgate.toml")
    else:
        mapping, settings = output.with_name(f"{title}.yml"), output
    for target in (mapping, settings):
        refuse_overwrite(target, None, *tables)
    if mapping.exists():
        cause = f"{mapping} exists."
        raise Problem(Code.BAD_CONFIG, cause, "Remove it, or name another with -o NAME.yml.")
    files = {mapping: draft_mapping(tables, mapping.parent, say)}
    if not settings.exists():
        files[settings] = _config_for_ingest(config, title)
    for path, text in files.items():
        with whole_file(path) as file:
            file.write(text.encode())
    command = shlex.join(["gravgate", "ingest", str(settings), str(mapping)])
    say(f"Wrote {' and '.join(map(str, files))}. Look the mapping over. Next: {command}")
