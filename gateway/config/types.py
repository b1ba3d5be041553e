"""The validated types of settings, and the base class of all sections."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo
from pyoxigraph import NamedNode

USER_VARIABLE, PASSWORD_VARIABLE = "GRAVGATE_STORE_USER", "GRAVGATE_STORE_PASSWORD"


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    return Path(info.context or "") / path.expanduser()


def _iri(text: str) -> str:
    try:
        NamedNode(text)
    except ValueError as reason:
        raise ValueError(f"it is not an absolute IRI ({reason})") from None
    return text


def _base_url(text: str) -> str:
    if not re.fullmatch(r"https?://[^?#]+", text):
        raise ValueError("it must start with http:// or https:// and have no ? or #")
    return _iri(text).rstrip("/")


def endpoint_url(text: str) -> str:
    if not re.fullmatch(r"https?://[^/?#]+[^#]*", text):
        raise ValueError("it must start with http:// or https://")
    if re.match(r"https?://[^/]*@", text):
        raise ValueError(f"credentials belong in {USER_VARIABLE} and {PASSWORD_VARIABLE}")
    return _iri(text).removesuffix("/")


PathSetting = Annotated[Path, Field(strict=False), AfterValidator(_beside_config)]
IriSetting = Annotated[str, AfterValidator(_iri)]
BaseUrl = Annotated[str, AfterValidator(_base_url)]
EndpointUrl = Annotated[str, AfterValidator(endpoint_url)]
BackendName = Literal[
    "embedded", "fuseki", "blazegraph", "graphdb", "virtuoso", "oxigraph", "sparql"
]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)
