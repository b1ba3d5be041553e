"""Translates a pattern from the syntax of Rust's regex crate, which Oxigraph reads.

Flags, classes and escapes are resolved here, so the engines only see ranges of code points.
SPARQL's patterns also have what XPath adds: subtraction, `\\i`, `\\c`, back-references and its `x`.
"""

import re
import sys
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

from backends.columnar.expressions import character_sets as sets
from backends.columnar.expressions.character_sets import CharacterSet

_WORD = r"[\p{Alphabetic}\p{M}\p{Nd}\p{Pc}\p{Join_Control}]"
_ASCII_WORD = "[0-9A-Z_a-z]"
_PERL_CLASSES = {"d": r"\p{Nd}", "s": r"\p{White_Space}", "w": _WORD}
_POSIX_CLASSES = {
    "alnum": "[0-9A-Za-z]",
    "alpha": "[A-Za-z]",
    "ascii": r"[\x00-\x7f]",
    "blank": r"[\t ]",
    "cntrl": r"[\x00-\x1f\x7f]",
    "digit": "[0-9]",
    "graph": "[!-~]",
    "lower": "[a-z]",
    "print": "[ -~]",
    "punct": r"[!-/:-@\[-`{-~]",
    "space": r"[\t-\r ]",
    "upper": "[A-Z]",
    "word": _ASCII_WORD,
    "xdigit": "[0-9A-Fa-f]",
}
_CONTROLS = dict(zip("aftnrv", "\a\f\t\n\r\v", strict=True))
_HEX_DIGITS = {"x": 2, "u": 4, "U": 8}
_SET_OPERATIONS = {"&&": sets.intersection, "--": sets.difference, "~~": sets.symmetric_difference}
_BOUNDARIES = {
    "b": "(?:(?<!{0})(?={0})|(?<={0})(?!{0}))",
    "B": "(?:(?<={0})(?={0})|(?<!{0})(?!{0}))",
    "<": "(?<!{0})(?={0})",
    ">": "(?<={0})(?!{0})",
    "b{start}": "(?<!{0})(?={0})",
    "b{end}": "(?<={0})(?!{0})",
    "b{start-half}": "(?<!{0})",
    "b{end-half}": "(?!{0})",
}
_CRLF_LINES = {"^": r"(?:\A|(?<=\n)|(?<=\r)(?!\n))", "$": r"(?:\z|(?=\r)|(?<!\r)(?=\n))"}
_ASCII: CharacterSet = ((0, 127),)
_NAME_START = (
    r":A-Z_a-z\xc0-\xd6\xd8-\xf6\xf8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c\u200d\u2070-\u218f"
    r"\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\U00010000-\U000effff"
)
_XML_CLASSES = {"i": f"[{_NAME_START}]", "c": rf"[{_NAME_START}.0-9\xb7\u0300-\u036f\u203f\u2040-]"}

_IGNORED = re.compile(r"(?:[^\S\x1c-\x1f]|#[^\n]*)*")
_GROUP_NAME = re.compile(r"\?P?<([^\W\d][\w.\[\]]*)>")
_FLAGS = re.compile(r"\?([imsxuRU]*)(?:-([imsxuRU]+))?([:)])")
_COUNT = re.compile(r"\s*([0-9]{1,10})\s*(,\s*(?:([0-9]{1,10})\s*)?)?")
_BOUNDARY = re.compile(r"b\{(?:start|end)(?:-half)?\}|[bB<>]")
_POSIX_CLASS = re.compile(rf"\[:(\^?)({'|'.join(_POSIX_CLASSES)}):\]")
_SET_OPERATION = re.compile("|".join(_SET_OPERATIONS))
_BACK_REFERENCE = re.compile("[1-9][0-9]?")

# Oxigraph refuses less than these, and the engines' memory and stack stay small within them.
_MOST_STATES = 100_000
_DEEPEST = 250
LONGEST_PATTERN = 400_000
"""In characters, before and after translation. The `regex` package cannot stop while compiling."""
_LONGEST_UNROLLED = 1_000_000


class PatternTooLarge(ValueError):
    """A pattern may be valid, but would take the engines too much memory or time."""


