"""Rules about the source that the linters do not check."""

import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text()
    for package in ("gateway", "backends", "rewriter", "schemas")
    for path in (ROOT / package).rglob("*.py")
}


def test_no_two_public_classes_share_a_name():
    names = Counter(re.findall(r"^class ([A-Z]\w*)", "\n".join(SOURCES.values()), re.MULTILINE))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_only_the_layouts_ask_which_layout_is_in_use():
    asking = re.compile(
        r"isinstance\([^\n]*(Knora|Plain)(Layout|Data)|layout\.name [!=]=|is_plain\b"
    )
    outside = (name for name in SOURCES if re.match("gateway/(?!layouts/|ingest/)", name))
    assert [name for name in outside if asking.search(SOURCES[name])] == []


def test_the_paths_in_the_contributors_pages_exist():
    text = "".join(
        (ROOT / name).read_text() for name in ("CONTRIBUTING.md", "docs/architecture.md")
    )
    paths = set(re.findall(r"`((?:gateway|backends|rewriter|schemas|tests|docs)/[\w./]+)`", text))
    assert len(paths) > 30
    assert sorted(path for path in paths if not (ROOT / path).exists()) == []
