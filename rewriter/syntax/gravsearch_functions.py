"""The functions that a Gravsearch query may call."""

from rewriter.algebra.tree import Call, Expression, Op, Variable
from rewriter.syntax.source import QuerySource
from schemas.errors import Code, Problem, did_you_mean
from schemas.knora.names import KB, read_external
from schemas.terms import Iri, Literal

# A letter for each argument: any (e)xpression, a (v)ariable, a variable or (i)RI, a (s)tring.
_SPARQL = {
    Op.BOUND: ("v",),
    Op.CONTAINS: ("ee",),
    Op.DATATYPE: ("v",),
    Op.IS_BLANK: ("v",),
    Op.IS_IRI: ("v",),
    Op.IS_LITERAL: ("v",),
    Op.IS_NUMERIC: ("v",),
    Op.LANG: ("v",),
    Op.LANGMATCHES: ("es",),
    Op.LCASE: ("e",),
    Op.REGEX: ("es", "ess"),
    Op.STR: ("e",),
    Op.STRENDS: ("ee",),
    Op.STRSTARTS: ("ee",),
    Op.UCASE: ("e",),
}
_GRAVSEARCH = {
    Op.MATCH_FULLTEXT: ("vs",),
    Op.MATCH_LABEL: ("vs",),
    Op.MATCH_TEXT: ("vs",),
    Op.MATCH_TEXT_IN_STANDOFF: ("vvs",),
    Op.STANDOFF_LINK: ("ivi",),
    Op.TO_SIMPLE_DATE: ("v",),
}
_BY_NAME = {op.value.upper(): op for op in _SPARQL} | {"ISURI": Op.IS_IRI}
_BY_NAME |= {KB[op.value]: op for op in _GRAVSEARCH}
_SPELLINGS = [op.value for op in _SPARQL] + [f"knora-api:{op.value}" for op in _GRAVSEARCH]
_SHAPES = {"e": "expression", "v": "?variable", "i": "?variable or <IRI>", "s": '"string"'}


def function_call(
    source: QuerySource, offset: int, name: str, arguments: tuple[Expression, ...]
) -> Call:
    at = source.position(offset)
    if isinstance(name, Iri):
        external = read_external(name)
        spelling = source.mentions[name].spelling
        op = _BY_NAME.get(external.internal if external else "")
    else:
        spelling, op = name, _BY_NAME.get(name.upper())
    if op is None:
        hint = did_you_mean(spelling, _SPELLINGS) + f" The functions are {', '.join(_SPELLINGS)}."
        cause = f"The function {spelling} is not supported."
        raise Problem(Code.UNSUPPORTED, cause, hint.strip(), at)
    forms = _SPARQL.get(op) or _GRAVSEARCH[op]
    if not any(len(form) == len(arguments) and all(map(_fits, form, arguments)) for form in forms):
        written = (f"{spelling}({', '.join(_SHAPES[shape] for shape in form)})" for form in forms)
        cause = f"{spelling} cannot take these arguments."
        raise Problem(Code.INVALID_QUERY, cause, f"Write {' or '.join(written)}.", at)
    return Call(op, arguments, at)


def _fits(shape: str, argument: Expression) -> bool:
    # A variable in place of a string may be a template's parameter. `check` refuses it if not.
    if shape == "e" or isinstance(argument, Variable):
        return True
    return isinstance(argument, {"i": Iri, "s": Literal}.get(shape, Variable))
