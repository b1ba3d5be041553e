"""Judges whether words are Western European text in windows-1252, the usual legacy code page."""

import re
from collections.abc import Collection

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


def words_in(data: bytes) -> dict[bytes, None]:
    """Return the distinct words that are not ASCII, in order."""
    words = data.translate(_ONLY_WORDS).split()
    return {word[:200]: None for word in words if not word.isascii()}


def looks_like_utf8(words: Collection[bytes]) -> bool:
    valid = [word for word in words if "\ufffd" not in word.decode("utf-8", "replace")]
    return 2 * len(valid) >= len(words) or any(map(_UTF8_LATIN.search, valid))


def is_western(word: bytes) -> bool:
    text = word.decode("cp1252", "replace").replace("\xa0", " ").replace("\xad", "")
    if _UNLIKELY.search(text):
        return False
    accents = ({c for c in part.lower() if c > "z"} for part in _LETTERS.findall(text))
    return all(any(some <= alphabet for alphabet in _ALPHABETS) for some in accents)


def decodings(word: bytes) -> str:
    pages: dict[str, list[str]] = {}
    for page in _PAGES.split():
        if "\ufffd" not in (text := word.decode(page, "replace")):
            pages.setdefault(text, []).append(page)
    return ", ".join(f'"{text}" in {" or ".join(names)}' for text, names in pages.items())
