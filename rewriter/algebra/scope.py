"""Which variables a pattern binds, and which outside bindings would change its meaning.

SPARQL is evaluated from the inside out. Every rewrite that moves a pattern, or lets it see
more bindings, first asks here whether that is safe.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

from rewriter.algebra.tree import (
    Aggregation,
    Bind,
    BoundParameter,
    Closure,
    Filter,
    GraphPattern,
    Group,
    LateralJoin,
    Minus,
    Optional,
    PathPattern,
    Pattern,
    SelectQuery,
    Subquery,
    Term,
    TextSearch,
    Triple,
    Union,
    Values,
    Variable,
)
from rewriter.algebra.walk import map_groups, memoized, mentioned
from schemas.terms import Iri

NONE: frozenset[Variable] = frozenset()


def certain(*patterns: Pattern) -> frozenset[Variable]:
    """Return the variables that are bound in every solution of the patterns."""
    if len(patterns) == 1:
        return _certain(patterns[0])
    return NONE.union(*[_certain(p) for p in patterns if type(p) is not Filter])


@memoized
def _certain(pattern: Pattern) -> frozenset[Variable]:
    if isinstance(pattern, (Triple, PathPattern, BoundParameter, TextSearch)):
        return mentioned(pattern)
    if isinstance(pattern, (Optional, Minus, Filter)):
        return NONE
    match pattern:
        case Values(variables, rows):
            defined = (v for i, v in enumerate(variables) if all(r[i] is not None for r in rows))
            return frozenset(defined)
        case Group(patterns):
            return certain(*patterns)
        case Union(branches):
            return frozenset.intersection(*map(certain, branches))
        case Subquery(_, distinct) if distinct:
            return frozenset(distinct)
        case LateralJoin(inner) | Subquery(inner):
            return certain(inner)
        case Closure(subject, object_):
            return _variables(subject, object_, pattern.graph)
        case GraphPattern(name, inner, _, active):
            return certain(inner) - {active} | _variables(name)
        case SelectQuery(columns, inner) | Aggregation(inner, columns):
            return certain(inner).intersection(columns)
    return NONE


def _variables(*terms: object) -> frozenset[Variable]:
    return frozenset(term for term in terms if isinstance(term, Variable))


def certain_before(patterns: Iterable[Pattern]) -> Iterator[frozenset[Variable]]:
    """Yield for each pattern the variables that those before it bind in every solution."""
    bound = NONE
    for pattern in patterns:
        yield bound
        if type(pattern) is not Filter:
            bound |= _certain(pattern)


def possible(*patterns: Pattern) -> frozenset[Variable]:
    """Return the variables that some solution may bind, which SPARQL calls in scope."""
    if len(patterns) == 1:
        return _possible(patterns[0])
    return NONE.union(*[_possible(p) for p in patterns if type(p) is not Filter])


@memoized
def _possible(pattern: Pattern) -> frozenset[Variable]:
    if isinstance(pattern, Triple):
        return mentioned(pattern)
    match pattern:
        case Values(variables):
            return frozenset(variables)
        case Group(parts) | Union(parts):
            return possible(*parts)
        case Optional(inner) | LateralJoin(inner) | Subquery(inner, ()):
            return possible(inner)
        case Bind(_, variable):
            return frozenset([variable])
        case GraphPattern(name, inner, _, active):
            return possible(inner) - {active} | _variables(name)
        case SelectQuery(columns):
            return frozenset(columns)
        case Aggregation(_, keys, results):
            return frozenset(keys) | possible(*results)
    return _certain(pattern)


def segments(group: Group) -> Iterator[tuple[list[Pattern], Optional | Minus | None]]:
    """Split a group into freely reorderable segments, each with the OPTIONAL or MINUS after it."""
    segment: list[Pattern] = []
    for pattern in group.patterns:
        if isinstance(pattern, (Optional, Minus)):
            yield segment, pattern
            segment = []
        else:
            segment.append(pattern)
    yield segment, None


def extract_statements(
    where: Group, is_taken: Callable[[Triple, list[Pattern], Group], bool]
) -> tuple[Group, tuple[Triple, ...]]:
    """Take out each statement for which `is_taken(it, its segment, its group)` holds."""
    taken: list[Triple] = []

    def strip(group: Group) -> Group:
        found = [
            statement
            for segment, _ in segments(group)
            for statement in segment
            if isinstance(statement, Triple) and is_taken(statement, segment, group)
        ]
        if not found:
            return group
        taken.extend(found)
        identities = set(map(id, found))
        return Group(tuple(p for p in group.patterns if id(p) not in identities))

    return map_groups(where, strip), tuple(taken)


def components(patterns: Iterable[Pattern], known: frozenset[Variable]) -> list[list[Pattern]]:
    """Partition patterns into connected components, not counting the `known` variables as links.

    The last pattern is the last member of the last component.
    """
    found: list[tuple[frozenset[Variable], list[Pattern]]] = []
    for pattern in patterns:
        own = possible(pattern) - known
        touching = [entry for entry in found if entry[0] & own]
        found = [entry for entry in found if not entry[0] & own]
        members = [member for _, others in touching for member in others]
        found.append((own.union(*(variables for variables, _ in touching)), [*members, pattern]))
    return [members for _, members in found]


def restricted_variable(pattern: Pattern) -> Variable | None:
    """Return the variable of a pattern that only restricts it to a list of values."""
    match pattern:
        case BoundParameter(variable):
            return variable
        case Values((variable,), rows) if (None,) not in rows:
            return variable
    return None


def listed_predicates(statement: Triple, group: Group) -> tuple[Iri, ...]:
    """Return the predicates that a statement of the group can have, or () if it can have any."""
    return listed_iris(statement.predicate, group) or ()


def listed_iris(term: Term, group: Group) -> tuple[Iri, ...] | None:
    """Return the IRIs that a term of the group is restricted to, or None if there is no list."""
    if isinstance(term, Iri):
        return (term,)
    for step in steps(group):
        if isinstance(step, Values) and step.variables == (term,):
            iris = tuple(cell for (cell,) in step.rows if isinstance(cell, Iri))
            if len(iris) == len(step.rows):
                return iris
    return None


def closure_origin(
    closure: Closure, group: Group, given: Sequence[Iri] = ()
) -> tuple[Variable, tuple[Iri, ...]] | None:
    """Choose the end of a closure's step to search from, with the IRIs that its group allows."""
    ends = (closure.near, closure.subject), (closure.far, closure.object)
    listed = [(origin, iris) for origin, end in ends if (iris := listed_iris(end, group))]
    if listed:
        return min(listed, key=lambda each: len(each[1]))
    supplied = {step.variable for step in steps(group) if isinstance(step, BoundParameter)}
    return next(((origin, tuple(given)) for origin, end in ends if end in supplied), None)


