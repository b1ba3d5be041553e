"""`gravgate backup` and `restore`.

A backup is a ZIP file of what a `store.path` holds: store.json, its generation, and state.sqlite.
Each of those has its format stamped on it, and ZIP gives every file a checksum.
"""

import os
import shutil
import sys
import zlib
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

import typer

from backends.columnar.archiving import adopting, archive_store
from backends.columnar.directory import MANIFEST, StoreDirectory
from gateway.cli.console import say
from gateway.cli.keys import key_summary
from gateway.cli.options import ConfigFile, config_of
from gateway.cli.output import whole_file
from gateway.cli.overwriting import RESTORE_PREFIX, refuse_overwrite
from gateway.cli.store import store_directory, upgrade
from gateway.config import SECRET_VARIABLE, token_secret
from gateway.runtime.service import open_state
from gateway.state import FILE as STATE_FILE
from gateway.state import State
from schemas.errors import Code, Problem
from schemas.findings import counted

Archive = Annotated[Path, typer.Argument(metavar="FILE", help="A .zip file.")]
_FORMAT_MARK = b"gravgate backup, format 1"


def backup(config_file: ConfigFile, file: Archive) -> None:
    """Save the embedded store and the state in one file. A gateway can go on serving."""
    (config := config_of([config_file])).require_lasting_state("there is nothing to back up")
    if file.suffix.lower() != ".zip":
        raise Problem(Code.BAD_CONFIG, f"The name {file} does not end in .zip.")
    refuse_overwrite(file, config)
    directory = store_directory(config)
    with ExitStack() as stack:
        state = stack.enter_context(open_state(config))
        if not (state.exists or (directory and directory.manifest().generation)):
            raise Problem(Code.BAD_CONFIG, f"{config.store.path} holds nothing to back up.")
        stack.enter_context(state.alone("ingest"))  # Keeps the state in step with the store.
        target = stack.enter_context(whole_file(file))
        os.fchmod(target.fileno(), 0o600)  # Hidden data is in it too.
        archive = stack.enter_context(ZipFile(target, "w", strict_timestamps=False))
        archive.comment = _FORMAT_MARK
        scratch = Path(stack.enter_context(TemporaryDirectory("", ".gravgate-", file.parent)))
        if state.exists:
            state.database().save_as(scratch / STATE_FILE)
            archive.write(scratch / STATE_FILE, STATE_FILE, ZIP_DEFLATED, 1)
        if directory and directory.manifest().generation:
            archive_store(directory, archive, config_file.parent, scratch)
    say(f"Wrote {file}." + ("" if directory else " The remote store's data is not in it."))


def restore(
    config_file: ConfigFile,
    file: Archive,
    with_keys: Annotated[
        bool | None,
        typer.Option(
            "--with-keys/--without-keys",
            help="Whether to restore the API keys. Default: ask on a terminal, or else do.",
        ),
    ] = None,
) -> None:
    """Put a backup into an empty store.path, or an empty database at state.url."""
    (config := config_of([config_file])).require_lasting_state("nothing restored would last")
    directory, home = store_directory(config), config.store.path
    has_lasting_tokens = bool(token_secret())
    with ExitStack() as stack:
        state = stack.enter_context(open_state(config))
        stack.enter_context(state.alone("ingest"))
        _require_empty(state, home, directory)
        for left in home.glob(f"{RESTORE_PREFIX}*") if home else ():  # By a killed restore.
            shutil.rmtree(left, ignore_errors=True)
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix=RESTORE_PREFIX, dir=home)))
        _unpack(file, scratch, with_store=bool(directory))
        upgrade(unpacked := StoreDirectory(scratch))
        keys_note = ""
        with closing(State(scratch)) as saved:
            if saved.exists:  # Opening it checks its format, and migrates it.
                database = saved.database()
                keys_note = _review_keys(saved, with_keys)
                if state.is_shared:
                    database.copy_to(state.database())
        with ExitStack() as last:
            if directory and unpacked.manifest().generation:
                last.enter_context(adopting(directory, unpacked, config_file.parent))
            elif directory:
                say("Warning: this backup has only a state, so the store is still empty.")
            if home and saved.exists and not state.is_shared:
                (scratch / STATE_FILE).chmod(0o600)
                (scratch / STATE_FILE).replace(home / STATE_FILE)
    say(f"Restored {file}.{keys_note}")
    if has_lasting_tokens:
        say("Warning: sessions that were signed out since the backup work again.")
        say(f"A new {SECRET_VARIABLE} ends them all.")


def _review_keys(saved: State, with_keys: bool | None) -> str:
    """List the backup's keys, revoke them there if unwanted, and return a note on that."""
    keys = saved.keys()
    if not (found := keys.all()):
        return ""
    number = counted(len(found), "API key")
    say(f"The backup holds {number}, including any that were revoked since it was made:")
    for key in found:
        say(f"  {key_summary(key)}")
    if with_keys is None and sys.stdin.isatty():
        with_keys = typer.confirm("Bring these keys back?", default=False, err=True)
    if with_keys is False:
        for key in found:
            keys.revoke(key.name)
        return f" Left out {number}; `gravgate keys add` makes new ones."
    return (
        f"\nWarning: brought back {number}. A key that was revoked since the backup works again. "
        "End it with `gravgate keys revoke`, or restore with --without-keys."
    )


def _require_empty(state: State, home: Path | None, directory: StoreDirectory | None) -> None:
    if state.is_shared and state.database().has_rows("api_keys", "oai_records", "ingest_feeds"):
        raise Problem(Code.BAD_CONFIG, "The state database is in use.", "Make a new, empty one.")
    has_store = directory and (directory.path / MANIFEST).exists()
    if has_store or (state.exists and not state.is_shared):
        hint = "Stop the gateway, and move that folder aside."
        raise Problem(Code.BAD_CONFIG, f"{home} is not empty, and nothing is overwritten.", hint)


def _unpack(file: Path, folder: Path, *, with_store: bool) -> None:
    try:
        with ZipFile(file) as archive:
            if archive.comment != _FORMAT_MARK:
                cause = f"{file} is not a backup that this release can read."
                raise Problem(Code.BAD_DATA, cause, "`gravgate backup` makes one.")
            if MANIFEST in (names := archive.namelist()) and not with_store:
                say("Warning: the config has a remote store, so only the state is restored.")
            archive.extractall(folder, names if with_store else {STATE_FILE} & {*names})
    except (BadZipFile, zlib.error, EOFError) as error:
        raise Problem(Code.BAD_DATA, f"{file} is damaged: {error}.") from None
