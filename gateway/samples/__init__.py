"""The samples that `gravgate demo` serves."""

from enum import StrEnum, auto
from pathlib import Path


class Sample(StrEnum):
    LETTERS = auto()
    CATALOGUE = auto()

    @property
    def config(self) -> Path:
        return Path(__file__).parent / self.value / "gravgate.toml"

    def greeting(self, url: str) -> str:
        text = self.config.with_name("greeting.txt").read_text(encoding="utf-8")
        return "\n\n" + text.replace("$URL", url)
