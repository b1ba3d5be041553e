"""Runs `gravgate ingest`, and prints its summary."""

import codecs
import gc
import os
import signal
import sys
from collections.abc import Mapping as Lookup
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

from gateway.app import new_surfaces
from gateway.cli.console import say, stage_bar
from gateway.cli.output import whole_file
from gateway.cli.overwriting import refuse_overwrite
from gateway.cli.store import (
    compact_after_ingest,
    store_directory,
    with_service,
    with_temporary_store,
)
from gateway.config import Config
from gateway.ingest.edits import WritePolicy
from gateway.ingest.executors import Cluster, DryRun, Executor, connected
from gateway.ingest.exports import whole_graph
from gateway.ingest.pruning import PruneLimit, Safeguards
from gateway.ingest.report import Reject, Report
from gateway.ingest.rules import Mapping, fixed_iri
from gateway.ingest.run import Options, Run
from gateway.ingest.saving import BatchSaver
from gateway.ingest.yarrrml import read_mapping
from gateway.layouts.detection import is_empty
from gateway.results.spreadsheets import csv_lines
from gateway.runtime.service import Service
from gateway.state import State
from gateway.state.claims import Claims
from gateway.writing import Attribution, WriteTarget
from schemas.errors import Code, Problem
from schemas.findings import counted
from schemas.provenance.deltas import Delta
from schemas.terms import Iri

_SHOWN = 5
_HEADER = codecs.BOM_UTF8 + csv_lines([Reject._fields])  # Excel needs the BOM.


@dataclass(frozen=True)
class IngestRequest:
    config: Config
    mapping: Path
    rejects: Path
    agent: Iri
    source: Iri | None
    batch_rows: int
    name: str | None
    prunes: bool
    prune_limit: PruneLimit | None
    is_forced: bool
    publishes: bool
    is_dry: bool
    is_full: bool
    output: Path | None
    scheduler: str | None


def run_ingest(request: IngestRequest) -> int:
    """Run the ingest, and return the number of rejected rows."""
    mapping, output = read_mapping(request.mapping), request.output
    if not request.rejects.parent.is_dir():
        raise Problem(Code.BAD_CONFIG, f"There is no folder for {request.rejects}.")
    for target in filter(None, (output, request.rejects)):
        refuse_overwrite(target, request.config, request.mapping, *mapping.files)
    if output and output.resolve() == request.rejects.resolve() and not output.is_char_device():
        cause = f"{output} cannot take both the statements and the rejected rows."
        raise Problem(Code.BAD_CONFIG, cause, "Give --output and --rejects different files.")
    gc.freeze()
    gc.set_threshold(200_000)  # A batch is many small objects.
    with ExitStack() as bar, closing(Report(say, bar.enter_context(stage_bar()))) as report:

        def confirm(question: str) -> bool:
            bar.close()
            is_confirmed = _ask(question)
            report.progress = bar.enter_context(stage_bar())
            return is_confirmed

        has_terminal = bool(sys.stdin) and sys.stdin.isatty() and sys.stderr.isatty()
        ask = confirm if has_terminal else None
        safeguards = Safeguards(request.is_forced, request.prune_limit, ask, request.is_dry)
        if output:
            with whole_file(output) as file:
                file.writelines(whole_graph(mapping, report))
        else:
            ingest = partial(_ingest, mapping, request, safeguards, report)
            with_service(_config_for(request), ingest, may_be_empty=True)
            if not request.is_dry:
                report.progress("Compacting", 0)
                compact_after_ingest(request.config)
        bar.close()
        _summarise(report, request)
        if safeguards.deferred:
            say("Without --dry-run, this run would be refused:")
            raise safeguards.deferred[0]
        return report.rejected


