"""The settings of curation."""

import re
from typing import Annotated
from urllib.parse import quote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field

from gateway.config.types import BaseUrl, IriSetting, PathSetting, Section
from schemas.terms import Iri

CLIENT_SECRET_VARIABLE = "GRAVGATE_CLIENT_SECRET"
_ORCID = r"(?i)(?:(?:https?://)?(?:www\.|sandbox\.)?orcid\.org/)?((?:\d{4}-){3}\d{3}[\dX])/?"
_SECURE = r"https://[^/?#@]+|http://(?:localhost|127(?:\.\d{1,3}){3}|\[::1\])(?::\d+)?"


def bare_orcid(identifier: str) -> str:
    """Strip the URL from an ORCID iD. Return any other identifier unchanged."""
    return match[1].upper() if (match := re.fullmatch(_ORCID, identifier)) else identifier


def is_secure(url: str) -> bool:
    return bool(re.fullmatch(rf"(?:{_SECURE})(?:[/?]\S*)?", url))


def _issuer(url: str) -> str:
    if not is_secure(url):
        raise ValueError("it must start with https://, or with http:// on loopback")
    return url


def _allowed(entries: list[str]) -> list[str]:
    if not (entries and all(map(str.strip, entries))):
        raise ValueError("it must name at least one person, and have no blank entry")
    return [bare_orcid(entry.strip()) for entry in entries]


class SignIn(Section):
    issuer: Annotated[BaseUrl, AfterValidator(_issuer)] = Field(
        default="https://orcid.org", description="An OpenID Connect provider."
    )
    client_id: str = Field(min_length=1, description="What the provider calls this gateway.")
    allow: Annotated[list[str], AfterValidator(_allowed)] = Field(
        description="The curators: subjects, ORCID iDs, or verified e-mail addresses."
    )
    name: str | None = Field(
        default=None, description="For the button. Unset: ORCID, or the issuer's host."
    )

    @property
    def label(self) -> str:
        host = urlsplit(self.issuer).netloc
        return self.name or ("ORCID" if host == "orcid.org" else host)

    @property
    def lists_addresses(self) -> bool:
        return any("@" in entry for entry in self.allow)

    def allows(self, subject: str, email: str) -> bool:
        """Whether a person is listed. Only ASCII case is ignored, so a Kelvin sign is no k."""
        addresses = (entry.encode().lower() for entry in self.allow if "@" in entry)
        return subject in self.allow or email.encode(errors="replace").lower() in addresses

    def agent(self, subject: str) -> Iri:
        """Return a person's provenance agent. For ORCID, this is the iD's own URL."""
        return Iri(f"{self.issuer}/{quote(subject, safe='', errors='replace')}")


class Curation(Section):
    enabled: bool = Field(default=False, description="Whether curators can change plain RDF.")
    shapes: Annotated[
        list[PathSetting], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)
    ] = Field(default=[], description="SHACL files, for forms and validation.")
    display_rules: PathSetting | None = Field(
        default=None, description="A HERITRACE file. It applies even where curation is off."
    )
    graph: IriSetting | None = Field(
        default=None, description="For new records. Unset: that of a public record of the class."
    )
    public_provenance: bool = Field(
        default=False, description="Whether all who see all the data see its history too."
    )
    sign_in: SignIn | None = None
