"""The functions that a SPARQL query may call, and how many arguments each takes."""

import sys

from rewriter.algebra.tree import Call, Expression, Op, Variable
from rewriter.syntax.source import QuerySource
from schemas.errors import Code, Position, Problem, did_you_mean
from schemas.knora.names import KB, read_external
from schemas.terms import Iri

_ANY = sys.maxsize
_BY_ARITY = {
    (0, 0): "NOW RAND STRUUID UUID",
    (0, 1): "BNODE",
    (0, _ANY): "COALESCE CONCAT",
    (1, 1): "ABS BOUND CEIL DATATYPE DAY ENCODE_FOR_URI FLOOR HOURS IRI LANG LCASE MD5 MINUTES "
    "MONTH ROUND SECONDS SHA1 SHA256 SHA384 SHA512 STR STRLEN TIMEZONE TZ UCASE YEAR "
    "isBlank isIRI isLiteral isNumeric",
    (2, 2): "CONTAINS LANGMATCHES STRAFTER STRBEFORE STRDT STRENDS STRLANG STRSTARTS sameTerm",
    (2, 3): "REGEX SUBSTR",
    (3, 3): "IF",
    (3, 4): "REPLACE",
}
_ARITIES = {Op(name): arity for arity, names in _BY_ARITY.items() for name in names.split()}
BUILT_INS = {op.value.upper(): op for op in _ARITIES} | {"ISURI": Op.IS_IRI, "URI": Op.IRI}
_CASTS = {op.value[1:-1]: op for op in Op if op.name.startswith("AS_")}


def function_call(
    source: QuerySource, offset: int, name: str, arguments: tuple[Expression, ...]
) -> Expression:
    at = source.position(offset)
    if isinstance(name, Iri):
        return _extension_call(name, source.mentions[name].spelling, arguments, at)
    if (op := BUILT_INS.get(name.upper())) is None:
        hint = did_you_mean(name, (op.value for op in _ARITIES), "Other functions have an IRI.")
        raise Problem(Code.SYNTAX_ERROR, f"SPARQL has no function {name}.", hint, at)
    _check_arity(name, *_ARITIES[op], arguments, at)
    if op is Op.BOUND and not isinstance(arguments[0], Variable):
        raise Problem(Code.SYNTAX_ERROR, f"{name} takes a variable.", "Write BOUND(?v).", at)
    if op is Op.IRI and source.base:
        arguments += (Iri(source.base),)
    return Call(op, arguments, at)


def _extension_call(
    name: Iri, spelling: str, arguments: tuple[Expression, ...], at: Position
) -> Expression:
    """An unknown function is valid SPARQL. It gives an error for each solution."""
    if name in _CASTS and len(arguments) == 1:
        return Call(_CASTS[name], arguments, at)
    external = read_external(name)
    if not external or not external.internal.startswith(KB[""]):
        return Call(Op.EXTENSION, (name, *arguments), at)
    if external.internal == KB[Op.MATCH_TEXT.value]:
        _check_arity(spelling, 2, 2, arguments, at)
        return Call(Op.MATCH_TEXT, arguments, at)
    if external.internal == KB[Op.TO_SIMPLE_DATE.value]:
        _check_arity(spelling, 1, 1, arguments, at)
        return arguments[0]  # SPARQL sees the simple schema, where a date is a literal already.
    cause = f"The function {spelling} is not supported in SPARQL."
    hint = "Use knora-api:matchText on a text or a label, or send Gravsearch to /gravsearch."
    raise Problem(Code.UNSUPPORTED, cause, hint, at)


def _check_arity(
    name: str, least: int, most: int, arguments: tuple[Expression, ...], at: Position
) -> None:
    if not least <= len(arguments) <= most:
        wanted = str(least) if least == most else f"{least} or {most}"
        noun = "argument" if wanted == "1" else "arguments"
        cause = f"{name} takes {wanted} {noun}, but has {len(arguments)}."
        raise Problem(Code.SYNTAX_ERROR, cause, "Separate arguments with commas.", at)
