"""Reads RAMOSE files, in the hash format or YAML, and notes which operations cannot be served."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from gateway.engine.privileged import may_run_unguarded
from gateway.runtime.service import Service, remote_endpoint
from gateway.surfaces.ramose.sparql import RamoseQuery, UnsupportedFeature
from schemas.accents import composed
from schemas.access import ANONYMOUS
from schemas.decoding import decode
from schemas.errors import Code, Problem
from schemas.linear_regexes import to_re2

Section: TypeAlias = dict[str, str]

_FIELD = re.compile(r"#(\S+)\s(.+)")
_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_FIELD_TYPE = re.compile(r"(\w+)\((\S+?)\)")
_TYPED = re.compile(r"(\w+)\((.*)\)", re.DOTALL)


@dataclass(frozen=True)
class RamoseOperation:
    fields: Section
    path: str
    pattern: re.Pattern[str]
    loose_pattern: re.Pattern[str]
    """The path's pattern with placeholders that match anything."""
    slot_types: Mapping[str, str]
    column_types: Mapping[str, str]
    disabled: frozenset[str]
    needs_key: bool
    query: RamoseQuery | None
    unsupported: str = ""
    """The unsupported feature that it uses, if `query` is None."""

    @property
    def custom_parameters(self) -> list[str]:
        entries = self.fields.get("custom_params", "").split(";")
        return [entry.partition(",")[0].strip() for entry in entries if entry.strip()]

    @property
    def is_read(self) -> bool:
        return "get" in self.fields.get("method", "get").lower().split()


@dataclass(frozen=True)
class RamoseApi:
    file: Path
    fields: Section
    operations: tuple[RamoseOperation, ...]

    @property
    def prefix(self) -> str:
        return self.fields["url"].rstrip("/")

    def warnings(self) -> Iterator[str]:
        if "addon" in self.fields:
            yield f"{self.file.name}: the add-on {self.fields['addon']} is not run."
        for each in self.operations:
            place = f"{self.file.name}: {each.path}"
            if each.unsupported:
                yield f"{place} is not served, since it uses {each.unsupported}."
                continue
            for name in (name for name in ("format", "custom_params") if name in each.fields):
                yield f"{place} is served without its {name}, which needs an add-on."
            if isinstance(each.pattern, re.Pattern):
                yield f"{place} has a slot's pattern beyond RE2, which a long path may keep busy."
            if composed(sparql := each.fields["sparql"]) != sparql:
                yield f"{place} has decomposed accents, which match only data that has them too."


def apis(service: Service) -> list[RamoseApi]:
    files = service.config.api.ramose
    is_safe = service.engine.answers_sparql or may_run_unguarded(service.layout, ANONYMOUS)
    # A refresh must not fail here, or newly hidden data would stay public. Calls get a 403 instead.
    if files and not (is_safe or service.is_refreshed):
        cause = "On a remote store, api.ramose runs SPARQL as it is written"
        hint = "Use the embedded store, or write these operations under [[api.operations]]."
        raise Problem(
            Code.BAD_CONFIG, f"{cause}, which would show what {service.layout.what_hides}.", hint
        )
    store = endpoint.vendor.name if (endpoint := remote_endpoint(service)) else "embedded"
    needs_key = service.config.api.require_key
    return [read_api(file, file.read_bytes, store, needs_key) for file in files]


def read_api(file: Path, content: Callable[[], bytes], store: str, needs_key: bool) -> RamoseApi:
    place = f"{file}:"
    try:
        head, *sections = _sections(file, decode(content(), "The file"))
        operations = []
        for section in sections:
            place = f"{file}: In the operation {section['url']}:"
            operations.append(_operation(section, head, store, needs_key))
        return RamoseApi(file, head, tuple(operations))
    except OSError as error:
        cause, hint = f"{error.strerror}.", ""
    except (re.error, OverflowError, RecursionError) as error:
        cause, hint = f"The pattern of a slot is wrong: {error}.", ""
    except Problem as problem:
        cause, hint = str(problem), problem.hint
    raise Problem(Code.BAD_CONFIG, f"{place} {cause}", hint)


