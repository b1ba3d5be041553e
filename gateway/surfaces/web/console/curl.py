"""Writes the curl command that repeats a query of the console."""

import shlex

from gateway.surfaces.web.reader import WebReader


def curl_command(reader: WebReader, path: str, text: str, *headers: str) -> str:
    """The command may name the user, but never a password or a key."""
    words = ["curl", shlex.quote(reader.exchange.base_url + path)]
    if name := reader.exchange.signed_in_as:
        is_account = reader.exchange.access.user is not None
        words.append(f"-u {shlex.quote(name)}" if is_account else '-H "Authorization: Bearer $KEY"')
    words += (f"-H {shlex.quote(header)}" for header in headers)
    return " ".join((*words, "--data-binary", shlex.quote(text.strip())))
