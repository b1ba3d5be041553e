"""Detects the encoding of a text table, and checks it on the whole file before a row is read."""

import codecs
import re
from collections.abc import Collection
from typing import BinaryIO

from gateway.ingest.tables.streams import chunks_of, text_of
from gateway.ingest.tables.table import TableFile
from schemas.byte_order import marked_encoding
from schemas.errors import Code, Problem

_ENOUGH_WORDS = 20_000
_ODD_SHARE = 0.02
# These begin UTF-8's accented letters and punctuation, and end hardly any word in windows-1252.
_USUAL_LEAD_BYTES = (b"\xc2", b"\xc3", b"\xe2")

_PAGES = "windows-1252 windows-1250 windows-1251 windows-1253 windows-1254 macintosh cp850"
_ONLY_WORDS = bytes(byte if byte > 127 or chr(byte).isalpha() else 32 for byte in range(256))
# Without š, ž, ð, þ and ý, which are more often signs of another code page.
_ALPHABETS = [
    frozenset(letters)
    for letters in (
        "àâæçéèêëîïôœùûüÿ",  # French
        "äöüßé",  # German
        "áéíóúüñ",  # Spanish
        "áàâãçéêíóôõúü",  # Portuguese
        "àçèéìíïòóùúü",  # Italian and Catalan
        "åæøéóòô",  # Danish and Norwegian
        "åäöé",  # Swedish and Finnish
    )
]
_LETTER = "[A-Za-zÀ-ÖØ-öø-ÿŒœ]"
_LETTERS = re.compile(rf"{_LETTER}+")
_UNLIKELY = re.compile(
    "|".join(
        (
            "[\ufffdŠšŽžŸƒˆ˜¤¦¨¬¯¸]",
            "[À-ÖØ-öø-ÿ]{4}|^[À-ÖØ-öø-ÿ]{3}$",  # Greek or Cyrillic
            "[a-zß-öø-ÿ][À-ÖØ-ÞŒ]",
            rf"{_LETTER}[¡-³µ¶¹-¿†‡‰‹›•™“”„‚€]+{_LETTER}",
            rf"{_LETTER}[‚„£¥¢¿¡]|[£¥¢³¹¼¾‚]{_LETTER}{{2}}|{_LETTER}{{3}}[³¹¾]",
            # ń, č, ě, ů, ő, ă, ć and ś of windows-1250, where these letters do not stand.
            "ñ(?![aeiouáéíóú])|[èÈ][aeiouáí]|[ìù][a-z]|õ(?!e)|ã(?![oeis]|$)|iæ$|œ(?![uiedns])",
            "[a-z]{2}[’–—][anoz]$",  # í, ñ and ó of Mac Roman
        )
    )
)
_UTF8_LATIN = re.compile(rb"[\xc2\xc3\xc5][\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf]")


def find_encoding(source: TableFile, file: BinaryIO) -> tuple[str, list[str]]:
    """Return the encoding and notes. A byte-order mark wins, then the setting, then detection."""
    name = source.path.name
    start = next(chunks_of(file, name), b"")[:4096]
    marked = (mark := marked_encoding(start)) and _codec(mark, name)
    given = source.encoding and _codec(source.encoding, name)
    if given in ("utf-16", "utf-32"):
        given = _wide_encoding(start) or f"{given}-le"
    known = marked or given or _wide_encoding(start)
    if _decodes(file, name, known or "utf-8"):
        return known or "utf-8", []
    if _stops_in_character(file, name, known or "utf-8", is_known=bool(known)):
        cause = f"{name} is cut off: it ends in the middle of a character."
        raise Problem(Code.BAD_DATA, cause, "Copy or export it again.")
    if known:
        raise _invalid(file, name, known)
    _require_western(file, name)
    return "cp1252", [f"{name} is not UTF-8, and was read as windows-1252."]


def _codec(encoding: str, name: str) -> str:
    try:
        "a".encode(encoding)  # Also refuses codecs that are not for text.
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        cause = f'The encoding "{encoding}" of {name} is not known.'
        hint = "Set `encoding` to a name such as utf-8, windows-1250 or macintosh."
        raise Problem(Code.BAD_DATA, cause, hint) from None


