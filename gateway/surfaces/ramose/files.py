"""Reads a RAMOSE file, in its hash format or in YAML, into sections of named fields."""

import re
from pathlib import Path
from typing import TypeAlias

from schemas.errors import Code, Problem

Section: TypeAlias = dict[str, str]

_FIELD = re.compile(r"#(\S+)\s(.+)")


def read_sections(path: Path, text: str) -> list[Section]:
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
