"""Parses and validates a request as OAI-PMH 2.0 defines it."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Literal, NamedTuple

from gateway.config.oai import NAME, SET_SPEC
from gateway.state.entries import LedgerSelection
from schemas.errors import did_you_mean

TOKEN = "resumptionToken"
_LIST = ("metadataPrefix",), ("from", "until", "set", TOKEN)
# For each verb, its required and its optional arguments.
_VERBS = {
    "Identify": ((), ()),
    "ListMetadataFormats": ((), ("identifier",)),
    "ListSets": ((), (TOKEN,)),
    "GetRecord": (("identifier", "metadataPrefix"), ()),
    "ListIdentifiers": _LIST,
    "ListRecords": _LIST,
}
_SYNTAX = {"metadataPrefix": NAME, "set": SET_SPEC}
_DATE = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\dZ)?", re.ASCII)

ErrorCode = Literal[
    "badArgument",
    "badResumptionToken",
    "badVerb",
    "cannotDisseminateFormat",
    "idDoesNotExist",
    "noMetadataFormats",
    "noRecordsMatch",
    "noSetHierarchy",
]


class OaiError(Exception):
    def __init__(self, code: ErrorCode, *sentences: str) -> None:
        super().__init__(" ".join(filter(None, sentences))[:500])
        self.code = code


class OaiRequest(NamedTuple):
    verb: str
    arguments: Mapping[str, str]

    @property
    def selection(self) -> LedgerSelection:
        """Return the records asked for. A `from` or `until` date includes that whole day."""
        since, until = (self.arguments.get(name, "") for name in ("from", "until"))
        return LedgerSelection(
            self.arguments.get("metadataPrefix", ""),
            self.arguments.get("set", ""),
            f"{since}T00:00:00Z" if len(since) == 10 else since,
            f"{until}T23:59:59Z" if len(until) == 10 else until,
        )


def read_request(pairs: Sequence[tuple[str, str]]) -> OaiRequest:
    verb = _verb([value for name, value in pairs if name == "verb"])
    required, optional = _VERBS[verb]
    arguments: dict[str, str] = {}
    for name, value in (pair for pair in pairs if pair[0] != "verb"):
        if name not in (*required, *optional):
            hint = did_you_mean(name, (*required, *optional))
            raise OaiError("badArgument", f'{verb} takes no argument "{name}".', hint)
        if name in arguments:
            raise OaiError("badArgument", f"The argument {name} is repeated.")
        if not re.fullmatch(_SYNTAX.get(name, "(?s).+"), value):
            raise OaiError("badArgument", f'The argument {name} cannot be "{value}".')
        arguments[name] = value
    if TOKEN in arguments and len(arguments) > 1:
        raise OaiError("badArgument", f"A {TOKEN} must be the only argument besides the verb.")
    for name in (name for name in required if name not in arguments and TOKEN not in arguments):
        raise OaiError("badArgument", f"{verb} needs the argument {name}.")
    _check_dates({name: arguments[name] for name in ("from", "until") if name in arguments})
    return OaiRequest(verb, arguments)


def _verb(given: list[str]) -> str:
    listed = f"The verbs are {', '.join(_VERBS)}."
    if len(given) != 1:
        raise OaiError("badVerb", f"The verb is {'repeated' if given else 'missing'}.", listed)
    if given[0] not in _VERBS:
        raise OaiError("badVerb", f'"{given[0][:100]}" is not a verb.', listed)
    return given[0]


def _check_dates(dates: Mapping[str, str]) -> None:
    for name, text in dates.items():
        try:
            datetime.fromisoformat(text if _DATE.fullmatch(text) else "")
        except ValueError:
            cause = f'The argument {name} cannot be "{text}".'
            hint = "Write it as YYYY-MM-DD or YYYY-MM-DDThh:mm:ssZ."
            raise OaiError("badArgument", cause, hint) from None
    if len({len(text) for text in dates.values()}) > 1:
        raise OaiError("badArgument", "The arguments from and until differ in granularity.")
    if len(dates) == 2 and dates["from"] > dates["until"]:
        raise OaiError("badArgument", "The argument from is later than until.")
