"""The APIs in the configured RAMOSE files: what we serve of them, and what we do not."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from gateway.engine.privileged import may_run_unguarded
from gateway.runtime.service import Service, remote_endpoint
from gateway.surfaces.ramose.files import Section, read_sections
from gateway.surfaces.ramose.sparql import OperatorQuery, Unsupported
from schemas.accents import composed
from schemas.access import ANONYMOUS
from schemas.decoding import decode
from schemas.errors import Code, Problem
from schemas.linear_regexes import in_linear_time

_SLOT = re.compile(r"\{(\w+)\}")
_TYPED = re.compile(r"(\w+)\((.*)\)", re.DOTALL)


@dataclass(frozen=True)
class Operation:
    fields: Section
    path: str
    pattern: re.Pattern[str]
    loose_pattern: re.Pattern[str]
    """Whatever the slots hold."""
    slot_types: Mapping[str, str]
    column_types: Mapping[str, str]
    disabled: frozenset[str]
    needs_key: bool
    query: OperatorQuery | None
    unsupported: str = ""
    """Why it has no query."""

    @property
    def custom_parameters(self) -> list[str]:
        entries = self.fields.get("custom_params", "").split(";")
        return [entry.partition(",")[0].strip() for entry in entries if entry.strip()]

    @property
    def is_read(self) -> bool:
        return "get" in self.fields.get("method", "get").lower().split()


@dataclass(frozen=True)
class Api:
    file: Path
    fields: Section
    operations: tuple[Operation, ...]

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


def apis(service: Service) -> list[Api]:
    files = service.config.api.ramose
    # A refresh must succeed, or what has newly become hidden would stay open. Calls then get 403.
    if files and not (service.is_refreshed or may_run_unguarded(service.layout, ANONYMOUS)):
        hidden = service.layout.hidden_data
        cause = f"api.ramose runs SPARQL as it is written, which would show {hidden}."
        raise Problem(Code.BAD_CONFIG, cause, "Write these operations under [[api.operations]].")
    store = endpoint.vendor.name if (endpoint := remote_endpoint(service)) else "embedded"
    needs_key = service.config.api.require_key
    return [read_api(file, file.read_bytes, store, needs_key) for file in files]


def read_api(file: Path, content: Callable[[], bytes], store: str, needs_key: bool) -> Api:
    place = f"{file}:"
    try:
        head, *sections = read_sections(file, decode(content(), "The file"))
        operations = []
        for section in sections:
            place = f"{file}: In the operation {section['url']}:"
            operations.append(_operation(section, head, store, needs_key))
        return Api(file, head, tuple(operations))
    except OSError as error:
        cause, hint = f"{error.strerror}.", ""
    except (re.error, OverflowError, RecursionError) as error:
        cause, hint = f"The pattern of a slot is wrong: {error}.", ""
    except Problem as problem:
        cause, hint = str(problem), problem.hint
    raise Problem(Code.BAD_CONFIG, f"{place} {cause}", hint)


def _operation(fields: Section, head: Section, store: str, needs_key: bool) -> Operation:
    path = head["url"].rstrip("/") + fields["url"]
    typed = {name: _TYPED.fullmatch(fields.get(name, "str(.+)")) for name in _SLOT.findall(path)}
    for name in (name for name, match in typed.items() if not match):
        raise Problem(Code.BAD_CONFIG, f"#{name} must be a type and a pattern, like str(.+).")
    slots = {name: (match[1], match[2]) for name, match in typed.items() if match}

    def pattern(is_loose: bool) -> re.Pattern[str]:
        parts = enumerate(_SLOT.split(path))
        written = (
            f"(?P<{part}>{'.+' if is_loose else slots[part][1]})" if n % 2 else re.escape(part)
            for n, part in parts
        )
        compiled = re.compile("".join(written), re.DOTALL if is_loose else re.NOFLAG)
        # Callers choose the path, and a usual pattern such as a.+(_a.+)* can backtrack for ever.
        return in_linear_time(compiled) or compiled

    query, unsupported = None, ""
    try:
        query = _query(fields, store)
    except Unsupported as feature:
        unsupported = str(feature)
    for name in sorted(query.slots - slots.keys()) if query else ():
        raise Problem(Code.BAD_CONFIG, f"Its query has [[{name}]], but its url has no {{{name}}}.")
    disabled = f"{head.get('disable_params', '')},{fields.get('disable_params', '')}"
    return Operation(
        fields,
        path,
        pattern(is_loose=False),
        pattern(is_loose=True),
        {name: type_ for name, (type_, _) in slots.items()},
        {
            name: type_
            for type_, name in re.findall(r"(\w+)\((\S+?)\)", fields.get("field_type", ""))
        },
        frozenset(name.strip() for name in disabled.split(",")),
        fields.get("auth", head.get("auth")) == "required" or needs_key,
        query,
        unsupported,
    )


def _query(fields: Section, store: str) -> OperatorQuery:
    if "get" not in fields.get("method", "get").lower().split():
        raise Unsupported("writes")
    for name in (name for name in ("preprocess", "postprocess") if name in fields):
        raise Unsupported(f"an add-on to {name}")
    if fields.get("default_format", "json") not in ("json", "csv"):
        raise Unsupported("an add-on for its default format")
    if "sparql" not in fields:
        raise Problem(Code.BAD_CONFIG, "It has no #sparql field.")
    query = OperatorQuery.read(fields["sparql"], store)
    query.check_syntax()
    return query
