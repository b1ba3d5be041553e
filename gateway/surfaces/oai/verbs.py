"""Answers the six verbs. The ledger selects the records, and each is checked against the store."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from gateway.runtime.service import Service
from gateway.state.entries import FAULTY, LedgerEntry, LedgerSelection
from gateway.state.threads import run_db
from gateway.surfaces.oai import envelope
from gateway.surfaces.oai.envelope import element, listing, parent
from gateway.surfaces.oai.formats import MetadataFormat, fingerprint
from gateway.surfaces.oai.mapping import ANY_HOST
from gateway.surfaces.oai.protocol import TOKEN, OaiError, OaiRequest
from gateway.surfaces.oai.repository import OaiRepository
from gateway.surfaces.oai.tokens import ResumptionState, decode_token, encode_token
from gateway.surfaces.oai.writers import RecordXml
from schemas.access import ANONYMOUS
from schemas.xmltext import escape_attribute

if TYPE_CHECKING:
    from gateway.state.ledger import Ledger

# The protocol requires an address. This domain is reserved, so mail to it goes nowhere.
_NO_ADDRESS = "unset@example.invalid"
_Served = tuple[LedgerEntry, str]


@dataclass(frozen=True)
class VerbHandler:
    service: Service
    repository: OaiRepository
    ledger: "Ledger"
    base_url: str

    async def answer(self, request: OaiRequest) -> str:
        verbs = {
            "Identify": self._identify,
            "ListMetadataFormats": self._list_formats,
            "ListSets": self._list_sets,
            "GetRecord": self._get_record,
            "ListIdentifiers": self._list,
            "ListRecords": self._list,
        }
        body = parent(request.verb, await verbs[request.verb](request))
        return body.replace(f"{ANY_HOST}/", f"{escape_attribute(self.base_url)}/")

    async def _identify(self, _request: OaiRequest) -> list[str]:
        config = self.service.config
        described = []
        if domain := self.repository.domain:
            first = await run_db(self.ledger.entries, LedgerSelection("oai_dc"), "oai:", 1)
            own = (e.identifier for e in first if e.identifier.startswith(f"oai:{domain}:"))
            described.append(envelope.identifier_scheme(domain, next(own, f"oai:{domain}:1")))
        return [
            element("repositoryName", config.dataset.title),
            element("baseURL", f"{self.base_url}/oai"),
            element("protocolVersion", "2.0"),
            *(element("adminEmail", each) for each in config.oai.admin_email or [_NO_ADDRESS]),
            element("earliestDatestamp", await run_db(self.ledger.earliest)),
            element("deletedRecord", "persistent" if config.has_lasting_state else "transient"),
            element("granularity", "YYYY-MM-DDThh:mm:ssZ"),
            *described,
        ]

    async def _list_formats(self, request: OaiRequest) -> list[str]:
        formats = list(self.repository.formats.values())
        if identifier := request.arguments.get("identifier"):
            entries = await self._item(identifier)
            live = {p: e for p, e in entries.items() if e.fingerprint not in (None, FAULTY)}
            iris = list({entry.iri for entry in live.values()})
            session = self.service.session(ANONYMOUS)
            is_public = bool(await session.solutions(self.repository.records, iris))
            if not (formats := [each for each in formats if is_public and each.prefix in live]):
                raise OaiError("noMetadataFormats", "That item has been deleted.")
        return [
            listing(
                "metadataFormat",
                metadataPrefix=each.prefix,
                schema=each.standard.schema_url,
                metadataNamespace=each.standard.namespace,
            )
            for each in formats
        ]

    async def _list_sets(self, request: OaiRequest) -> list[str]:
        self._require_sets()
        position, size = self._position(request), self.service.config.oai.page_size
        found = await run_db(self.ledger.sets, position.start, size + 1)
        if not found:
            raise OaiError("badResumptionToken", "The sets that were to follow are gone.")
        sets = [listing("set", setSpec=spec, setName=name) for spec, name in found[:size]]
        return sets + self._resumption(position, len(sets), found[size][0] if found[size:] else "")

    async def _get_record(self, request: OaiRequest) -> list[str]:
        entries = await self._item(request.arguments["identifier"])
        format_ = self._format(request.arguments["metadataPrefix"])
        entry = entries.get(format_.prefix)
        if not entry or not (found := await self._verified(format_, [entry], with_xml=True)):
            cause = f"That item is not available as {format_.prefix}."
            raise OaiError("cannotDisseminateFormat", cause)
        return [envelope.record(*found[0])]

    async def _list(self, request: OaiRequest) -> list[str]:
        position, with_xml = self._position(request), request.verb == "ListRecords"
        selection = position.selection
        if position.start and selection.prefix not in self.repository.formats:
            raise OaiError("badResumptionToken", "The format of that token is no longer offered.")
        found, following = await self._page(position, with_xml=with_xml)
        if following and not position.total:
            position = position._replace(total=await run_db(self.ledger.count, selection))
        items = [envelope.record(e, xml) if with_xml else envelope.header(e) for e, xml in found]
        return items + self._resumption(position, len(items), following)

    async def _page(
        self, position: ResumptionState, *, with_xml: bool
    ) -> tuple[list[_Served], str]:
        """Fetch a page and the identifier that follows it, skipping pages that have emptied."""
        selection, start = position.selection, position.start
        size = self.service.config.oai.page_size
        format_ = self._format(selection.prefix)
        if selection.spec:
            self._require_sets()
        while True:
            due = await run_db(self.ledger.entries, selection, start, size + 1)
            found = await self._verified(format_, due[:size], with_xml=with_xml)
            found = [f for f in found if not selection.until or f[0].datestamp <= selection.until]
            start = due[size].identifier if due[size:] else ""
            if found or not start:
                break
        if not found and position.start:
            # A resumed list may include a record that has since left the selection.
            promised = await run_db(self.ledger.item, position.start, [format_.prefix])
            found = await self._verified(format_, [*promised.values()], with_xml=with_xml)
        if not found:
            raise OaiError("noRecordsMatch", "No record matches.")
        return found, start

    async def _verified(
        self, format_: MetadataFormat, entries: Sequence[LedgerEntry], *, with_xml: bool
    ) -> list[_Served]:
        """Check entries against the store, and save any changes in the ledger before serving."""
        session, seen_at = self.service.session(ANONYMOUS), time.time()
        live = {entry.iri: entry.fingerprint for entry in entries if entry.fingerprint}
        exports = await format_.exports(session, [*live]) if with_xml else {}
        if with_xml:
            fingerprints = {iri: fingerprint(export) for iri, export in exports.items()}
        else:
            fingerprints = {iri: live.get(iri) for iri in await format_.present(session, [*live])}
        now = {entry.identifier: entry for entry in entries}
        stale = (e for e in entries if e.fingerprint and e.fingerprint != fingerprints.get(e.iri))
        if changed := [e._replace(fingerprint=fingerprints.get(e.iri)) for e in stale]:
            noted = await run_db(self.ledger.note, format_.prefix, changed, seen_at)
            now |= {entry.identifier: entry for entry in (*changed, *noted)}
        sound = (entry for entry in now.values() if entry.fingerprint != FAULTY)
        return [(entry, exports.get(entry.iri, RecordXml()).xml) for entry in sound]

    async def _item(self, identifier: str) -> dict[str, LedgerEntry]:
        entries = await run_db(self.ledger.item, identifier, self.repository.formats)
        if not entries:
            raise OaiError("idDoesNotExist", "There is no item with that identifier.")
        return entries

    def _format(self, prefix: str) -> MetadataFormat:
        if prefix not in (formats := self.repository.formats):
            listed = f"The formats are {', '.join(formats)}."
            raise OaiError("cannotDisseminateFormat", f"There is no format {prefix[:100]}.", listed)
        return formats[prefix]

    def _require_sets(self) -> None:
        if not self.repository.set_names:
            raise OaiError("noSetHierarchy", "This repository has no sets.")

    @cached_property
    def _secret(self) -> bytes:
        """Return the key for tokens. It must outlast a restart, but protects nothing private."""
        config = self.service.config
        return self.ledger.secret if config.has_lasting_state else config.dataset.title.encode()

    def _position(self, request: OaiRequest) -> ResumptionState:
        if token := request.arguments.get(TOKEN):
            return decode_token(token, request.verb, self._secret)
        return ResumptionState(request.verb, request.selection)

    def _resumption(self, position: ResumptionState, count: int, start: str) -> list[str]:
        """Write the resumptionToken: empty on the last page, and absent if there is only one."""
        if not start and not position.start:
            return []
        following = position._replace(start=start, cursor=position.cursor + count)
        attributes = {"cursor": position.cursor}
        if position.total:
            estimate = max(position.total, following.cursor + 1)
            attributes["completeListSize"] = estimate if start else following.cursor
        token = encode_token(following, self._secret) if start else ""
        return [element(TOKEN, token, **attributes)]
