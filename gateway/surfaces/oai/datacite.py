"""Writes the elements that OpenAIRE takes from DataCite, as filters for both formats' templates.

`ns` is the prefix of the elements, with its colon. With Jinja2's macros for these, a record took
40% longer to write.
"""

from collections.abc import Callable, Iterable, Iterator

from markupsafe import Markup

from gateway.surfaces.oai.escaping import escaped
from gateway.surfaces.oai.values import FieldValue, FieldValues, derived


def titles(main: FieldValues, ns: str, alternative: FieldValues) -> Markup:
    lines = [f"    <{ns}title{_lang(each)}>{escaped(each)}</{ns}title>\n" for each in main]
    lines += [
        f'    <{ns}title titleType="AlternativeTitle"{_lang(each)}>{escaped(each)}</{ns}title>\n'
        for each in alternative
        if each.name
    ]
    return _wrapped(f"{ns}titles", lines)


def agents(values: FieldValues, ns: str, kind: str) -> Markup:
    return _wrapped(f"{ns}{kind}s", [derived(each, _agent, ns, kind) for each in values])


def subjects(values: FieldValues, ns: str) -> Markup:
    return _wrapped(f"{ns}subjects", [derived(each, _subject, ns) for each in values])


def fundings(funders: FieldValues, ns: str) -> Markup:
    return _wrapped(f"{ns}fundingReferences", [derived(each, _funding, ns) for each in funders])


def alternate_identifiers(values: FieldValues, ns: str) -> Markup:
    name = f"{ns}alternateIdentifier"
    lines = [
        f'    <{name} alternateIdentifierType="{escaped(each["type"])}">{escaped(each)}</{name}>\n'
        for each in values
    ]
    return _wrapped(f"{name}s", lines)


def lang(value: FieldValue) -> Markup:
    return Markup(_lang(value))


FILTERS: dict[str, Callable[..., Markup]] = {
    each.__name__: each
    for each in (titles, agents, subjects, fundings, alternate_identifiers, lang)
}


def _wrapped(name: str, lines: Iterable[str]) -> Markup:
    return Markup(f"  <{name}>\n{''.join(lines)}  </{name}>")


def _attribute(name: str, value: object) -> str:
    return f' {name}="{escaped(value)}"' if value else ""


def _lang(value: FieldValue) -> str:
    return _attribute("xml:lang", value.lang)


def _child(name: str, text: object, attributes: str = "") -> str:
    return f"      <{name}{attributes}>{escaped(text)}</{name}>\n"


def _agent(agent: FieldValue, ns: str, kind: str) -> str:
    role = _attribute("contributorType", kind == "contributor" and agent["role"])
    children = [_child(f"{ns}{kind}Name", agent, _attribute("nameType", agent["name_type"]))]
    for each in agent["identifier"]:
        scheme = _attribute("nameIdentifierScheme", each["scheme"])
        uri = _attribute("schemeURI", each["scheme_uri"])
        children.append(_child(f"{ns}nameIdentifier", each, scheme + uri))
    children += [_child(f"{ns}affiliation", each) for each in agent["affiliation"]]
    return f"    <{ns}{kind}{role}>\n{''.join(children)}    </{ns}{kind}>\n"


def _subject(value: FieldValue, ns: str) -> str:
    uri = _attribute("valueURI", value.is_resource and value.iri)
    return f"    <{ns}subject{uri}{_lang(value)}>{escaped(value)}</{ns}subject>\n"


def _funding(funder: FieldValue, ns: str) -> str:
    """Write a reference for each of a funder's awards, or one without an award."""
    own = _child(f"{ns}funderName", funder)
    for each in funder["identifier"][:1]:
        scheme = _attribute("funderIdentifierType", each["scheme"])
        own += _child(f"{ns}funderIdentifier", each, scheme)
    name, awards = f"{ns}fundingReference", ["".join(_award(a, ns)) for a in funder["award"]]
    return "".join(f"    <{name}>\n{own}{award}    </{name}>\n" for award in awards or [""])


def _award(award: FieldValue, ns: str) -> Iterator[str]:
    if number := award["number"]:
        uri = _attribute("awardURI", award["url"] and award["url"][0].iri)
        yield _child(f"{ns}awardNumber", number, uri)
    if award.name:
        yield _child(f"{ns}awardTitle", award.name)