def _ask(question: str) -> bool:
    """Ask on the terminal. The event loop's handler would keep Ctrl-C from ending the wait."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
        return sys.stdin.readline().strip().lower() in ("y", "yes")
    except KeyboardInterrupt:
        return False
    finally:
        signal.signal(signal.SIGINT, handler)


def _config_for(request: IngestRequest) -> Config:
    """Require a lasting state, except for a dry run, which must not create a store."""
    config, directory = request.config, store_directory(request.config)
    if not request.is_dry:
        config.require_lasting_state("the next run could not tell which rows have changed")
    elif directory and not directory.manifest().generation:
        return with_temporary_store(config)
    return config


async def _ingest(
    mapping: Mapping,
    request: IngestRequest,
    safeguards: Safeguards,
    report: Report,
    service: Service,
) -> None:
    config, layout = service.config, service.layout
    if not layout.is_writable and (config.store.layout or not await is_empty(service.engine)):
        cause = "Data in Knora's layout is read-only here."
        raise Problem(Code.BAD_CONFIG, cause, "Ingest into a store of plain RDF.")
    source = request.source or Iri(f"urn:gravgate:mapping:{quote(request.mapping.name, safe='')}")
    attribution = Attribution(request.agent, source) if layout.has_provenance else None
    parts = config, WriteTarget.of(service), attribution
    surfaces = new_surfaces(lambda: service)

    async def after_write(deltas: Lookup[Iri, Delta]) -> None:
        if deltas and not request.is_dry:
            service.state.note_write()  # A Dask worker on another machine cannot.
            for surface in surfaces if layout.is_writable else ():
                await surface.after_write(deltas)

    with ExitStack() as stack:
        if request.is_dry:
            scratch = State(Path(stack.enter_context(TemporaryDirectory(prefix="gravgate-"))))
            claims = Claims(stack.enter_context(closing(scratch)).database())
            if service.state.exists:
                Claims(service.state.database()).copy_to(scratch.database())
            executor: Executor = DryRun(*parts, sys.stdout.buffer.write)
        else:
            stack.enter_context(service.state.alone("ingest"))
            stack.callback(service.state.note_write, to_ontology=True)
            claims = Claims(service.state.database())
            cluster = request.scheduler and stack.enter_context(connected(request.scheduler))
            executor = Cluster(*parts, *cluster) if cluster else Executor(*parts)
        name = request.name or _name(request, claims, report)
        options = Options(name, request.batch_rows, request.prunes, request.is_full)
        policy = WritePolicy(service.layout.access_rules, _named_graphs(mapping), request.publishes)
        saver = BatchSaver(claims, executor, policy, report, after_write)
        await Run(mapping, options, safeguards, claims, executor, saver, report).execute()


def _named_graphs(mapping: Mapping) -> frozenset[Iri]:
    statements = (s for feed in mapping.feeds for rule in feed.rules for s in rule.statements)
    graphs = [fixed_iri(graph) for statement in statements for graph in statement.graphs]
    graphs += [mapping.duplicates.graph] if mapping.duplicates else []
    return frozenset(filter(None, graphs))


def _name(request: IngestRequest, claims: Claims, report: Report) -> str:
    """Name the mapping by its path relative to the state, so that both can be moved together."""
    folder = (request.config.store.path or request.mapping.parent).resolve()
    name = os.path.relpath(request.mapping.resolve(), folder)
    known = {mapping for mapping, _ in claims.feeds()}
    for old in sorted(() if name in known else known):
        if old.endswith((".yml", ".yaml")) and not (folder / old).exists():
            report.note(f"This mapping is new here. If it has only moved, use --name {old}")
    return name


def _summarise(report: Report, request: IngestRequest) -> None:
    for label, counts in report.counts.items():
        text = ", ".join(f"{count:,} {outcome}" for outcome, count in counts.items())
        say(f"{label}: {text}" + (" (kept; --prune removes them)" if counts["vanished"] else ""))
    for text in report.visibility.lines():
        say(text)
    for file, line, reason, _ in islice(report.rejects(), None if request.is_dry else _SHOWN):
        say(f"Rejected: {file}, line {line}: {reason}")
    if request.is_dry:
        say("This was a dry run: nothing was written.")
    elif report.rejected:
        with whole_file(request.rejects) as rejects:
            rejects.write(_HEADER)
            rejects.writelines(csv_lines([map(str, each)]) for each in report.rejects())
        say(f"{counted(report.rejected, 'row')} rejected: see {request.rejects}")
    elif request.rejects.is_file():
        with request.rejects.open("rb") as earlier:
            if earlier.read(len(_HEADER)) == _HEADER:
                request.rejects.unlink()
