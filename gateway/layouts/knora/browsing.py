"""How the web pages browse Knora data."""

from gateway.config import Config
from gateway.layouts.browsing import Browsing
from schemas.knora.repository import Repository


class KnoraBrowsing(Browsing):
    def __init__(self, repository: Repository, config: Config) -> None:
        self._repository = repository
