"""The grammar of Gravsearch, a subset of SPARQL, with an error for each part that it omits."""

from dataclasses import dataclass, replace
from typing import Any

import pyparsing as pp

from rewriter.algebra.tree import (
    Call,
    Exists,
    Expression,
    Filter,
    Group,
    Minus,
    Op,
    Optional,
    Ordering,
    Pattern,
    Term,
    Triple,
    Union,
    Values,
    Variable,
)
from rewriter.algebra.walk import map_patterns
from rewriter.analysis.limits import MAX_NAMESPACE_LENGTH
from rewriter.syntax.functions import function_call
from rewriter.syntax.source import QuerySource
from rewriter.syntax.statements import TripleBlock, subject_block
from rewriter.syntax.tokens import (
    iri,
    iri_reference,
    keyword,
    literal,
    prefix,
    refused,
    rule,
    symbol,
    variable,
)
from schemas.errors import Code, Position, Problem
from schemas.terms import Iri


@dataclass(frozen=True)
class PageNumber:
    digits: str
    at: Position


def _skip(word: str) -> pp.ParserElement:
    return keyword(word).suppress().set_name(word)


def _listed(item: pp.ParserElement) -> pp.ParserElement:
    items = item + (symbol(",") - item)[...] - symbol(")")
    return symbol("(") - pp.MatchFirst([symbol(")"), items]).set_name("an expression or ')'")


_group, _expression = pp.Forward(), pp.Forward()

# Expressions


def _negated(source: QuerySource, offset: int, operand: Expression) -> Call:
    return Call(Op.NOT, (operand,), source.position(offset))


def _chain(op: Op, operand: pp.ParserElement) -> pp.ParserElement:
    def build(source: QuerySource, offset: int, *operands: Expression) -> Expression:
        if len(operands) == 1:
            return operands[0]
        return Call(op, operands, source.position(offset))

    return rule(operand + (symbol(op.value) - operand)[...], build).set_name("an expression")


def _relation(source: QuerySource, offset: int, left: Expression, *rest: Any) -> Expression:
    if not rest:
        return left
    operator, *right = rest
    *negation, word = operator.upper().split()
    relation = Call(Op(word), (left, *right), source.position(offset))
    return _negated(source, offset, relation) if negation else relation


_bracketed = symbol("(") - _expression - symbol(")")
_exists = rule(_skip("EXISTS") - _group, lambda _s, _o, group: Exists(group))
_function_name = iri | pp.Regex(r"[A-Za-z_][A-Za-z_0-9]*")
_call = (
    _exists
    | rule(_skip("NOT") - _exists.copy().set_name("EXISTS"), _negated)
    | rule(_function_name + _listed(_expression), function_call)
)
_primary = (variable | _bracketed | literal | _call | iri).set_name("an expression")
_operand = (rule(symbol("!") - _primary, _negated) | _primary).set_name("an expression")
_unary = _operand + pp.Opt(
    refused(
        pp.Regex(r"[-+*/]"),
        "Arithmetic ({}) is not supported.",
        "Compare the variable with a literal or another variable.",
    )
)
_comparison = rule(
    _unary
    + pp.Opt(pp.Regex(r"!=|<=|>=|=|<|>") - _unary | keyword(r"IN|NOT\s+IN") - _listed(_expression)),
    _relation,
)
_expression <<= _chain(Op.OR, _chain(Op.AND, _comparison.set_name("an expression")))

# Patterns


def _group_of(_source: QuerySource, _offset: int, *members: Pattern | TripleBlock) -> Group:
    flat = (member.triples if isinstance(member, TripleBlock) else (member,) for member in members)
    return Group(tuple(pattern for patterns in flat for pattern in patterns))


def _in_graph(_source: QuerySource, _offset: int, name: Term, block: Group) -> Group | TripleBlock:
    """Put a GRAPH block's name on each of its statements, so that no pass meets such a block."""
    block = map_patterns(block, Triple, lambda s: [replace(s, graph=s.graph or name)])
    triples = tuple(pattern for pattern in block.patterns if isinstance(pattern, Triple))
    return TripleBlock(triples) if triples == block.patterns else block


def _union(_source: QuerySource, _offset: int, *branches: Group) -> Pattern:
    return branches[0] if len(branches) == 1 else Union(branches)


def _bind(source: QuerySource, offset: int, value: Expression, target: Variable) -> Values:
    at = source.position(offset)
    if not isinstance(value, Iri | Variable):
        hint = "For literals, use VALUES or a FILTER."
        raise Problem(Code.UNSUPPORTED, "BIND can only assign an IRI.", hint, at)
    return Values((target,), ((value,),), at)


def _values(source: QuerySource, offset: int, header: Any, *rows: Any) -> Values:
    at, variables = source.position(offset), tuple(header)
    if len(set(variables)) < len(variables) or any(len(row) != len(variables) for row in rows):
        cause = "VALUES needs distinct variables, and one entry for each of them in every row."
        raise Problem(Code.SYNTAX_ERROR, cause, "Write UNDEF where a row has no value.", at)
    cells = (tuple(c if isinstance(c, Term) else None for c in row) for row in rows)
    return Values(variables, tuple(cells), at)


