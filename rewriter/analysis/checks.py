"""Refuses queries that parse but cannot mean what their author intended."""

from collections.abc import Iterator

from rewriter.algebra import scope
from rewriter.algebra.tree import (
    Call,
    Closure,
    Exists,
    Filter,
    Group,
    Minus,
    Op,
    Optional,
    Query,
    Term,
    Triple,
    Union,
    Values,
    Variable,
)
from rewriter.algebra.walk import find, memoized, mentioned, operands
from rewriter.analysis.literals import check_regex
from schemas.errors import Code, Position, Problem, did_you_mean
from schemas.terms import RDF, RDFS, Iri, Literal

_STRING_ARGUMENTS_FROM = {
    Op.REGEX: 1,
    Op.MATCH_FULLTEXT: 1,
    Op.MATCH_LABEL: 1,
    Op.MATCH_TEXT: 1,
    Op.MATCH_TEXT_IN_STANDOFF: 2,
}


@memoized
def check(query: Query) -> bool:
    """Raise the first problem. The result only marks the query as checked."""
    _values_are_constants(query)
    _main_resource_is_always_bound(query)
    _filters_see_their_variables(query)
    _output_variables_are_bound(query)
    _template_occurs_in_where(query)
    _everything_is_connected(query)
    _patterns_are_constant_strings(query)
    return True


def check_regexes(query: Query) -> None:
    """Check the regular expressions as written. `check` refuses a variable in place of one."""
    length = 0
    for call in (each for each in find(query.where, Call) if each.op is Op.REGEX):
        strings = [each.text for each in call.arguments[1:] if isinstance(each, Literal)]
        if len(strings) == len(call.arguments[1:]):
            check_regex(strings[0], "".join(strings[1:]), call.at, written_before=length)
            length += len(strings[0])


def _invalid(cause: str, hint: str, at: Position | None) -> Problem:
    return Problem(Code.INVALID_QUERY, cause, hint, at)


def _values_are_constants(query: Query) -> None:
    for values in find(query.where, Values):
        if any(isinstance(cell, Variable) for row in values.rows for cell in row):
            cause = "BIND can only assign an IRI, and VALUES can only list constants."
            raise Problem(Code.UNSUPPORTED, cause, "Compare variables in a FILTER.", values.at)


def _main_resource_is_always_bound(query: Query) -> None:
    if query.main not in scope.certain(query.where):
        cause = f"The main resource {query.main} is not bound in every match."
        hint = "Use it in a statement outside OPTIONAL, or in every branch of a UNION."
        raise _invalid(cause, hint, query.mention(query.main).at)


def _filters_see_their_variables(query: Query) -> None:
    def visit(
        group: Group,
        inherited: frozenset[Variable],
        left: frozenset[Variable],
        around: frozenset[Variable],
    ) -> None:
        """Check a group. `inherited` comes from an enclosing EXISTS, `left` from what precedes
        an OPTIONAL, and `around` is everything that the enclosing groups bind."""
        own = scope.possible(group)
        visible, around = own | inherited | left, around | own
        for index, pattern in enumerate(group.patterns):
            match pattern:
                case Filter(condition, at):
                    for part in operands(condition):
                        if isinstance(part, Exists):
                            in_union = id(group) in union_branches
                            unseen = mentioned(part) & around - visible if in_union else ()
                            for variable in sorted(unseen):
                                raise out_of_scope(variable, at)
                            visit(part.group, visible, scope.NONE, visible)
                        elif isinstance(part, Variable) and part not in visible:
                            raise out_of_scope(part, at)
                case Optional(body):
                    visit(body, inherited, scope.possible(*group.patterns[:index]), around)
                case Minus(body):
                    visit(body, inherited, scope.NONE, scope.NONE)
                case Group():
                    visit(pattern, inherited, scope.NONE, around)
                case Union(branches):
                    for branch in branches:
                        visit(branch, inherited, scope.NONE, around)

    union_branches = {id(each) for union in find(query.where, Union) for each in union.branches}

    def out_of_scope(variable: Variable, at: Position | None) -> Problem:
        bound = {v for p in find(query.where, Group) for v in scope.possible(p)}
        if variable in bound:
            cause = f"The FILTER uses {variable}, which is not bound in its own block."
            hint = (
                "A UNION branch, a MINUS or a nested { } sees only its own variables. "
                f"Repeat there the statement that binds {variable}, or move the FILTER."
            )
        else:
            cause = f"The FILTER uses {variable}, which no statement binds."
            hint = did_you_mean(str(variable), map(str, bound), "Use it in a statement too.")
        return _invalid(cause, hint, at)

    visit(query.where, scope.NONE, scope.NONE, scope.NONE)


def _output_variables_are_bound(query: Query) -> None:
    bound = scope.possible(query.where)

    def hint(variable: Variable) -> str:
        return did_you_mean(str(variable), map(str, bound), "Bind it outside MINUS and NOT EXISTS.")

    for key, _ in query.order:
        if isinstance(key, Variable) and key not in bound:
            cause = f"ORDER BY uses {key}, which no match binds."
            raise _invalid(cause, hint(key), query.mention(key).at)
    for variable in (v for v in query.reported if v not in bound):
        raise _invalid(f"No match binds {variable}.", hint(variable), None)


def _template_occurs_in_where(query: Query) -> None:
    statements = {s.terms for s in (*find(query.where, Triple), *query.annotations)}
    for statement in query.template:
        # Class and label come back anyway, so asking for them is harmless.
        if statement.terms not in statements and statement.predicate not in (RDF.type, RDFS.label):
            written = " ".join(map(query.spelling, statement.terms))
            hint = "Add it to WHERE, inside OPTIONAL { } if a match need not have it."
            raise _invalid(f"`{written}` is in CONSTRUCT but not in WHERE.", hint, statement.at)


def _everything_is_connected(query: Query) -> None:
    links = list(_links(query.where))
    reached: set[Term] = {query.main}
    while touching := [terms for terms, _ in links if terms & reached and not terms <= reached]:
        reached.update(*touching)
    for terms, at in links:
        if terms and not terms & reached:
            name = min(map(query.spelling, terms))
            cause = f"{name} is not connected to the main resource {query.main}."
            raise _invalid(cause, "Link the two with a statement. Is a variable misspelt?", at)


def _links(where: Group) -> Iterator[tuple[set[Term], Position | None]]:
    """Yield the sets of terms that constrain each other. A shared class or literal is no link."""
    for statement in find(where, Triple):
        subject, predicate, object_ = statement.terms
        ends = {subject} if predicate == RDF.type else {subject, object_}
        terms = {term for term in ends if not isinstance(term, Literal)}
        yield {*terms, *mentioned(statement)}, statement.at
    for closure in find(where, Closure):
        nodes = closure.subject, closure.object, closure.near, closure.far
        yield {node for node in nodes if not isinstance(node, Literal)}, closure.at
    for values in find(where, Values):
        yield {*values.variables, *find(values, Iri)}, values.at
    for call in find(where, Call):
        if call.op not in (Op.AND, Op.OR, Op.NOT):
            yield {term for term in operands(call) if isinstance(term, Variable)}, call.at


def _patterns_are_constant_strings(query: Query) -> None:
    for call in find(query.where, Call):
        if call.op in _STRING_ARGUMENTS_FROM:
            arguments = call.arguments[_STRING_ARGUMENTS_FROM[call.op] :]
            if not all(isinstance(argument, Literal) for argument in arguments):
                cause = f"{call.op.value} needs a string here, not a variable."
                raise _invalid(cause, "Write what to look for in quotes.", call.at)
