"""Parses the `sources` of a mapping into logical sources."""

import codecs
import re
from collections.abc import Mapping
from pathlib import Path

from gateway.ingest.rules import Cleaning, LogicalSource
from gateway.ingest.spellings import Conventions
from gateway.ingest.tables import TableFile
from gateway.ingest.yarrrml.nodes import YamlNode, listed
from schemas.errors import did_you_mean

SETTINGS = (
    *("access", "referenceFormulation", "delimiter", "encoding", "sheet", "header"),
    *("dates", "decimal", "missing", "split", "trim", "key", "modified"),
)
_FORMULATIONS = ("csv", "tsv", "xlsx", "excel")
_TABLES_ONLY = "Sources are CSV, TSV or XLSX files."


def read_source(node: YamlNode, named: Mapping[str, LogicalSource]) -> LogicalSource:
    if node.is_table:
        return _with_settings(node)
    if len(node.items()) != 1:
        _file(node.items()[0] if node.items() else node)
        raise node.fault("An iterator is not supported.", _TABLES_ONLY)
    if (text := node.items()[0].text) in named:
        return named[text]
    if not re.search(r"[.~/]", text):
        hint = did_you_mean(text, named, "Name a file, as in [books.csv~csv].")
        raise node.fault(f"There is no source called {text}.", hint)
    return LogicalSource(TableFile(_file(node.items()[0])))


def _file(node: YamlNode) -> Path:
    name, formulation = node.as_written, "csv"
    if marked := re.fullmatch(r"(.+)~([A-Za-z]\w*)", name):
        name, formulation = marked.groups()
    _require_table(node, formulation)
    if re.match(r"\w{2,}://", name):
        raise node.fault(f"A source at a URL is not supported: {name}", "Download it first.")
    return node.file.parent / Path(name.replace("\\", "/")).expanduser()


def _require_table(node: YamlNode, formulation: str) -> None:
    if formulation.lower() not in _FORMULATIONS:
        raise node.fault(f"The reference formulation {formulation} is not supported.", _TABLES_ONLY)


def _with_settings(node: YamlNode) -> LogicalSource:
    if formulation := node.entries().get("referenceFormulation"):
        _require_table(formulation, formulation.text)
    keys = node.keys(dict.fromkeys(SETTINGS, ""))

    def text(name: str) -> str | None:
        return keys[name].text if name in keys else None

    def choice(name: str, *choices: str) -> str | None:
        return keys[name].choice(name, *choices) if name in keys else None

    file = TableFile(
        _file(node.required(keys, "access")),
        _delimiter(keys["delimiter"]) if "delimiter" in keys else None,
        _encoding(keys["encoding"]) if "encoding" in keys else None,
        text("sheet"),
        _line(keys["header"]) if "header" in keys else None,
    )
    split = keys["split"].entries() if "split" in keys else {}
    for separator in (each for each in split.values() if not each.text):
        raise separator.fault("The separator is empty.", 'Put it in quotes, as in ";".')
    cleaning = Cleaning(
        tuple(each.text for each in listed(keys, "missing")),
        tuple((column, separator.text) for column, separator in split.items()),
        choice("trim", "true", "false") == "true",
    )
    conventions = Conventions(choice("dates", "dmy", "mdy", "ymd"), choice("decimal", ".", ","))
    key = tuple(each.text for each in listed(keys, "key"))
    return LogicalSource(file, conventions, cleaning, key, text("modified"))


def _delimiter(node: YamlNode) -> str:
    text = "\t" if node.text in ("tab", "\\t") else node.text
    if len(text) != 1 or text in '"\r\n':
        raise node.fault("The delimiter must be one character.", 'Write ";" in quotes, or tab.')
    return text


def _encoding(node: YamlNode) -> str:
    try:
        b"".decode(codecs.lookup(node.text).name), "".encode(node.text)
    except (LookupError, ValueError):
        raise node.fault(f"There is no encoding {node.text}.", "One is windows-1252.") from None
    return node.text


def _line(node: YamlNode) -> int:
    if not re.fullmatch("[1-9][0-9]{0,5}", node.text):
        raise node.fault(f"header cannot be {node.text}.", "It is the header's line, from 1.")
    return int(node.text)
