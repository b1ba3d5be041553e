"""ARK URLs: the permanent links of resources and values."""

import re
from itertools import accumulate

_ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
_VALUES = bytes.maketrans(_ALPHABET.encode(), bytes(range(len(_ALPHABET))))
_BASE64 = re.compile(r"[\w-]*", re.ASCII)
_DATA_IRI = re.compile(r"https?://rdfh\.ch/([0-9A-Fa-f]{4})/([\w-]+)(?:/values/.+)?", re.ASCII)
_UUID_LENGTH = 22


def check_digit(identifier: str) -> str:
    # The sum of the running totals weighs the last character twice, the one before thrice, etc.
    weighted = sum(accumulate(f"{identifier}A".encode().translate(_VALUES)))
    return _ALPHABET[-weighted % len(_ALPHABET)]


def canonical_uuid(stored: str) -> str:
    """Normalise a value's UUID as DSP-API does: pad a short one, and keep 128 bits of base64url."""
    if len(stored) > _UUID_LENGTH or not _BASE64.fullmatch(stored):
        return stored
    padded = stored.rjust(_UUID_LENGTH, "0")
    return padded[:-1] + _ALPHABET[_VALUES[ord(padded[-1])] & 0b110000]


class ArkResolver:
    """Makes the ARK URLs of one answer."""

    def __init__(self, url: str, naan: int) -> None:
        self._start = f"{url}/ark:/{naan}/1/"
        self._resources: dict[tuple[str, ...], str] = {}

    def resource(self, iri: str) -> str | None:
        """Return the ARK URL of a resource, or of a value's resource. None for a non-DSP IRI."""
        if not (match := _DATA_IRI.fullmatch(iri)):
            return None
        if (url := self._resources.get(key := match.groups())) is None:
            project, identifier = key
            url = f"{self._start}{project.upper()}/{_with_check_digit(identifier)}"
            self._resources[key] = url
        return url

    def value(self, iri: str, uuid: str) -> str | None:
        resource = self.resource(iri)
        if resource is None or not _BASE64.fullmatch(uuid):
            return None
        return f"{resource}/{_with_check_digit(uuid)}"


def _with_check_digit(identifier: str) -> str:
    # ARK resolvers ignore hyphens.
    return (identifier + check_digit(identifier)).replace("-", "=")
