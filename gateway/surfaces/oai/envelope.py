"""Writes the XML of an OAI-PMH response, apart from the records' metadata."""

from collections.abc import Iterable

from gateway.state.entries import LedgerEntry
from gateway.surfaces.oai.protocol import OaiRequest
from gateway.surfaces.oai.values import is_iri
from schemas.xmltext import escape_attribute, escape_text

_OAI = "http://www.openarchives.org/OAI/2.0/"


def element(name: str, text: str, **attributes: object) -> str:
    written = "".join(f' {key}="{escape_attribute(str(v))}"' for key, v in attributes.items())
    return f"<{name}{written}>{escape_text(text)}</{name}>"


def parent(name: str, children: Iterable[str]) -> str:
    return "\n".join((f"<{name}>", *children, f"</{name}>"))


def listing(name: str, **texts: str) -> str:
    return f"<{name}>{''.join(element(*child) for child in texts.items())}</{name}>"


def header(entry: LedgerEntry) -> str:
    status = "" if entry.fingerprint else ' status="deleted"'
    sets = "".join(f"<setSpec>{spec}</setSpec>" for spec in entry.sets)
    return (
        f"<header{status}><identifier>{escape_text(entry.identifier)}</identifier>"
        f"<datestamp>{entry.datestamp}</datestamp>{sets}</header>"
    )


def record(entry: LedgerEntry, xml: str) -> str:
    metadata = f"\n<metadata>\n{xml}\n</metadata>" if entry.fingerprint else ""
    return f"<record>{header(entry)}{metadata}</record>"


def identifier_scheme(domain: str, sample: str) -> str:
    space = f"{_OAI}oai-identifier"
    parts = {"scheme": "oai", "repositoryIdentifier": domain, "delimiter": ":"}
    content = "".join(element(*part) for part in (parts | {"sampleIdentifier": sample}).items())
    start = f'<oai-identifier xmlns="{space}" xsi:schemaLocation="{space} {space}.xsd">'
    return f"<description>{start}{content}</oai-identifier></description>"


def response(date: str, url: str, request: OaiRequest | None, body: str) -> bytes:
    """Write a response. It echoes only a valid request, and an identifier only if it is a URI."""
    echoed = {"verb": request.verb, **request.arguments} if request else {}
    if not is_iri(echoed.get("identifier", "")):
        echoed.pop("identifier", None)
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<OAI-PMH xmlns="{_OAI}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
        f' xsi:schemaLocation="{_OAI} {_OAI}OAI-PMH.xsd">\n'
        f"<responseDate>{date}</responseDate>\n{element('request', url, **echoed)}\n"
        f"{body}\n</OAI-PMH>\n"
    ).encode()