def steps(group: Group) -> list[Pattern]:
    return [step.pattern if isinstance(step, LateralJoin) else step for step in group.patterns]


def without_filters(group: Group) -> Group:
    return Group(tuple(p for p in group.patterns if not isinstance(p, Filter)))


def joins_like_substitution(pattern: Pattern, outside: frozenset[Variable]) -> bool:
    """Tell whether evaluating `pattern` with `outside` already bound equals joining the two."""
    if not outside:
        return True
    match pattern:
        case Union(branches):
            return all(joins_like_substitution(branch, outside) for branch in branches)
        case Group(patterns):
            members = zip(patterns, certain_before(patterns), strict=True)
            return all(_member_is_unaffected(*member, pattern, outside) for member in members)
    return True


def _member_is_unaffected(
    member: Pattern, before: frozenset[Variable], group: Group, outside: frozenset[Variable]
) -> bool:
    match member:
        case Filter():
            return mentioned(member) & outside <= certain(group)
        case Optional(body):
            return mentioned(body) & outside <= before and joins_like_substitution(
                without_filters(body), outside
            )
        case Bind():
            return mentioned(member) & outside <= before
        case Minus():
            # Any outside binding would count as a variable that its two sides share.
            return False
        case LateralJoin(inner):
            return _member_is_unaffected(inner, before, group, outside)
    return joins_like_substitution(member, outside)
