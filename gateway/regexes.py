"""A caller's regular expression, run in linear time whatever it is."""

from collections.abc import Callable

import re2


def searcher(pattern: str) -> Callable[[str], bool]:
    """Ignores case. Raises ValueError with the reason."""
    options = re2.Options()
    options.case_sensitive = options.log_errors = False
    try:
        compiled = re2.compile(pattern, options)
    except re2.error as error:
        (reason,) = error.args
        raise ValueError(reason.decode() if isinstance(reason, bytes) else reason) from None
    return lambda text: compiled.search(text) is not None