class Translation(NamedTuple):
    pattern: str
    """For the `regex` package. RE2 reads it alike, or refuses it if it lacks a feature."""
    ascii_pattern: str
    """The same for texts in ASCII, where RE2's word boundaries are right."""
    loose_pattern: str
    """Without word boundaries, so that RE2 can rule out most texts of any script."""
    groups: int
    states: int
    unrolled: int
    """Its length once the least number of each repetition is written out, as `regex` does."""


def translate(
    pattern: str, flags: str, check: Callable[[], None], *, is_xpath: bool
) -> Translation:
    """Raise ValueError if the pattern or the flags are invalid. Call `check` now and then."""
    if len(pattern) > LONGEST_PATTERN:
        raise PatternTooLarge
    if not set(flags) <= set("smixq"):
        raise ValueError("unknown flag")
    if "q" in flags:
        pattern = re.sub(r"[\\.+*?()|\[\]{}^$#]", r"\\\g<0>", pattern)
    elif is_xpath and "x" in flags:
        pattern = _without_spaces(pattern)
    parser = _Parser(pattern, {"u", *flags} - set("x" * is_xpath), check, is_xpath)
    whole = parser.parse()
    written = on_ascii = loose = whole.text
    for name, word in product(_BOUNDARIES, (_WORD, _ASCII_WORD)):
        boundary = _BOUNDARIES[name].format(word)
        loose = loose.replace(boundary, "")
        if name in ("b", "B"):
            on_ascii = on_ascii.replace(boundary, f"\\{name}")
    return Translation(
        written, on_ascii, loose, parser.groups, whole.states, len(written) + whole.copies
    )


def _without_spaces(pattern: str) -> str:
    """Apply XPath's flag `x`, which leaves classes alone and knows no comments."""
    kept, depth, is_escaped = [], 0, False
    for character in pattern:
        if depth or character not in " \t\n\r":
            kept.append(character)
            if not is_escaped:
                depth = max(depth + (character == "[") - (character == "]"), 0)
            is_escaped = character == "\\" and not is_escaped
    return "".join(kept)


class _Piece(NamedTuple):
    text: str
    states: int = 1
    """About how large it is once its counted repetitions are written out."""
    copies: int = 0
    """The further characters once the least number of each repetition is written out."""

    def checked(self) -> "_Piece":
        _check_size(len(self.text), self.states, self.copies)
        return self


def _check_size(length: int, states: int, copies: int) -> None:
    if length > LONGEST_PATTERN or states > _MOST_STATES or copies > _LONGEST_UNROLLED:
        raise PatternTooLarge


