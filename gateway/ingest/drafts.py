"""Drafts a YARRRML mapping from the first rows of some tables, for `gravgate init`."""

import json
import os
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import pyoxigraph as ox

from gateway.ingest.evaluation import LIST, list_items
from gateway.ingest.spellings import ConventionDetector, Conventions, converter
from gateway.ingest.tables import SourceTable, TableFile, folded, open_table
from schemas.errors import Code, Problem
from schemas.prefixes import COMMON_PREFIXES
from schemas.terms import XSD, Iri

_ROWS, _CHARACTERS = 20_000, 2000
_DUBLIN_CORE = {
    "title": "title name label titel titre titolo",
    "description": "description abstract summary beschreibung",
    "creator": "creator creators author authors autor auteur",
    "contributor": "contributor contributors",
    "publisher": "publisher verlag",
    "subject": "subject subjects keyword keywords tags",
    "date": "date year datum jahr issued published",
    "language": "language sprache",
    "identifier": "id identifier doi isbn issn",
    "type": "type",
    "format": "format",
    "rights": "rights license licence",
}
_TERMS = {name: f"dcterms:{term}" for term, names in _DUBLIN_CORE.items() for name in names.split()}
_NAMES_AN_ID = re.compile(
    r"(?i:(?:\b|_)(?:id|identifier|key|no|nr|number|code|uri|iri)\b)|[a-z](?:Id|ID|Identifier)$"
)
_ALL_CONVENTIONS = [Conventions(dates, mark) for dates, mark in (("dmy", ","), ("mdy", "."))]
_HEAD = f"""\
# Drafted by `gravgate init` from the first {_ROWS:,} rows. Try it with `gravgate ingest --dry-run`.
prefixes:
  # Put an address of your own here before you publish: these IRIs are to last.
  ex: https://example.org/
  dcterms: {COMMON_PREFIXES["dcterms"]}
"""


class _Column(NamedTuple):
    name: str
    texts: list[str]
    """The column's non-empty values."""

    @property
    def reference(self) -> str:
        return "$(" + re.sub(r"([()\\])", r"\\\1", self.name) + ")"


def draft_mapping(tables: Sequence[Path], folder: Path, say: Callable[[str], None]) -> str:
    sources, mappings, names = ["sources:"], ["mappings:"], list[str]()
    for path in tables:
        with open_table(TableFile(path)) as table:
            count, columns = _sample(table)
            for note in table.notes:
                say(f"Note: {note}")
        if not columns:
            raise Problem(Code.BAD_DATA, f"{path} has no named columns.", "Give it a header row.")
        say(f"{path.name} has the columns {', '.join(column.name for column in columns)}.")
        name = _unique_name(_camel(path.name.partition(".")[0]), names)
        key = _key(columns, count)
        kinds = {c.name: "" if c in key else _kind(c) for c in columns}
        sources += [f"  {name}:", f"    access: {_scalar(os.path.relpath(path, folder))}"]
        sources += ["    referenceFormulation: csv", *_ambiguous_settings(table, columns, kinds)]
        if lists := [f"{_scalar(each)}: {LIST}" for each in kinds if kinds[each] == LIST]:
            sources.append(f"    split: {{{', '.join(lists)}}}")
        else:
            sources.append('    # split: {COLUMN: ";"}')
        subject = "/".join([f"ex:{name}", *(column.reference for column in key)])
        mappings += [f"  {name}:", f"    sources: {name}"]
        if len(key) > 1 or not _NAMES_AN_ID.search(key[0].name):
            say(f"Note: {path.name} has no column of unique ids, which would outlast edits.")
            mappings.append("    # These columns tell the rows apart so far. An id would be safer.")
        mappings += [f"    s: {_scalar(subject)}", "    po:"]
        mappings.append(f"      - [a, ex:{name[0].upper()}{name[1:]}]")
        mappings += _statements(columns, kinds, key)
    return "\n".join([_HEAD, *sources, "", *mappings, ""])


def _sample(table: SourceTable) -> tuple[int, list[_Column]]:
    names = [*map(folded, table.columns)]
    places = [n for n, name in enumerate(names) if name and names.count(name) == 1]
    columns, count = [_Column(table.columns[place], []) for place in places], 0
    for _, cells, fault in islice(table.rows(), _ROWS):
        count += not fault
        for column, place in zip(columns, () if fault else places, strict=False):
            if text := cells[place].strip():
                column.texts.append(text if text.startswith("[") else text[:_CHARACTERS])
    return count, columns


