"""Gets the configured store ready for a command."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from backends.embedded.directory import StoreDirectory
from backends.embedded.loading import load, survey
from backends.files import Source, find_sources
from gateway.cli.console import counted, progress_bar, say
from gateway.config import Config, DataFile
from rewriter.layouts.knora import SEARCHABLE
from schemas.errors import Code, Problem


def sources_of(files: Sequence[DataFile]) -> list[Source]:
    found = (s for file in files for s in find_sources(file.path, file.graph, file.base))
    return list(dict.fromkeys(found))


def load_with_progress(
    directory: StoreDirectory, sources: Sequence[Source], *, replace: bool = False
) -> None:
    with progress_bar(sources) as advance:
        count = load(directory, sources, SEARCHABLE, replace=replace, advance=advance)
    say(f"Loaded {counted(count, 'statement')} from {counted(len(sources), 'file')}.")


def changed_warning(source: Source) -> str:
    return (
        f"{source.path} has changed since it was loaded, and the store holds the old content. "
        "Run `gravgate load --replace` to bring it up to date."
    )


@contextmanager
def ready_store(config: Config) -> Iterator[Path]:
    """Loads the files that the store has never seen, and yields its current generation."""
    with ExitStack() as stack:
        path = config.store.path or stack.enter_context(TemporaryDirectory(prefix="gravgate-"))
        directory = StoreDirectory(Path(path))
        is_empty = directory.manifest().generation == 0
        # A store that persists does not need the files that it was loaded from.
        present = [file for file in config.store.files if is_empty or file.path.exists()]
        for file in config.store.files:
            if file not in present:
                say(f"Warning: {file.path} does not exist; using what the store holds.")
        files = survey(directory, sources_of(present))
        if files.new:
            load_with_progress(directory, files.new)
        elif is_empty:
            hint = "Name RDF files in store.files or on the command line, or try `gravgate demo`."
            raise Problem(Code.BAD_CONFIG, "There is no data to serve.", hint)
        for source in files.changed:
            say(f"Warning: {changed_warning(source)}")
        with directory.locked(exclusive=False):
            yield directory.folder(directory.manifest().generation)
