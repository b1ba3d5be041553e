"""Converts marked-up text to safe HTML.

No markup is copied. Allowed elements are written anew, and only a link keeps an attribute.
"""

from collections.abc import Callable
from html import escape
from html.parser import HTMLParser

from markupsafe import Markup

from gateway.surfaces.web.reader import web_address

_INLINE = "abbr cite code del em ins q s small strong sub sup u"
_BLOCKS = "blockquote dd dl dt li ol p pre table tbody td th thead tr ul"
_ELEMENTS = {
    **{name: name for name in f"{_INLINE} {_BLOCKS}".split()},
    **{"b": "strong", "i": "em", "hi": "em", "strike": "s", "div": "div", "l": "div"},
    # A text's own headings must not join the page's outline.
    **dict.fromkeys(("h1", "h2", "h3", "h4", "h5", "h6", "head"), 'p class="heading"'),
}
_EMPTY = {"br": "<br>", "lb": "<br>", "hr": "<hr>"}
_DROPPED = ("script", "style")
_MAX_DEPTH = 60


class _Sanitizer(HTMLParser):
    def __init__(self, record_url: Callable[[str], str]) -> None:
        super().__init__()
        self.record_url = record_url
        self.html: list[str] = []
        self.text: list[str] = []
        self.open: list[tuple[str, str]] = []
        """The source's open elements, each with the end tag to write for it."""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given, start = dict(attrs), _ELEMENTS.get(tag)
        if tag == "a" and (href := web_address(given.get("href") or "")):
            href = self.record_url(href) if given.get("class") == "salsah-link" else href
            start = f'a href="{escape(href)}"'
        if tag == "footnote" and (note := given.get("content")):
            self.html.append(f'<small class="footnote">{escape(as_text(note))}</small>')
        if tag in _EMPTY:
            self.html.append(_EMPTY[tag])
            self.text.append(" ")
        elif len(self.open) < _MAX_DEPTH and (start or tag in _DROPPED):
            self.html.append(f"<{start}>" if start else "")
            self.open.append((tag, f"</{start.split()[0]}>" if start else ""))

    def handle_endtag(self, tag: str) -> None:
        if any(name == tag for name, _ in self.open):
            while self.close_last() != tag:
                pass

    def close_last(self) -> str:
        tag, end = self.open.pop()
        self.html.append(end)
        self.text.append("" if end[2:-1] in ("a", *_INLINE.split()) else " ")
        return tag

    def handle_data(self, data: str) -> None:
        if not (self.open and self.open[-1][0] in _DROPPED):
            self.html.append(escape(data))
            self.text.append(data)

    def sanitize(self, source: str) -> "_Sanitizer":
        self.feed(source.replace("<![", "&lt;!["))  # Older Pythons raise on a bad `<![`.
        self.close()
        while self.open:
            self.close_last()
        return self


def as_html(source: str, record_url: Callable[[str], str]) -> Markup:
    return Markup("".join(_Sanitizer(record_url).sanitize(source).html).strip())


def as_text(source: str) -> str:
    return " ".join("".join(_Sanitizer(str).sanitize(source).text).split())