def _wide_encoding(start: bytes) -> str | None:
    """Detect UTF-16 or UTF-32 without a byte-order mark, from regularly placed zero bytes."""
    zeros = [start[at::4].count(0) for at in range(4)]
    units = len(start) // 4
    if units and zeros[2] == zeros[3] == units > zeros[0]:
        return "utf-32-le"
    if units and zeros[0] == zeros[1] == units > zeros[3]:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > max(1, units / 5, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decodes(file: BinaryIO, name: str, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks_of(file, name):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _stops_in_character(file: BinaryIO, name: str, encoding: str, *, is_known: bool) -> bool:
    """Whether all decodes but an incomplete last character.

    ASCII with a last byte such as é may as well be a whole file in windows-1252.
    """
    decoder, is_ascii = codecs.getincrementaldecoder(encoding)(), True
    try:
        for chunk in chunks_of(file, name):
            is_ascii &= decoder.decode(chunk).isascii()
    except UnicodeError:
        return False
    rest = decoder.getstate()[0]
    return is_known or not is_ascii or len(rest) > 1 or rest in _USUAL_LEAD_BYTES


def _require_western(file: BinaryIO, name: str) -> None:
    words: dict[bytes, None] = {}
    for chunk in chunks_of(file, name):
        if len(words) < _ENOUGH_WORDS and not chunk.isascii():
            words |= _words_in(chunk)
    if _looks_like_utf8(words):
        raise _invalid(file, name, "utf-8")
    odd = [word for word in words if not _is_western(word)]
    if len(odd) > _ODD_SHARE * len(words):
        line, _ = _first(file, "latin-1", "strict", re.escape(odd[0][:40].decode("latin-1")))
    elif not _decodes(file, name, "cp1252"):
        line, word = _first(file, "latin-1", "strict", r"\w{0,20}[\x81\x8d\x8f\x90\x9d]\w{0,20}")
        odd = [word.encode("latin-1")]
    else:
        return
    cause = f"{name}, line {line}: the file is not UTF-8, and its code page is unclear. "
    cause += f"A word there reads {_decodings(odd[0][:40])}."
    hint = "Set the one that reads right on the source in the mapping, such as "
    raise Problem(Code.BAD_DATA, cause, hint + "`encoding: windows-1250`, or save it as UTF-8.")


def _invalid(file: BinaryIO, name: str, encoding: str) -> Problem:
    if encoding == "utf-8":
        line, word = _first(file, encoding, "surrogateescape", r"\w{0,20}[\udc80-\udcff]+\w{0,20}")
        data = word.encode(encoding, "surrogateescape")[:40]
        shown = f'"{data.decode(encoding, "backslashreplace")}", which reads {_decodings(data)}'
    else:
        line, word = _first(file, encoding, "replace", r"\w{0,20}\ufffd\w{0,20}")
        shown = f'"{word}"'
    cause = f"{name}, line {line}: there are bytes that are not {encoding.upper()} in {shown}."
    hint = "Mend that line or, if the whole file is in another encoding, set `encoding` on the "
    return Problem(Code.BAD_DATA, cause, hint + "source in the mapping.")


def _first(file: BinaryIO, encoding: str, errors: str, pattern: str) -> tuple[int, str]:
    search, number = re.compile(pattern).search, 1
    with text_of(file, encoding, errors) as text:
        for number, line in enumerate(text, 1):
            if not line.isascii() and (found := search(line)):
                return number, found[0]
    return number, ""


def _words_in(data: bytes) -> dict[bytes, None]:
    """Return the distinct words that are not ASCII, in order."""
    words = data.translate(_ONLY_WORDS).split()
    return {word[:200]: None for word in words if not word.isascii()}


def _looks_like_utf8(words: Collection[bytes]) -> bool:
    valid = [word for word in words if "\ufffd" not in word.decode("utf-8", "replace")]
    return 2 * len(valid) >= len(words) or any(map(_UTF8_LATIN.search, valid))


def _is_western(word: bytes) -> bool:
    """Whether a word is Western European text in windows-1252, the usual legacy code page."""
    text = word.decode("cp1252", "replace").replace("\xa0", " ").replace("\xad", "")
    if _UNLIKELY.search(text):
        return False
    accents = ({c for c in part.lower() if c > "z"} for part in _LETTERS.findall(text))
    return all(any(some <= alphabet for alphabet in _ALPHABETS) for some in accents)


def _decodings(word: bytes) -> str:
    pages: dict[str, list[str]] = {}
    for page in _PAGES.split():
        if "\ufffd" not in (text := word.decode(page, "replace")):
            pages.setdefault(text, []).append(page)
    return ", ".join(f'"{text}" in {" or ".join(names)}' for text, names in pages.items())