def _sections(path: Path, text: str) -> list[Section]:
    """Read the sections, of which the first describes the API and each other one an operation."""
    sections = _yaml(text) if path.suffix.lower() in (".yaml", ".yml") else parse_hash_format(text)
    if not sections or any("url" not in section for section in sections):
        cause = "It needs a section for the API and one for each operation, each with a url."
        raise Problem(Code.BAD_CONFIG, cause, "A field starts its line, like: #url /api/v1")
    if not sections[0]["url"].startswith("/"):
        raise Problem(Code.BAD_CONFIG, "The API's url must be a path.", "Write it like /api/v1.")
    return sections


def parse_hash_format(text: str) -> list[Section]:
    """Parse a .hf file. Its first field name starts each section, and values may span lines."""
    sections: list[Section] = []
    first = name = None
    for line in re.split(r"\r\n?|\n", text):
        if field := _FIELD.fullmatch(line):
            name, first = field[1], first or field[1]
            sections += [{}] if name == first else []
            sections[-1][name] = field[2]
        elif name:
            sections[-1][name] += f"\n{line}"
    return [{name: value.strip() for name, value in section.items()} for section in sections]


def _yaml(text: str) -> list[Section]:
    import yaml  # Most gateways never need it.

    from schemas.bounds.yaml_trees import check_bounds

    try:
        check_bounds(text)
        sections = yaml.load(text, yaml.BaseLoader)  # This loader reads every value as a string.
    except yaml.YAMLError as error:
        raise Problem(Code.BAD_CONFIG, f"It is not valid YAML: {error}") from None
    if not isinstance(sections, list) or not all(isinstance(each, dict) for each in sections):
        raise Problem(Code.BAD_CONFIG, "It must be a list of mappings.")
    return [{name: str(value).strip() for name, value in each.items()} for each in sections]


def _operation(fields: Section, head: Section, store: str, needs_key: bool) -> RamoseOperation:
    path = head["url"].rstrip("/") + fields["url"]
    names = _PLACEHOLDER.findall(path)
    typed = {name: _TYPED.fullmatch(fields.get(name, "str(.+)")) for name in names}
    for name in (name for name, match in typed.items() if not match):
        raise Problem(Code.BAD_CONFIG, f"#{name} must be a type and a pattern, like str(.+).")
    slots = {name: (match[1], match[2]) for name, match in typed.items() if match}

    def pattern(is_loose: bool) -> re.Pattern[str]:
        parts = enumerate(_PLACEHOLDER.split(path))
        written = (
            f"(?P<{part}>{'.+' if is_loose else slots[part][1]})" if n % 2 else re.escape(part)
            for n, part in parts
        )
        compiled = re.compile("".join(written), re.DOTALL if is_loose else re.NOFLAG)
        # Callers choose the path, and a common pattern like a.+(_a.+)* backtracks exponentially.
        return to_re2(compiled) or compiled

    query, unsupported = None, ""
    try:
        query = _query(fields, store)
    except UnsupportedFeature as feature:
        unsupported = str(feature)
    for name in sorted(query.slots - slots.keys()) if query else ():
        raise Problem(Code.BAD_CONFIG, f"Its query has [[{name}]], but its url has no {{{name}}}.")
    disabled = f"{head.get('disable_params', '')},{fields.get('disable_params', '')}"
    return RamoseOperation(
        fields,
        path,
        pattern(is_loose=False),
        pattern(is_loose=True),
        {name: type_ for name, (type_, _) in slots.items()},
        {name: type_ for type_, name in _FIELD_TYPE.findall(fields.get("field_type", ""))},
        frozenset(name.strip() for name in disabled.split(",")),
        fields.get("auth", head.get("auth")) == "required" or needs_key,
        query,
        unsupported,
    )


def _query(fields: Section, store: str) -> RamoseQuery:
    if "get" not in fields.get("method", "get").lower().split():
        raise UnsupportedFeature("writes")
    for name in (name for name in ("preprocess", "postprocess") if name in fields):
        raise UnsupportedFeature(f"an add-on to {name}")
    if fields.get("default_format", "json") not in ("json", "csv"):
        raise UnsupportedFeature("an add-on for its default format")
    if "sparql" not in fields:
        raise Problem(Code.BAD_CONFIG, "It has no #sparql field.")
    query = RamoseQuery.read(fields["sparql"], store)
    query.check_syntax()
    return query
