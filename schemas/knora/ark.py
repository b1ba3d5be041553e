"""ARK URLs: the permanent links of resources and values."""

import re
from dataclasses import dataclass
from functools import lru_cache
from operator import mul

_ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
_VALUES = {character: place for place, character in enumerate(_ALPHABET)}
_DATA_IRI = re.compile(r"https?://rdfh\.ch/([0-9A-Fa-f]{4})/([\w-]+)(?:/values/.+)?", re.ASCII)
_UUID_LENGTH = 22


def check_digit(identifier: str) -> str:
    weighted = map(mul, map(_VALUES.__getitem__, identifier), range(len(identifier) + 1, 1, -1))
    return _ALPHABET[-sum(weighted) % len(_ALPHABET)]


def canonical_uuid(stored: str) -> str:
    """Normalise a value's UUID as DSP-API does: pad a short one, and keep 128 bits of base64url."""
    if len(stored) > _UUID_LENGTH or not _VALUES.keys() >= set(stored):
        return stored
    padded = stored.rjust(_UUID_LENGTH, "0")
    return padded[:-1] + _ALPHABET[_VALUES[padded[-1]] & 0b110000]


@dataclass(frozen=True)
class ArkResolver:
    url: str
    naan: int

    def resource(self, iri: str) -> str | None:
        """Return the ARK URL of a resource, or of a value's resource. None for a non-DSP IRI."""
        match = _DATA_IRI.fullmatch(iri)
        if not match:
            return None
        return f"{self.url}/ark:/{self.naan}/1/{match[1].upper()}/{_with_check_digit(match[2])}"

    def value(self, iri: str, uuid: str) -> str | None:
        resource = self.resource(iri)
        if resource is None or not _VALUES.keys() >= set(uuid):
            return None
        return f"{resource}/{_with_check_digit(uuid)}"


@lru_cache(maxsize=256)
def _with_check_digit(identifier: str) -> str:
    # ARK resolvers ignore hyphens.
    return (identifier + check_digit(identifier)).replace("-", "=")
