"""The grammar's terminals, and helpers that attach parse actions to rules."""

import re
from collections.abc import Callable
from typing import Any, NoReturn

import pyoxigraph
import pyparsing as pp

from rewriter.algebra.tree import Variable
from rewriter.syntax.source import QuerySource, current
from schemas.errors import Code, Problem
from schemas.terms import FALSE, RDF, TRUE, XSD, Iri, Literal

IRI_PATTERN = r'<[^<>"{}|^`\\\x00-\x20]*>'
STRING_PATTERN = "|".join(
    [
        r'"""(?:"{0,2}(?:[^"\\]|\\.))*+"""',
        r"'''(?:'{0,2}(?:[^'\\]|\\.))*+'''",
        r'"(?:[^"\\\n\r]|\\.)*+"',
        r"'(?:[^'\\\n\r]|\\.)*+'",
    ]
)
_LETTER = r"\w\u00b7\u0300-\u036f\u203f\u2040"
_PREFIX = rf"(?:[^\W\d_](?:[{_LETTER}.-]*[{_LETTER}-])?)?:"
_LOCAL_PART = rf"[{_LETTER}:-]|%[0-9A-Fa-f]{{2}}|\\[_~.!$&'()*+,;=/?#@%-]"
_ESCAPES = {"t": "\t", "n": "\n", "r": "\r", "b": "\b", "f": "\f", '"': '"', "'": "'", "\\": "\\"}


def rule(expression: pp.ParserElement, build: Callable[..., Any]) -> pp.ParserElement:
    """Attach an action, `build(source, offset, *tokens)`, which returns one node or None."""

    # Taking all three arguments keeps pyparsing from probing for the action's arity, which is not
    # thread-safe.
    def action(_text: str, offset: int, tokens: pp.ParseResults) -> list[Any]:
        node = build(current.get(), offset, *tokens)
        return [] if node is None else [node]

    return expression.copy().set_parse_action(action)


def keyword(word: str) -> pp.ParserElement:
    """Match a keyword in any case, in ASCII only so that the Turkish İ does not pass for an I."""
    return pp.Regex(rf"(?a:{word})(?![\w:-])", re.IGNORECASE).set_name(word)


def symbol(text: str) -> pp.ParserElement:
    return pp.Suppress(text).set_name(f"'{text}'")


def refused(expression: pp.ParserElement, cause: str, hint: str) -> pp.ParserElement:
    """Refuse valid SPARQL that Gravsearch omits. `{}` in `cause` stands for the matched text."""

    def refuse(source: QuerySource, offset: int, *tokens: str) -> NoReturn:
        written = tokens[0].upper() if tokens else ""
        raise Problem(Code.UNSUPPORTED, cause.format(written), hint, source.position(offset))

    return rule(expression, refuse)


def _string(source: QuerySource, offset: int, quoted: str) -> str:
    def unescape(match: re.Match[str]) -> str:
        escape = match[1]
        if len(escape) > 1 and int(escape[1:], 16) <= 0x10FFFF:
            return chr(int(escape[1:], 16))
        if escape in _ESCAPES:
            return _ESCAPES[escape]
        raise Problem(
            Code.SYNTAX_ERROR,
            f"\\{escape} is not an escape sequence.",
            "Write \\\\ for a backslash, in a regular expression too.",
            source.position(offset + quotes + match.start()),
        )

    quotes = 3 if quoted[:3] in ('"""', "'''") else 1
    body = quoted[quotes:-quotes]
    text = re.sub(r"\\(u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|.)", unescape, body, flags=re.DOTALL)
    try:
        # JavaScript clients write a character beyond the BMP as two escapes.
        return text.encode("utf-16", "surrogatepass").decode("utf-16")
    except UnicodeError:
        cause = "This string holds half of a surrogate pair."
        hint = "Write the character itself."
        raise Problem(Code.SYNTAX_ERROR, cause, hint, source.position(offset)) from None


def _literal(source: QuerySource, offset: int, text: str, suffix: str = "") -> Literal:
    if isinstance(suffix, Iri):
        literal, written = Literal(text, suffix), f"^^{source.mentions[suffix].spelling}"
    elif suffix:
        try:
            pyoxigraph.Literal("", language=suffix[1:])
        except ValueError:
            cause, hint = f"{suffix} is not a language tag.", "Write it like @en or @de-CH."
            raise Problem(Code.INVALID_LITERAL, cause, hint, source.position(offset)) from None
        literal, written = Literal(text, RDF.langString, suffix[1:].lower()), suffix
    else:
        literal, written = Literal(text), ""
    return source.record(literal, offset, f'"{text}"{written}')


def _number(source: QuerySource, offset: int, text: str) -> Literal:
    datatype = XSD.double if "e" in text.lower() else XSD.decimal if "." in text else XSD.integer
    return source.record(Literal(text, datatype), offset, text)


def _boolean(source: QuerySource, offset: int, text: str) -> Literal:
    return source.record(TRUE if text.lower() == "true" else FALSE, offset, text)


prefix = pp.Regex(_PREFIX).set_name("a prefix such as ex:")
iri_reference = rule(
    pp.Regex(IRI_PATTERN).set_name("an IRI in <angle brackets>"),
    lambda source, offset, text: source.record(source.absolute(text[1:-1], offset), offset, text),
)
_prefixed_name = rule(
    pp.Regex(rf"{_PREFIX}(?:\.*+(?:{_LOCAL_PART}))*+"),
    lambda source, offset, text: source.record(source.expanded(text, offset), offset, text),
)
iri = (iri_reference | _prefixed_name).set_name("an IRI")
variable = rule(
    pp.Regex(rf"[?$][{_LETTER}]+").set_name("a variable"),
    lambda source, offset, text: source.record(Variable(text[1:]), offset, text),
)
blank_label = rule(pp.Regex(rf"_:[{_LETTER}-]+"), QuerySource.blank_node)
literal = (
    rule(
        rule(pp.Regex(STRING_PATTERN, re.DOTALL), _string)
        + pp.Opt(pp.Regex(r"@[A-Za-z]+(?:-[A-Za-z0-9]+)*") | symbol("^^") - iri),
        _literal,
    )
    | rule(pp.Regex(r"[+-]?(?:[0-9]*\.)?[0-9]+(?:[eE][+-]?[0-9]+)?"), _number)
    | rule(keyword("true|false"), _boolean)
)
