"""Shows an OAI-PMH response as a web page, with links to the follow-up requests."""

from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import urlencode
from xml.etree.ElementTree import Element, fromstring

from starlette.responses import Response

from gateway.surfaces.web.reader import WebReader, web_address
from gateway.surfaces.web.rendering import render

_OAI = "{http://www.openarchives.org/OAI/2.0/}"
_SCHEMA_INSTANCE = "{http://www.w3.org/2001/XMLSchema-instance}"
_ITEMS = ("record", "header", "set", "metadataFormat")
_TITLE_ELEMENTS = ("title", "setName", "metadataPrefix", "repositoryName", "identifier")
_TITLES = {
    "Identify": "About this repository",
    "ListMetadataFormats": "Formats",
    "ListSets": "Sets",
    "ListIdentifiers": "Identifiers",
    "ListRecords": "Records",
    "GetRecord": "Record",
}


class OaiLine(NamedTuple):
    name: str
    text: str
    note: str
    href: str | None


class OaiEntry(NamedTuple):
    title: str
    is_deleted: bool
    lines: list[OaiLine]


async def show(reader: WebReader, xml: bytes) -> Response:
    _date, request, body = fromstring(xml)[:3]
    verb, prefix = request.get("verb", ""), request.get("metadataPrefix") or "oai_dc"

    def url(verb: str, **arguments: str) -> str:
        needs_format = verb in ("ListRecords", "ListIdentifiers", "GetRecord")
        defaults = {"metadataPrefix": prefix} if needs_format else {}
        return _url(reader, verb, **defaults | arguments)

    def lines(element: Element, above: tuple[str, ...] = ()) -> Iterator[OaiLine]:
        for child in element:
            name, text = _local(child.tag), (child.text or "").strip()
            own = {_local(k): v for k, v in child.items() if not k.startswith(_SCHEMA_INSTANCE)}
            if len(child) and not text:
                is_wrapper = child.tag.startswith(_OAI) or element.tag == f"{_OAI}metadata"
                yield from lines(child, above if is_wrapper else (*above, name))
                continue
            text = text or own.pop("resource", "") or own.pop("about", "")
            href = {
                f"{_OAI}identifier": url("GetRecord", identifier=text),
                f"{_OAI}setSpec": url("ListRecords", set=text),
                f"{_OAI}metadataPrefix": url("ListRecords", metadataPrefix=text),
            }.get(child.tag) or web_address(text)
            note = ", ".join(f"{key}: {value}" for key, value in own.items())
            yield OaiLine(" / ".join((*above[-1:], name)), text, note, href)

    def item(element: Element) -> OaiEntry:
        titles = (element.findtext(f".//{{*}}{name}") for name in _TITLE_ELEMENTS)
        header = element if element.tag == f"{_OAI}header" else element.find(f"{_OAI}header")
        is_deleted = header is not None and header.get("status") == "deleted"
        return OaiEntry(next(filter(None, titles), ""), is_deleted, list(lines(element)))

    listed = [each for each in body if _local(each.tag) in _ITEMS]
    token = body.find(f"{_OAI}resumptionToken")
    is_error = body.tag == f"{_OAI}error"
    return await render(
        reader,
        "oai.html",
        title=_TITLES.get(verb, "OAI-PMH"),
        verb=verb,
        verbs={name: (_TITLES[name], url(name)) for name in _TITLES if name != "GetRecord"},
        error=(body.get("code"), body.text) if is_error else None,
        is_bare=not reader.exchange.request.scope["query_string"],
        items=[] if is_error else [*map(item, listed or [body])],
        total=token is not None and token.get("completeListSize"),
        next=token is not None and token.text and _url(reader, verb, resumptionToken=token.text),
        xml=xml.decode(),
    )


def _url(reader: WebReader, verb: str, **arguments: str) -> str:
    """Build an OAI-PMH URL. It has no `lang`, since the protocol forbids extra arguments."""
    return f"{reader.root}/oai?{urlencode({'verb': verb, **arguments})}"


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]
