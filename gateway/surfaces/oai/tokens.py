"""Signs and reads resumption tokens. Each holds its request and position, so none is stored."""

import hmac
from base64 import urlsafe_b64decode, urlsafe_b64encode
from typing import Annotated, NamedTuple

import orjson
from pydantic import Field, TypeAdapter

from gateway.state.entries import LedgerSelection
from gateway.surfaces.oai.protocol import OaiError

_Count = Annotated[int, Field(ge=0, lt=2**53)]


class ResumptionState(NamedTuple):
    verb: str
    selection: LedgerSelection
    start: str = ""
    """The identifier or setSpec with which the next page starts."""
    cursor: _Count = 0
    total: _Count = 0
    """The size of the complete list when its first page was served."""


_POSITION = TypeAdapter(ResumptionState)


def encode_token(position: ResumptionState, secret: bytes) -> str:
    content = _encoded(orjson.dumps(position, default=list))
    return f"{content}.{_signature(content, secret)}"


def decode_token(token: str, verb: str, secret: bytes) -> ResumptionState:
    content, _, signature = token.partition(".")
    try:
        if not (token.isascii() and hmac.compare_digest(signature, _signature(content, secret))):
            raise ValueError
        position = _POSITION.validate_json(urlsafe_b64decode(f"{content}=="))
    except ValueError:
        raise OaiError("badResumptionToken", "This repository did not issue that token.") from None
    if position.verb != verb:
        raise OaiError("badResumptionToken", f"That token is for {position.verb}.")
    return position


def _signature(content: str, secret: bytes) -> str:
    return _encoded(hmac.digest(secret, content.encode(), "sha256")[:15])


def _encoded(data: bytes) -> str:
    """Encode as unpadded URL-safe Base64, which no client has to escape."""
    return urlsafe_b64encode(data).decode().rstrip("=")
