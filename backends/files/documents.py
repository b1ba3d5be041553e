"""Unpacks a plain, gzipped or zipped file into the documents that it holds."""

import os
import zlib
from bz2 import BZ2File
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from gzip import GzipFile
from lzma import LZMAError
from pathlib import Path, PurePath, PurePosixPath
from typing import IO, cast
from urllib.parse import quote
from zipfile import ZIP_BZIP2, BadZipFile, ZipFile, ZipInfo

from pyoxigraph import RdfFormat

from backends.files import names
from backends.files.errors import FileError, unreadable
from schemas.bounds.packing import EXPANDS_TOO_FAR, UNPACK_IT, expands_too_far

BLOCK_SIZE = 1 << 16
_GZIP_MAGIC = b"\x1f\x8b"
_ENCRYPTED_FLAG = 0x1


class _SizeLimit:
    """Detects a decompression bomb by comparing a file's unpacked bytes with those read so far."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._sizes: dict[object, int] = {}
        self._packed = self._unpacked = 0

    def record(self, document: object, size: int) -> None:
        """Record how much of a document is unpacked. Reading it again does not count twice."""
        if size > (before := self._sizes.get(document, 0)):
            self._sizes[document] = size
            self._unpacked += size - before
            self._packed = max(self._packed, self._file.tell())
        if expands_too_far(self._packed, self._unpacked):
            raise FileError(f"it {EXPANDS_TOO_FAR}", UNPACK_IT)


@dataclass(frozen=True)
class Document:
    """One RDF text: a whole file, or a member of a zip archive."""

    label: str
    name: PurePath
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    expansion: _SizeLimit

    @property
    def format(self) -> RdfFormat:
        return names.FORMATS[names.content_suffix(self.name)]

    @property
    def default_base(self) -> str:
        # Packing a file must not change its IRIs.
        name = names.without_gzip(self.name).as_posix().lstrip("/")
        return "file:///" + quote(os.fsencode(name))

    def blocks(self) -> Iterator[bytes]:
        """Yield the uncompressed bytes. Each call starts from the beginning."""
        with _unpack_errors(), self.open() as stream:
            magic = stream.read(len(_GZIP_MAGIC))
            if names.is_gzip(self.name) and len(magic) < len(_GZIP_MAGIC):
                raise EOFError
        with _unpack_errors(), self.open() as stream:
            # Browsers unpack downloads without renaming them, so the suffix is not to be trusted.
            content = GzipFile(fileobj=stream, mode="rb") if magic == _GZIP_MAGIC else stream
            size = 0
            while block := content.read(BLOCK_SIZE):
                self.expansion.record(self.open, size := size + len(block))
                yield block


def open_file(path: Path) -> IO[bytes]:
    with _unpack_errors():
        if path.exists() and not path.is_file():
            raise FileError("not a regular file", "Save the data to a file and name that.")
        return path.open("rb")


def documents_in(path: Path, file: IO[bytes]) -> Iterator[Document]:
    """Yield the file's documents that have an RDF suffix, in their order on disk."""
    if names.is_zip(path):
        yield from _members(path, file)
    elif names.has_rdf_suffix(path):
        yield Document(str(path), PurePath(path.name), partial(_rewound, file), _SizeLimit(file))


def _members(path: Path, file: IO[bytes]) -> Iterator[Document]:
    expansion = _SizeLimit(file)
    with _unpack_errors(), ZipFile(file) as archive:
        for member in sorted(archive.infolist(), key=lambda member: member.header_offset):
            # Some Windows tools write backslashes.
            written = member.filename.replace("\\", "/")
            name = PurePosixPath(written)
            is_junk = written.endswith("/") or any(map(names.is_hidden, name.parts))
            if names.has_rdf_suffix(name) and not is_junk:
                opened = partial(_open_member, archive, member)
                yield Document(f"{path}, member {name}", name, opened, expansion)


def _rewound(file: IO[bytes]) -> AbstractContextManager[IO[bytes]]:
    file.seek(0)
    return nullcontext(file)


def _open_member(archive: ZipFile, member: ZipInfo) -> IO[bytes]:
    if member.flag_bits & _ENCRYPTED_FLAG:
        raise FileError("encrypted", "Unzip the archive with its password and load the files.")
    if member.compress_type != ZIP_BZIP2:
        return archive.open(member)
    # zipfile unpacks all the bzip2 that it reads at once, and a few kilobytes can hold gigabytes.
    packed = ZipInfo(member.orig_filename)
    packed.header_offset, packed.flag_bits = member.header_offset, member.flag_bits
    packed.file_size = packed.compress_size = member.compress_size
    return cast(IO[bytes], BZ2File(archive.open(packed)))


@contextmanager
def _unpack_errors() -> Iterator[None]:
    fetch_again = "Download or compress the file again."
    try:
        yield
    except EOFError as error:
        raise FileError("the compressed data is cut short", fetch_again) from error
    except NotImplementedError as error:
        hint = "Unzip the archive and load the files."
        raise FileError(f"unsupported kind of zip archive: {error}", hint) from error
    except (BadZipFile, LZMAError, OSError, ValueError, zlib.error) as error:
        # gzip and bz2 report damage as an OSError too, but without a number.
        if isinstance(error, OSError) and error.errno:
            raise unreadable(error) from error
        raise FileError(f"the compressed data is damaged: {error}", fetch_again) from error
