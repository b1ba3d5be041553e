"""The form of an API key and its hash. Requests need these without loading SQLAlchemy."""

import hashlib

KEY_PREFIX = "gg_"


def key_hash(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
