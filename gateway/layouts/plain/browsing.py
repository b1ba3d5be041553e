"""How the web pages browse ordinary RDF."""

from gateway.config import Config
from gateway.layouts.browsing import Browsing
from rewriter.layouts.plain import PlainLayout


class PlainBrowsing(Browsing):
    def __init__(self, layout: PlainLayout, config: Config) -> None:
        self._layout = layout
