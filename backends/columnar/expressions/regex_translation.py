"""Translates a pattern from the syntax of Rust's regex crate, which Oxigraph reads.

Flags, classes and escapes are resolved here, so the engines only see ranges of code points.
"""

import re
import sys
from collections.abc import Mapping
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

_IGNORED = re.compile(r"(?:[^\S\x1c-\x1f]|#[^\n]*)*")
_GROUP_NAME = re.compile(r"\?P?<([^\W\d][\w.\[\]]*)>")
_FLAGS = re.compile(r"\?([imsxuRU]*)(?:-([imsxuRU]+))?([:)])")
_COUNT = re.compile(r"\s*([0-9]{1,10})\s*(,\s*(?:([0-9]{1,10})\s*)?)?")
_BOUNDARY = re.compile(r"b\{(?:start|end)(?:-half)?\}|[bB<>]")
_POSIX_CLASS = re.compile(rf"\[:(\^?)({'|'.join(_POSIX_CLASSES)}):\]")
_SET_OPERATION = re.compile("|".join(_SET_OPERATIONS))

# Oxigraph refuses less than these, and the engines' memory and stack stay small within them.
_MOST_STATES = 100_000
_DEEPEST = 250


class Translation(NamedTuple):
    pattern: str
    """For the `regex` package. RE2 reads it alike, or refuses it if it lacks a feature."""
    ascii_pattern: str
    """The same for texts in ASCII, where RE2's word boundaries are right."""
    loose_pattern: str
    """Without word boundaries, so that RE2 can rule out most texts of any script."""
    group_numbers: Mapping[str, int]
    """Each group by its name, and by its number as text."""


def translate(pattern: str, flags: str) -> Translation:
    """Raise ValueError if the pattern or the flags are invalid."""
    if not set(flags) <= set("smixq"):
        raise ValueError("unknown flag")
    if "q" in flags:
        pattern = re.sub(r"[\\.+*?()|\[\]{}^$#]", r"\\\g<0>", pattern)
    parser = _Parser(pattern, {"u", *flags})
    written = parser.parse()
    on_ascii = loose = written
    for name, word in product(_BOUNDARIES, (_WORD, _ASCII_WORD)):
        boundary = _BOUNDARIES[name].format(word)
        loose = loose.replace(boundary, "")
        if name in ("b", "B"):
            on_ascii = on_ascii.replace(boundary, f"\\{name}")
    return Translation(written, on_ascii, loose, parser.group_numbers)


class _Piece(NamedTuple):
    text: str
    states: int = 1
    """About how large it is once its counted repetitions are written out."""


class _Parser:
    def __init__(self, pattern: str, flags: set[str]) -> None:
        self._pattern, self._at, self._flags = pattern, 0, flags
        self._groups = 0
        self.group_numbers: dict[str, int] = {"0": 0}

    def parse(self) -> str:
        whole = self._alternatives(0)
        if self._peek():
            raise ValueError("unopened group")
        return whole.text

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
        texts, states = [], 1
        while self._peek() not in ("", ")"):
            piece = _Piece("|") if self._take("|") else self._atom(depth)
            while piece.text not in ("", "|") and self._peek() in ("*", "+", "?", "{"):
                piece = self._repeated(piece)
            texts.append(piece.text)
            states += piece.states
        if states > _MOST_STATES:
            raise ValueError("too large")
        return _Piece("".join(texts), states)

    def _repeated(self, piece: _Piece) -> _Piece:
        quantifier, times = self._next(), 1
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
        return _Piece(f"(?:{piece.text}){quantifier}{suffix}", piece.states * max(times, 1) + 1)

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
        outer_flags, opening = self._flags, "("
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
            self._groups += 1
            self.group_numbers[str(self._groups)] = self._groups
            name = self._match(_GROUP_NAME)
            if name and self.group_numbers.setdefault(name[1], self._groups) != self._groups:
                raise ValueError("repeated group name")
        inner = self._alternatives(depth)
        self._next()
        self._flags = outer_flags
        return _Piece(f"{opening}{inner.text})", inner.states)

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
        self._next()
        return sets.complement(members) if is_negated else members

    def _class_items(self, ranges: list[tuple[int, int]], depth: int) -> CharacterSet:
        while self._peek() != "]" and not _SET_OPERATION.match(self._pattern, self._at):
            if posix := self._match(_POSIX_CLASS):
                members = self._cased(sets.members_of(_POSIX_CLASSES[posix[2]]))
                ranges += sets.complement(members) if posix[1] else members
            else:
                ranges += self._class(depth + 1) if self._take("[") else self._range()
        return self._cased(sets.union(ranges))

    def _range(self) -> CharacterSet:
        first = self._class_character()
        before_dash = self._at
        if not self._take("-") or self._peek() in ("]", "-"):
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
