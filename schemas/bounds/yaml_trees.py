"""Refuses YAML that would overflow the stack or fill the memory when it is loaded."""

import yaml

from schemas.errors import Code, Position, Problem

_MAX_DEPTH = 100
_MAX_REPEATED = 100_000
_CHARACTERS_PER_VALUE = 100


def check_bounds(text: str) -> None:
    """Check nesting and aliases without building the tree. Bad syntax raises `yaml.YAMLError`."""
    sizes: dict[str | None, int] = {}
    """The size of each anchor's node, recorded when that node ends."""
    open_: list[tuple[str | None, int]] = []
    values = repeated = 0
    for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
        fault = ""
        if isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = 1 + len(event.value) // _CHARACTERS_PER_VALUE
            values += sizes[event.anchor]
        elif isinstance(event, yaml.CollectionStartEvent):
            open_.append((event.anchor, values))
            values += 1
            if len(open_) > _MAX_DEPTH:
                fault = f"This is nested more than {_MAX_DEPTH} deep."
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_.pop()
            sizes[anchor] = values - before
        elif isinstance(event, yaml.AliasEvent):
            size = sizes.get(event.anchor, 0)
            values, repeated = values + size, repeated + size
            if any(anchor == event.anchor for anchor, _ in open_):
                fault = f"&{event.anchor} contains itself."
            elif repeated > _MAX_REPEATED:
                fault = f"Its aliases repeat more than {_MAX_REPEATED} values."
        if fault:
            mark = event.start_mark
            at = Position(mark.line + 1, mark.column + 1) if mark else None
            raise Problem(Code.BAD_CONFIG, fault, "Write it out more plainly.", at)