# A variable may be a template's parameter. `check` refuses it if not.
_cell = literal | iri | variable | keyword("UNDEF")
_inline_data = rule(
    _skip("VALUES")
    - (
        pp.Group(variable) - symbol("{") - pp.Group(_cell)[...]
        | pp.Group(symbol("(") - variable[1, ...] - symbol(")"))
        - symbol("{")
        - pp.Group(symbol("(") - _cell[...] - symbol(")"))[...]
    ).set_name("a variable")
    - symbol("}"),
    _values,
)
_construct = (
    rule(
        _skip("FILTER") - (_bracketed | _call).set_name("'(' or a function"),
        lambda source, offset, condition: Filter(condition, source.position(offset)),
    )
    | rule(_skip("OPTIONAL") - _group, lambda _s, _o, group: Optional(group))
    | rule(_skip("MINUS") - _group, lambda _s, _o, group: Minus(group))
    | rule(_group + (_skip("UNION") - _group)[...], _union)
    | rule(_skip("BIND") - symbol("(") - _expression - _skip("AS") - variable - symbol(")"), _bind)
    | _inline_data
    | refused(
        keyword("SELECT"),
        "Subqueries (SELECT) are not supported.",
        "Write the subquery's patterns in the WHERE clause itself.",
    )
    | refused(
        keyword("SERVICE"),
        "SERVICE is not supported: the gateway answers from its own store only.",
        "Send a separate query to the other endpoint.",
    )
    | rule(_skip("GRAPH") - (variable | iri).set_name("a variable or an IRI") - _group, _in_graph)
)
_group <<= rule(
    symbol("{")
    - (subject_block | _construct + pp.Opt(symbol(".")))[...]
    - symbol("}").set_name("a statement, FILTER, OPTIONAL, MINUS, BIND, VALUES, '{' or '}'"),
    _group_of,
).set_name("'{'")

# The query


def _namespace(source: QuerySource, offset: int, namespace: Iri) -> Iri:
    if len(namespace) > MAX_NAMESPACE_LENGTH:
        cause = f"This namespace is longer than {MAX_NAMESPACE_LENGTH} characters."
        at = source.position(offset)
        raise Problem(Code.LIMIT_EXCEEDED, cause, "Write its IRIs in full.", at)
    del source.mentions[namespace]  # Declaring a vocabulary is not using it.
    return namespace


def _declare(source: QuerySource, offset: int, name: str, namespace: Iri) -> None:
    source.declare(name[:-1], _namespace(source, offset, namespace))


def _set_base(source: QuerySource, offset: int, base: Iri) -> None:
    source.base = _namespace(source, offset, base)


def _ordering(source: QuerySource, offset: int, *tokens: Any) -> Ordering:
    *direction, key = tokens
    if isinstance(key, Call) and key.op in (Op.TO_SIMPLE_DATE, Op.STR):
        key = key.arguments[0]
    if not isinstance(key, Variable):
        cause, hint = "ORDER BY takes only variables.", "Write ?v, ASC(?v) or DESC(?v)."
        raise Problem(Code.UNSUPPORTED, cause, hint, source.position(offset))
    return Ordering(key, [word.upper() for word in direction] == ["DESC"])


_prologue = (
    rule(_skip("PREFIX") - prefix - iri_reference, _declare)
    | rule(_skip("BASE") - iri_reference, _set_base)
)[...]
_other_form = refused(
    keyword("SELECT|ASK|DESCRIBE|INSERT|DELETE|WITH|LOAD|CLEAR|DROP|CREATE|ADD|MOVE|COPY"),
    "{} is not supported: a Gravsearch query is a CONSTRUCT query.",
    "Write CONSTRUCT { ?x knora-api:isMainResource true } WHERE { ... }.",
)
_from = refused(
    keyword("FROM"), "FROM is not supported: a query sees all graphs as one.", "Leave it out."
)
_other_modifier = refused(
    keyword("LIMIT"),
    "LIMIT is not supported: the gateway sets the page size.",
    "Leave it out. OFFSET n asks for page n, counted from 0.",
) | refused(
    keyword(r"GROUP\s+BY|HAVING"),
    "{} is not supported.",
    "To count results, send the query to /gravsearch/count.",
)
_sort_key = rule(keyword("ASC|DESC") - _bracketed | variable | _bracketed, _ordering).set_name(
    "a variable, ASC or DESC"
)
_order = _skip("ORDER") - _skip("BY") - _sort_key[1, ...]
_offset = rule(
    _skip("OFFSET") - pp.Regex(r"[0-9]+").set_name("a page number"),
    lambda source, offset, digits: PageNumber(digits, source.position(offset)),
)
_template = rule(
    symbol("{") - subject_block[...] - symbol("}").set_name("a statement or '}'"), _group_of
)

QUERY = (
    _prologue
    + (_skip("CONSTRUCT") | _other_form).set_name("PREFIX or CONSTRUCT")
    - _template.set_name("'{'")
    - pp.Opt(_from)
    - pp.Opt(_skip("WHERE"))
    - _group
    - pp.Opt(_other_modifier)
    - pp.Opt(_order)
    - pp.Opt(_offset)
    - pp.Opt(_other_modifier)
    - pp.Opt(_inline_data)
    - pp.StringEnd().set_name("ORDER BY, OFFSET or the end of the query")
)
"""Parses to the template, the WHERE clause, and then any orderings, page and trailing VALUES."""
QUERY.parse_with_tabs().streamline()
