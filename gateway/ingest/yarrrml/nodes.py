"""Reads YAML with line numbers. Scalars are strings, so `no` stays a language and `007` an id."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import yaml

from schemas.accents import composed
from schemas.bounds.yaml_trees import check_bounds
from schemas.decoding import decode
from schemas.errors import Code, Problem, did_you_mean

_DEEPEST = 40


@dataclass(frozen=True)
class YamlNode:
    file: Path
    parsed: yaml.Node
    depth: int = 0

    @classmethod
    def read(cls, file: Path) -> Self:
        try:
            text = decode(file.read_bytes(), "The mapping")
            check_bounds(text)
            # Only libyaml takes a ? inside [brackets], as in a URL.
            root = yaml.compose(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        except Problem as problem:
            raise Problem(Code.BAD_CONFIG, f"{file}: {problem}", problem.hint) from None
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            cause = f"{file}{f', line {mark.line + 1}' if mark else ''}: It is not valid YAML: "
            cause += f"{getattr(error, 'problem', None) or getattr(error, 'reason', error)}."
            hint = "Indent with spaces, and put a text with any of , [ ] { } # in straight quotes."
            raise Problem(Code.BAD_CONFIG, cause, hint) from None
        if not isinstance(root, yaml.MappingNode):
            cause = f"{file} is not a YARRRML mapping."
            raise Problem(Code.BAD_CONFIG, cause, "`gravgate init TABLE` drafts one.")
        return cls(file, root)

    def fault(self, cause: str, hint: str = "") -> Problem:
        line = self.parsed.start_mark.line + 1
        return Problem(Code.BAD_CONFIG, f"{self.file}, line {line}: {cause}", hint)

    @property
    def is_table(self) -> bool:
        return isinstance(self.parsed, yaml.MappingNode)

    @property
    def is_list(self) -> bool:
        return isinstance(self.parsed, yaml.SequenceNode)

    @property
    def text(self) -> str:
        """The scalar in Unicode NFC, like the text of the tables."""
        return composed(self.as_written)

    @property
    def as_written(self) -> str:
        if not isinstance(self.parsed, yaml.ScalarNode):
            raise self.fault("A single text is needed here.")
        return str(self.parsed.value)

    def choice(self, setting: str, *choices: str) -> str:
        if (text := self.text.lower()) not in choices:
            cause = f"{setting} cannot be {self.text}."
            raise self.fault(cause, f"It is one of: {' '.join(choices)}")
        return text

    def items(self) -> list["YamlNode"]:
        """Return the items of a list. Any other node counts as a list of one."""
        return [*map(self._child, self.parsed.value)] if self.is_list else [self]

    def entries(self) -> dict[str, "YamlNode"]:
        """Return the entries of a YAML mapping whose keys the author chooses."""
        return self.keys(None)

    def keys(self, known: Mapping[str, str] | None) -> dict[str, "YamlNode"]:
        """Return the entries by canonical key. `known` lists each key's aliases, with spaces."""
        if not self.is_table:
            raise self.fault("Keys with values are needed here, as in `key: value`.")
        names = {each: key for key, more in (known or {}).items() for each in (key, *more.split())}
        found: dict[str, YamlNode] = {}
        for key, value in (map(self._child, pair) for pair in self.parsed.value):
            if known is not None and key.text not in names:
                hint = did_you_mean(key.text, known, f"The keys here are {', '.join(known)}.")
                raise key.fault(f"The key {key.text} is not supported here.", hint)
            if (name := names.get(key.text, key.text)) in found:
                raise key.fault(f"{name} is given twice.", "Put both into one list, or rename one.")
            found[name] = value
        return found

    def required(self, keys: Mapping[str, "YamlNode"], name: str) -> "YamlNode":
        if name not in keys:
            raise self.fault(f"The key {name} is missing.")
        return keys[name]

    def _child(self, node: yaml.Node) -> "YamlNode":
        if self.depth > _DEEPEST:
            raise self.fault("This is nested too deeply.")
        return YamlNode(self.file, node, self.depth + 1)


def listed(keys: Mapping[str, YamlNode], name: str) -> list[YamlNode]:
    return keys[name].items() if name in keys else []