def _key(columns: Sequence[_Column], count: int) -> Sequence[_Column]:
    """Choose the key: a unique column named like an id, or else a few that are unique together."""
    unique = [c for c in columns if len({*c.texts}) == len(c.texts) >= 0.9 * count]
    for column in (c for c in unique if _NAMES_AN_ID.search(c.name)):
        return [column]
    whole = [column for column in columns if len(column.texts) == count]
    if ids := [column for column in whole if _NAMES_AN_ID.search(column.name)]:
        whole = ids + [column for column in whole if column not in ids]
    for column in (c for c in whole if c in unique and not ids):
        return [column]
    for width in range(2, len(whole)):
        if len({*zip(*(column.texts for column in whole[:width]), strict=True)}) == count:
            return whole[:width]
    return whole or columns[:1]


def _kind(column: _Column) -> str:
    """Guess a column's type: a datatype, `iri`, `list`, or an empty string for text."""
    texts = {*column.texts}

    def all_pass(test: Callable[[str], object]) -> bool:
        with suppress(ValueError):
            return bool(texts) and all(test(text) is not False for text in texts)
        return False

    def all_are(datatype: Iri) -> bool:
        return any(all_pass(converter(datatype, way)) for way in _ALL_CONVENTIONS)

    if all_pass(lambda text: text.startswith("[") and list_items(text, column.name)):
        return LIST
    if all_pass(lambda text: text.startswith(("http://", "https://")) and ox.NamedNode(text)):
        return "iri"
    if all_pass(lambda text: text.lower() in ("true", "false")):
        return XSD.boolean
    are_digits = all_pass(str.isdigit)
    if are_digits and re.search("(?i)year|jahr|date", column.name) and all_are(XSD.gYear):
        return XSD.gYear
    if _NAMES_AN_ID.search(column.name) or any(re.match(r"0\d+$|\+|\d{10}", t) for t in texts):
        return ""  # It is a code, and as a number it could lose digits or its sign.
    whole = [XSD.integer] if all_pass(lambda text: text.lstrip("-").isdigit()) else []
    return next(filter(all_are, (*whole, XSD.date, XSD.dateTime, XSD.decimal)), "")


def _ambiguous_settings(
    table: SourceTable, columns: Sequence[_Column], kinds: dict[str, str]
) -> Iterator[str]:
    evidence: dict[ConventionDetector, str] = {}
    for name, texts in (column for column in columns if isinstance(kinds[column.name], Iri)):
        given, datatype = Conventions(decimal=table.decimal), Iri(kinds[name])
        own = ConventionDetector(datatype, given, name, delimiter=table.delimiter)
        own.see(enumerate(texts))
        is_number = datatype in (XSD.decimal, XSD.integer)
        evidence[own] = 'decimal: ","  # or "."' if is_number else "dates: dmy  # or mdy"
    settings = dict[str, None]()
    for own, setting in evidence.items():
        try:
            own.settled(evidence)
        except Problem:
            settings[setting] = None
    yield from (f"    # The table does not tell, so choose:\n    # {each}" for each in settings)


def _statements(
    columns: Sequence[_Column], kinds: dict[str, str], key: Sequence[_Column]
) -> Iterator[str]:
    terms = {column.name: _TERMS.get(folded(column.name)) for column in columns}
    if "dcterms:title" not in terms.values():
        texts = (c for c in columns if c.texts and not kinds[c.name] and c not in key)
        label = max(texts, key=lambda column: len({*column.texts}), default=key[0])
        yield "      # Records are listed and harvested under their titles."
        yield f"      - [dcterms:title, {_scalar(label.reference)}]"
    taken = list[str]()
    for column in columns:
        kind, term = kinds[column.name], terms[column.name]
        parts = [term or f"ex:{_unique_name(_camel(column.name), taken)}"]
        parts.append(_scalar(column.reference + "~iri" * (kind == "iri")))
        parts += [f"xsd:{kind.local_name}"] if isinstance(kind, Iri) else []
        yield f"      - [{', '.join(parts)}]"


def _camel(name: str) -> str:
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    first, *rest = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", plain)) or ["value"]
    start: str = first.lower() if first.isupper() else first[0].lower() + first[1:]
    return start + "".join(word.capitalize() for word in rest)


def _unique_name(name: str, taken: list[str]) -> str:
    taken.append(name)
    return name if taken.count(name) == 1 else f"{name}_{taken.count(name)}"


def _scalar(text: str) -> str:
    is_plain = re.fullmatch(r"[\w$./](?:[\w$()/.~-]|:(?=\w)| (?=\w))*", text)
    return text if is_plain else json.dumps(text, ensure_ascii=not text.isprintable())
