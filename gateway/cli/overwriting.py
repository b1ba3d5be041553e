"""Keeps a command from writing over a file that it or its config reads."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from backends.columnar.directory import MANIFEST, StoreDirectory
from backends.files import files_below, may_hold_rdf, would_be_found
from gateway.config import Config
from gateway.state import FILE as STATE_FILE
from schemas.errors import Code, Problem

STANDARD_OUTPUT = Path("/dev/stdout")
"""As an output, it stands for the file that the shell redirects to."""
RESTORE_PREFIX = ".restore-"
"""A restore unpacks its backup in a folder of this name, below `store.path`."""
_LOCKS = ("lock", "build.lock", "write.lock", "state.lock", "ingest.lock")
_STORE_FILES = (*_LOCKS, "written", "ontology-written")
_STORE_PREFIXES = (MANIFEST, STATE_FILE, "generation-", RESTORE_PREFIX)
_HINT = "Write to another path."


def refuse_overwrite(output: Path, config: Config | None, *other_inputs: Path) -> None:
    """Raise a Problem if writing `output` would destroy an input, or add to the data.

    The inputs are the config file, every path that it names, the store's folder with the files
    that were loaded into it, and `other_inputs`. Links to an input count as that input.
    """
    if output == STANDARD_OUTPUT:
        if not output.is_file():
            return
        output = output.resolve()
    if output.is_dir():
        raise Problem(Code.BAD_CONFIG, f"{output} is a folder.", "Name a file to write.")
    if output.exists() and not output.is_file():
        return  # A device or a pipe, such as /dev/null.
    if config and config.store.path and _is_part_of_store(output, config.store.path):
        cause = f"{output} is part of the store in {config.store.path}, so it is not written."
        raise Problem(Code.BAD_CONFIG, cause, _HINT)
    for path in (*other_inputs, *(_inputs(config) if config else ())):
        for file in files_below(path) if path.is_dir() else [path]:
            if _is_same(output, file) and (file == path or _is_read_from_folder(file)):
                alias = "" if file == output else f" (as {file})"
                cause = f"{output} is an input{alias}, so it is not overwritten."
                raise Problem(Code.BAD_CONFIG, cause, _HINT)
    for folder in (file.path for file in config.store.files) if config else ():
        if would_be_found(output, folder):
            cause = f"{output} is in the data folder {folder}, so it would be loaded as data."
            raise Problem(Code.BAD_CONFIG, cause, "Write it outside that folder.")


def _inputs(config: Config) -> Iterator[Path]:
    yield from (path for path in config.paths() if path != config.store.path)
    for template in filter(None, (each.template for each in config.oai.formats.values())):
        yield from _included_templates(template)
    if home := config.store.path:
        directory = StoreDirectory(home)
        yield from (home / MANIFEST, home / STATE_FILE)
        yield from map(directory.path_of, directory.manifest().files)


def _included_templates(template: Path) -> list[Path]:
    from jinja2 import Environment, TemplateError, meta  # Slow to load, and rarely needed.

    files, parser = [template], Environment(autoescape=True)
    for file in files:
        with suppress(OSError, TemplateError):
            tree = parser.parse(file.read_text("utf-8-sig", "replace"))
            names = filter(None, meta.find_referenced_templates(tree))
            files += {(template.parent / name).resolve() for name in names}.difference(files)
    return files


def _is_read_from_folder(file: Path) -> bool:
    """Tell whether a file in an input folder is read, as RDF or as a query for the console."""
    return file.suffix.lower() == ".rq" or may_hold_rdf(file)


def _is_part_of_store(output: Path, home: Path) -> bool:
    """Tell whether the store uses this name. Its folder may hold the operator's files too."""
    target, folder = Path(os.path.realpath(output)), Path(os.path.realpath(home))
    if target == folder or not target.is_relative_to(folder):
        return target == folder
    name = target.relative_to(folder).parts[0]
    return name in _STORE_FILES or name.startswith(_STORE_PREFIXES)


def _is_same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)