class _Parser:
    def __init__(
        self, pattern: str, flags: set[str], check: Callable[[], None], is_xpath: bool
    ) -> None:
        self._pattern, self._at, self._flags = pattern, 0, flags
        self._check, self._is_xpath = check, is_xpath
        self.groups, self._names, self._closed = 0, set[str](), set[str]()

    def parse(self) -> _Piece:
        whole = self._alternatives(0)
        if self._peek():
            raise ValueError("unopened group")
        return whole

    def _peek(self) -> str:
        if "x" in self._flags:
            self._match(_IGNORED)
        return self._pattern[self._at : self._at + 1]

    def _take(self, character: str) -> bool:
        is_next = self._peek() == character
        self._at += is_next
        return is_next

    def _next(self) -> str:
        self._peek()
        return self._next_verbatim()

    def _next_verbatim(self) -> str:
        if self._at == len(self._pattern):
            raise ValueError("unexpected end")
        self._at += 1
        return self._pattern[self._at - 1]

    def _match(self, token: re.Pattern[str]) -> re.Match[str] | None:
        if match := token.match(self._pattern, self._at):
            self._at = match.end()
        return match

    def _until_brace(self) -> str:
        return "".join(iter(self._next, "}"))

    def _alternatives(self, depth: int) -> _Piece:
        if depth > _DEEPEST:
            raise ValueError("nested too deeply")
        texts, length, states, copies = [], 0, 1, 0
        while self._peek() not in ("", ")"):
            self._check()
            piece = _Piece("|") if self._take("|") else self._atom(depth)
            while piece.text not in ("", "|") and self._peek() in ("*", "+", "?", "{"):
                piece = self._repeated(piece).checked()
            texts.append(piece.text)
            length, states = length + len(piece.text), states + piece.states
            _check_size(length, states, copies := copies + piece.copies)
        return _Piece("".join(texts), states, copies)

    def _repeated(self, piece: _Piece) -> _Piece:
        self._check()
        quantifier, times, least = self._next(), 1, 1
        if quantifier == "{":
            if not (count := _COUNT.fullmatch(self._until_brace())):
                raise ValueError("invalid count")
            least, times = int(count[1]), int(count[3] or count[1])
            if times < least:
                raise ValueError("invalid count")
            quantifier = f"{{{least},{times if count[3] or not count[2] else ''}}}"
            self._peek()
        is_lazy = self._pattern.startswith("?", self._at)
        self._at += is_lazy
        suffix = "?" if is_lazy != ("U" in self._flags) else ""
        copies = piece.copies + (len(piece.text) + piece.copies) * max(least - 1, 0)
        states = piece.states * max(times, 1) + 1
        return _Piece(f"(?:{piece.text}){quantifier}{suffix}", states, copies)

    def _atom(self, depth: int) -> _Piece:
        character = self._next()
        match character:
            case "(":
                return self._group(depth + 1)
            case "*" | "+" | "?" | "{":
                raise ValueError("nothing to repeat")
            case "^" | "$" if "m" not in self._flags:
                return _Piece(r"\A" if character == "^" else r"\z")
            case "^" | "$":
                return _Piece(_CRLF_LINES[character] if "R" in self._flags else f"(?m:{character})")
            case "\\" if assertion := self._assertion():
                return _Piece(assertion)
            case "\\" if self._is_xpath and (reference := self._back_reference()):
                return _Piece(reference)
            case ".":
                ends = "" if "s" in self._flags else "\n\r" if "R" in self._flags else "\n"
                members = sets.complement(tuple((ord(end), ord(end)) for end in ends))
            case "[":
                members = self._class(depth + 1)
            case _:
                item = self._escape() if character == "\\" else ord(character)
                members = self._cased(((item, item),)) if isinstance(item, int) else item
        return _Piece(sets.class_text(members))

    def _group(self, depth: int) -> _Piece:
        outer_flags, opening, number = self._flags, "(", 0
        self._peek()
        if setting := self._match(_FLAGS):
            added, removed, end = setting.groups("")
            letters = added + removed
            if len(set(letters)) < len(letters) or (end == ")" and not letters):
                raise ValueError("invalid flags")
            self._flags, opening = (self._flags | set(added)) - set(removed), "(?:"
            if end == ")":
                return _Piece("")
        else:
            number = self.groups = self.groups + 1
            if name := self._match(_GROUP_NAME):
                if name[1] in self._names:
                    raise ValueError("repeated group name")
                self._names.add(name[1])
        inner = self._alternatives(depth)
        self._next()
        self._flags = outer_flags
        self._closed.add(str(number))
        return inner._replace(text=f"{opening}{inner.text})")

    def _back_reference(self) -> str | None:
        """Read the number of a closed group. If that has not matched, the empty text stands in."""
        if not (digits := _BACK_REFERENCE.match(self._pattern, self._at)):
            return None
        number = digits[0] if int(digits[0]) <= self.groups else digits[0][0]
        if number not in self._closed:
            raise ValueError("unknown group")
        self._at += len(number)
        return rf"(?({number})(?{'i' * ('i' in self._flags)}:\g<{number}>))"

    def _assertion(self) -> str | None:
        if boundary := self._match(_BOUNDARY):
            return _BOUNDARIES[boundary[0]].format(_WORD if "u" in self._flags else _ASCII_WORD)
        if self._pattern.startswith(("A", "z"), self._at):
            return f"\\{self._next_verbatim()}"
        return None

    def _escape(self) -> int | CharacterSet:
        """Read what follows a backslash: one code point, or a class."""
        letter = self._next_verbatim()
        if letter in "dDsSwW":
            members = sets.members_of(_PERL_CLASSES[letter.lower()])
            if "u" not in self._flags:
                members = sets.intersection(members, _ASCII)
            return sets.complement(members) if letter.isupper() else members
        if self._is_xpath and letter in "iIcC":
            members = sets.members_of(_XML_CLASSES[letter.lower()])
            return sets.complement(members) if letter.isupper() else members
        if letter in "pP":
            name = self._until_brace() if self._take("{") else self._next()
            members = self._cased(sets.members_of(_property(name.replace("!=", "="))))
            return sets.complement(members) if (letter == "P") != ("!=" in name) else members
        if letter in _HEX_DIGITS:
            return self._code_point(_HEX_DIGITS[letter])
        if letter in _CONTROLS:
            return ord(_CONTROLS[letter])
        if letter.isalnum() or not letter.isascii() or letter in "<>":
            raise ValueError("unknown escape")
        return ord(letter)

    def _code_point(self, width: int) -> int:
        is_braced = self._take("{")
        digits = self._until_brace() if is_braced else "".join(self._next() for _ in range(width))
        if not re.fullmatch("[0-9A-Fa-f]+", digits):
            raise ValueError("invalid code point")
        if (code := int(digits, 16)) > sys.maxunicode or 0xD800 <= code <= 0xDFFF:
            raise ValueError("invalid code point")
        return code

    def _class(self, depth: int) -> CharacterSet:
        """Read what follows a `[`. Set operations all bind alike, and less than juxtaposition."""
        if depth > _DEEPEST:
            raise ValueError("nested too deeply")
        is_negated = self._take("^")
        literals = []
        while self._take("-"):
            literals.append(ord("-"))
        if not literals and self._take("]"):
            literals.append(ord("]"))
        members = self._class_items([(code, code) for code in literals], depth)
        while operation := self._match(_SET_OPERATION):
            members = _SET_OPERATIONS[operation[0]](members, self._class_items([], depth))
        if is_negated:
            members = sets.complement(members)
        if self._is_at_subtraction():
            self._at += 2
            members = sets.difference(members, self._class(depth + 1))
        if self._next() != "]":
            raise ValueError("a subtraction must end its class")
        return members

    def _is_at_subtraction(self) -> bool:
        return self._is_xpath and self._pattern.startswith("-[", self._at)

    def _class_items(self, ranges: list[tuple[int, int]], depth: int) -> CharacterSet:
        while self._peek() != "]" and not _SET_OPERATION.match(self._pattern, self._at):
            if self._is_at_subtraction():
                break
            self._check()
            if len(ranges) > LONGEST_PATTERN:
                raise PatternTooLarge
            if posix := self._match(_POSIX_CLASS):
                members = self._cased(sets.members_of(_POSIX_CLASSES[posix[2]]))
                ranges += sets.complement(members) if posix[1] else members
            else:
                ranges += self._class(depth + 1) if self._take("[") else self._range()
        return self._cased(sets.union(ranges))

    def _range(self) -> CharacterSet:
        first = self._class_character()
        before_dash = self._at
        if self._is_at_subtraction() or not self._take("-") or self._peek() in ("]", "-"):
            self._at = before_dash
            return ((first, first),) if isinstance(first, int) else first
        last = self._class_character()
        if not isinstance(first, int) or not isinstance(last, int) or last < first:
            raise ValueError("invalid range")
        return ((first, last),)

    def _class_character(self) -> int | CharacterSet:
        character = self._next()
        return self._escape() if character == "\\" else ord(character)

    def _cased(self, members: CharacterSet) -> CharacterSet:
        if "i" not in self._flags:
            return members
        if "u" in self._flags:
            return sets.in_any_case(members)
        folded = sets.in_any_case(sets.intersection(members, _ASCII))
        return sets.union(members + sets.intersection(folded, _ASCII))


def _property(name: str) -> str:
    """Write a Unicode property for the `regex` package. Rust ignores case, spacing and `Is`."""
    parts = [re.sub("^is|[ _-]|[^ -~]", "", part.lower()) for part in re.split("[=:]", name)]
    if not re.fullmatch("[a-z0-9.]+(=[a-z0-9.]+)?", written := "=".join(parts)):
        raise ValueError("invalid property")
    return f"\\p{{{written}}}"
