"""What the web pages need from a data layout."""

from typing import Protocol


class Browsing(Protocol):
    pass
