"""Generated queries. Each part is written as Gravsearch by `str`."""

from dataclasses import dataclass, fields, is_dataclass

MAIN = "?x"
COMPARISONS = ("=", "!=", "<", ">", "<=", ">=")


@dataclass(frozen=True)
class Path:
    ways: tuple[tuple["str | Repeated", ...], ...]
    """The alternative sequences of steps. A step that starts with ^ goes backwards."""

    def __str__(self):
        return "|".join("/".join(map(str, way)) for way in self.ways)


@dataclass(frozen=True)
class Repeated:
    path: Path
    operator: str

    def __str__(self):
        return f"({self.path}){self.operator}"


@dataclass(frozen=True)
class Statement:
    subject: str
    verb: str | Path
    object: str
    graph: str | None = None

    @property
    def bare(self):
        return f"{self.subject} {self.verb} {self.object} ."

    def __str__(self):
        return f"GRAPH {self.graph} {{ {self.bare} }}" if self.graph else self.bare


@dataclass(frozen=True)
class Block:
    keyword: str
    """OPTIONAL, MINUS, FILTER EXISTS or FILTER NOT EXISTS."""
    patterns: tuple

    def __str__(self):
        return f"{self.keyword} {_braced(self.patterns)}"


@dataclass(frozen=True)
class Union:
    branches: tuple[tuple, ...]

    def __str__(self):
        return " UNION ".join(map(_braced, self.branches))


@dataclass(frozen=True)
class Values:
    variable: str
    terms: tuple[str, ...]

    def __str__(self):
        return f"VALUES {self.variable} {{ {' '.join(self.terms)} }}"


@dataclass(frozen=True)
class Call:
    name: str
    arguments: tuple

    def __str__(self):
        first, *rest = written = list(map(str, self.arguments))
        if self.name in (*COMPARISONS, "&&", "||"):
            return f"({first} {self.name} {rest[0]})"
        if self.name in ("IN", "NOT IN"):
            return f"({first} {self.name} ({', '.join(rest)}))"
        return f"{self.name}({', '.join(written)})" if self.name != "!" else f"(!{first})"


@dataclass(frozen=True)
class Filter:
    condition: Call

    def __str__(self):
        return f"FILTER({self.condition})"


@dataclass(frozen=True)
class Query:
    where: tuple
    template: tuple[Statement, ...]
    order: tuple[tuple[str, bool], ...]
    """Each key, and whether it descends."""
    faceted: str

    def __str__(self):
        shown = " ".join(statement.bare for statement in self.template)
        keys = " ".join(f"DESC({key})" if down else key for key, down in self.order)
        return (
            f"CONSTRUCT {{ {MAIN} knora-api:isMainResource true . {shown} }}\n"
            f"WHERE {_braced(self.where)} {keys and 'ORDER BY'} {keys}"
        )


def _braced(patterns):
    return "{\n  " + "\n".join(map(str, patterns)).replace("\n", "\n  ") + "\n}"


def find(tree, kind):
    if isinstance(tree, kind):
        yield tree
    parts = tuple(getattr(tree, f.name) for f in fields(tree)) if is_dataclass(tree) else tree
    for part in parts if isinstance(parts, tuple) else ():
        yield from find(part, kind)
