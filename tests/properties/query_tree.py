"""Generated queries, before they are written in any schema. A group is a tuple of patterns."""

from dataclasses import dataclass, field, fields, is_dataclass

from tests.properties.ontology import RESOURCE, Kind


@dataclass(frozen=True)
class Variable:
    name: str
    kind: Kind


@dataclass(frozen=True)
class Constant:
    value: object
    kind: Kind
    language: str = ""


@dataclass(frozen=True)
class Statement:
    subject: Variable | Constant
    predicate: Variable | str
    object: Variable | Constant
    number: int = field(compare=False)
    """Tells equal statements apart, where each needs a variable of its own for its value."""


class LinkPath(str):
    """A property path whose steps are links. CONSTRUCT never names one."""


@dataclass(frozen=True)
class Annotation:
    """A type statement that may be only an annotation, so nothing relies on it to bind."""

    subject: Variable | Constant
    class_: str = RESOURCE


@dataclass(frozen=True)
class Values:
    variables: tuple
    rows: tuple
    """The rows of values, in which None stands for UNDEF."""


@dataclass(frozen=True)
class Bind(Values):
    """A BIND of one IRI to a variable that is not yet in scope."""


@dataclass(frozen=True)
class Optional:
    group: tuple


@dataclass(frozen=True)
class Minus:
    group: tuple


@dataclass(frozen=True)
class Union:
    branches: tuple
    """A single branch is a plain nested group."""


@dataclass(frozen=True)
class Filter:
    condition: object


@dataclass(frozen=True)
class Exists:
    group: tuple


@dataclass(frozen=True)
class Call:
    name: str
    arguments: tuple


@dataclass(frozen=True)
class Search:
    """One of the knora-api:match functions."""

    name: str
    arguments: tuple
    words: str


@dataclass(frozen=True)
class Query:
    where: tuple
    template: tuple = ()
    order: tuple = ()
    """Pairs of a variable and whether it sorts descending."""
    use_inference: bool = True


MAIN = Variable("main", Kind.RESOURCE)


def find(tree, kind):
    """Yield every node of one class, in the order written."""
    if isinstance(tree, kind):
        yield tree
    if is_dataclass(tree):
        tree = tuple(getattr(tree, part.name) for part in fields(tree))
    if isinstance(tree, tuple | list):
        for part in tree:
            yield from find(part, kind)


def binders(group):
    """Find the statements and VALUES whose bindings a solution of the group can hold."""
    for pattern in group:
        match pattern:
            case Statement() | Values():
                yield pattern
            case Optional(inner):
                yield from binders(inner)
            case Union(branches):
                for branch in branches:
                    yield from binders(branch)


def in_scope(group):
    return list(dict.fromkeys(find(list(binders(group)), Variable)))


def always_binds(group, variable):
    for pattern in group:
        match pattern:
            case Statement() if variable in find(pattern, Variable):
                return True
            case Values(variables, rows) if variable in variables:
                if all(row[variables.index(variable)] for row in rows):
                    return True
            case Union(branches) if all(always_binds(branch, variable) for branch in branches):
                return True
    return False


def bound_by_neighbours(group, index):
    """List the variables of the statements around a pattern, up to an OPTIONAL or MINUS."""
    found = []
    for side in (reversed(group[:index]), group[index:]):
        for pattern in side:
            if isinstance(pattern, Optional | Minus):
                break
            if isinstance(pattern, Statement):
                found += find(pattern, Variable)
    return found


def sources(group, variable, counts=lambda _negated: True):
    """How many patterns can give a variable its value at once. UNION branches exclude each other.

    `counts` says which MINUS and EXISTS groups to look into.
    """
    total = 0
    for index, pattern in enumerate(group):
        match pattern:
            case Statement():
                total += variable in find(pattern, Variable)
            case Values(variables):
                total += variable in variables and variable not in bound_by_neighbours(group, index)
            case Optional(inner):
                total += sources(inner, variable, counts)
            case Union(branches):
                total += max(sources(branch, variable, counts) for branch in branches)
            case Minus() | Filter():
                inner = [pattern] if isinstance(pattern, Minus) else find(pattern, Exists)
                total += sum(sources(i.group, variable, counts) for i in inner if counts(i.group))
    return total
