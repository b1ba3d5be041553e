"""`gravgate init` for tables: writes a starter mapping, and a config if there is none."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from gateway.cli.console import say
from gateway.cli.output import whole_file
from gateway.cli.overwriting import refuse_overwrite
from gateway.cli.starter import config_for_ingest
from gateway.config import Config
from gateway.ingest.drafts import draft_mapping
from gateway.ingest.tables import is_table
from schemas.errors import Code, Problem


def draft(tables: Sequence[Path], output: Path, config: Config) -> None:
    """Write the starter files. `output` names the mapping if it is YAML, and else the config."""
    for other in (path for path in tables if not is_table(path)):
        cause = f"{other} is not a table, as the other files are."
        raise Problem(Code.BAD_CONFIG, cause, "Run init on the RDF first, and then on the tables.")
    title = tables[0].name.partition(".")[0] or "table"
    if output.suffix.lower() in (".yml", ".yaml"):
        mapping, settings = output, output.with_name("gravgate.toml")
    else:
        mapping, settings = output.with_name(f"{title}.yml"), output
    for target in (mapping, settings):
        refuse_overwrite(target, None, *tables)
    if mapping.exists():
        cause = f"{mapping} exists."
        raise Problem(Code.BAD_CONFIG, cause, "Remove it, or name another with -o NAME.yml.")
    files = {mapping: draft_mapping(tables, mapping.parent, say)}
    if not settings.exists():
        files[settings] = config_for_ingest(config, title)
    for path, text in files.items():
        with whole_file(path) as file:
            file.write(text.encode())
    command = shlex.join(["gravgate", "ingest", str(settings), str(mapping)])
    say(f"Wrote {' and '.join(map(str, files))}. Look the mapping over. Next: {command}")
