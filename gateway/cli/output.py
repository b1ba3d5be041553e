"""Writes output files atomically."""

import gzip
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from io import BufferedIOBase
from pathlib import Path
from secrets import token_hex


@contextmanager
def whole_file(path: Path) -> Iterator[BufferedIOBase]:
    """Open a temporary file that replaces `path` once it is complete, with the same mode."""
    if path.exists() and (not path.is_file() or _is_open_stream(path)):
        with path.open("ab") as stream:
            yield stream
        return
    draft = path.with_name(f".{path.name[:50]}.{token_hex(4)}.partial")
    try:
        created = draft.open("xb")
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        with created as raw:
            with suppress(FileNotFoundError):
                os.fchmod(raw.fileno(), stat.S_IMODE(path.stat().st_mode))
            is_packed = path.suffix.lower() == ".gz"
            with gzip.GzipFile("", "wb", 6, raw) if is_packed else nullcontext(raw) as file:
                yield file
            raw.flush()
            os.fsync(raw.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _is_open_stream(path: Path) -> bool:
    """Tell whether a path is like /dev/stdout, which the shell may have redirected to a file."""
    return str(path) in ("/dev/stdout", "/dev/stderr") or path.parent == Path("/dev/fd")
