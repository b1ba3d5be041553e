"""Finds the statements that are public although `store.files` hides or no longer lists them."""

import os
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from backends.columnar.directory import LoadedFile, StoreDirectory
from backends.columnar.store import saved_changes
from backends.columnar.survey import is_in_place, survey
from backends.files import Source, may_name_graphs
from backends.files.sampling import FileSample, sample_file, stated_in
from gateway.cli.data_files import present_sources
from gateway.config import Config, DataFile
from gateway.layouts.plain.public_view import PublicView
from gateway.runtime.prefixed_graphs import prefixed_graphs
from gateway.runtime.service import Service
from schemas.errors import Problem
from schemas.findings import Finding, counted
from schemas.terms import DEFAULT_GRAPH, Fact, Iri


@dataclass(frozen=True)
class FileReview:
    """Compares `store.files` with the store's manifest, and then with what the public sees."""

    has_rules: bool
    prefixed: dict[Iri, Iri]
    """The graph names that look like prefixed names, each with its expansion."""
    sources: list[Source]
    directory: StoreDirectory | None = None
    reloaded: Sequence[Source] = ()
    misplaced: list[tuple[Source, LoadedFile]] = field(default_factory=list)
    unlisted: list[LoadedFile] = field(default_factory=list)
    unreadable: list[LoadedFile] = field(default_factory=list)
    """Listed files that are missing from disk, and may have had named graphs of their own."""

    @classmethod
    def of(cls, config: Config) -> "FileReview":
        store, has_rules, prefixed = config.store, bool(config.access), prefixed_graphs(config)
        if not store.path or store.remote_url():
            has_graphs = has_rules and any(entry.graph for entry in store.files)
            return cls(has_rules, prefixed, present_sources(store) if has_graphs else [])
        directory, sources = StoreDirectory(store.path), present_sources(store)
        found = survey(directory, sources)
        review = cls(has_rules, prefixed, sources, directory, found.reloaded, found.misplaced)
        absent = [entry for entry in store.files if not entry.path.exists()]
        for file in found.unlisted:
            path = directory.path_of(file)
            if not (entry := _entry_for(path, absent)):
                review.unlisted.append(file)
                continue
            source = Source(path, entry.graph, own_graphs=entry.own_graphs)
            if not is_in_place(file, source):
                review.misplaced.append((source, file))
            elif file.graph and not entry.own_graphs and may_name_graphs(path):
                review.unreadable.append(file)
        return review

    @property
    def needs_store(self) -> bool:
        has_graphs = self.prefixed or self.unreadable or any(s.graph for s in self.sources)
        may_hide = self.has_rules and has_graphs
        return bool(self.misplaced or self.unlisted or self.reloaded or may_hide)

    async def findings(self, service: Service) -> AsyncIterator[Finding]:
        """Yield warnings, and notes (`is_fine`) on what is probably intended."""
        if not self.needs_store:
            return
        view = PublicView(service.engine, service.layout)
        loaded = self.directory.manifest().files if self.directory else ()
        graphs = [*(source.graph for source in self.sources), *(file.graph for file in loaded)]
        graphs += [*self.prefixed, *self.prefixed.values(), *(s.graph for s, _ in self.misplaced)]
        hidden = await view.hidden_graphs(graphs)
        for graph, expansion in self.prefixed.items():
            if expansion in hidden:
                yield _unexpanded(graph, expansion, is_hidden=graph in hidden)
        for source, file in self.misplaced:
            yield await self._misplaced(source, file, hidden, view)
        for file in self.unlisted:
            yield await self._unlisted(file, hidden, view)
        for file in (file for file in self.unreadable if file.graph in hidden):
            text = f"{self._path(file)} is missing, so it is unknown whether it had graphs of its "
            text += 'own, which are public. Put it back, or set own_graphs = "keep" if it had none.'
            yield Finding(False, text)
        for source in (source for source in self.reloaded if source.graph not in hidden):
            text = f"Statements that were taken out of {source.path} are still served, since its "
            yield Finding(True, f"{text}earlier content is in the store too. {self._reload()}")
        reported = {source for source, _ in self.misplaced}
        for source in self.sources if self.has_rules else ():
            if source.graph in hidden or source.is_merged:
                sample, is_hidden = sample_file(source), source.graph in hidden
                if finding := await self._own_graphs(source, sample, is_hidden, view):
                    yield finding
                elif is_hidden and source not in reported:
                    async for finding in self._also_public(source, sample, hidden, view):
                        yield finding

    async def _misplaced(
        self, source: Source, file: LoadedFile, hidden: set[str], view: PublicView
    ) -> Finding:
        text = f"{source.path} was loaded into {_placement(file.graph, file.is_merged)}, "
        text += f"and the config now puts it in {_placement(source.graph, source.is_merged)}. "
        if await _is_all_hidden(source.path, file, hidden, view):
            text += "Its statements stay hidden."
        else:
            text += await _still_public(source, view)
        return Finding(False, f"{text} {self._reload()}")

    async def _unlisted(self, file: LoadedFile, hidden: set[str], view: PublicView) -> Finding:
        path = self._path(file)
        text = f"{path} is not in store.files, but the store still holds it."
        if await _is_all_hidden(path, file, hidden, view):
            return Finding(True, f"{text} Its statements are hidden.")
        if file.is_named:
            return Finding(True, f"{path} is served too: it was named to `gravgate load`.")
        keep = f"To keep it, list it, or run `gravgate load CONFIG {path}`."
        public = await _still_public(Source(path), view)
        return Finding(False, f"{text} {public} {self._reload()} {keep}")

    async def _own_graphs(
        self, source: Source, sample: FileSample, is_hidden: bool, view: PublicView
    ) -> Finding | None:
        if source.own_graphs == "keep" or source.is_merged == is_hidden:
            return None
        hidden = await view.hidden_graphs(sample.own_graphs)
        exposed = [name for name in sample.own_graphs if (name in hidden) == source.is_merged]
        if not exposed:
            return None
        size = counted(sum(sample.own_graphs[name] for name in exposed), "statement")
        names = _first_few([f"<{name}>" if name else "a blank node" for name in exposed])
        if source.is_merged:
            text = f"{source.path} has hidden graphs ({names}), and merging them into "
            text += f"<{source.graph}> makes {size} public. Take out its own_graphs setting."
        else:
            text = f"{source.path} has graphs of its own that no rule hides ({names}), so {size} "
            text += f'in them are public. Set own_graphs = "merge" to put them in <{source.graph}>'
            text += ', or own_graphs = "keep" if they are meant to be public.'
        return Finding(False, f"{text} {self._reload(view)}".strip())

    async def _also_public(
        self, source: Source, sample: FileSample, hidden: set[str], view: PublicView
    ) -> AsyncIterator[Finding]:
        """Report the statements of a hidden file that a public graph holds as well."""
        assert source.graph
        if (source.own_graphs == "keep" and sample.own_graphs) or not (
            public := await view.visible(sample.facts)
        ):
            return
        others = (each for each in self.sources if each.graph not in hidden)
        stated = {each.path: stated_in(each, sample.facts) for each in others}
        holders = {path: found for path, found in stated.items() if not found.isdisjoint(public)}
        text = f"{source.path} has a hidden graph. {_public_summary(public, sample)}"
        if unexplained := set(public).difference(*holders.values()):
            # One that has left the hidden graph, while others stay, was published by a curator.
            in_place = await view.in_graph(sample.facts, source.graph)
            if not in_place or not unexplained.isdisjoint(in_place):
                cause = "The store holds them outside that graph, as after an earlier load."
                yield Finding(False, f"{text} {cause} {self._reload(view)}".strip())
                return
        if holders:
            text += f" They are also in {_first_few(list(map(str, holders)))}."
        is_copy = any(len(found) == len(sample.facts) for found in holders.values())
        mend = f" Remove them there, or give that file the same graph. {self._reload(view)}"
        yield Finding(not is_copy, (text + mend).strip() if is_copy else text)

    def _path(self, file: LoadedFile) -> Path:
        assert self.directory
        return self.directory.path_of(file)

    def _reload(self, view: PublicView | None = None) -> str:
        """Advise how to reload the store. A temporary store needs no advice."""
        if view and not view.engine.owns_store:
            return "Delete the public copies with the store's own tools, then run `gravgate load`."
        if not (self.directory and (manifest := self.directory.manifest()).generation):
            return ""
        text = "Run `gravgate load CONFIG --replace` to load the listed files afresh."
        if any(file.is_named for file in manifest.files):
            text += " List the files that were only named to `load` first, or they are dropped."
        if changes := saved_changes(self.directory):
            text += f" That needs --discard-changes and drops {counted(changes, 'saved change')};"
            text += " an access rule can hide the statements without that loss."
        return text


def _unexpanded(graph: Iri, expansion: Iri, *, is_hidden: bool) -> Finding:
    text = f'graph = "{graph}" means <{graph}>, since prefixes do not apply in store.files or '
    text += f"curation.graph, but an access rule hides <{expansion}>. The graph <{graph}> is "
    text += "hidden too, as a precaution." if is_hidden else "public."
    return Finding(False, f'{text} Write "<{graph}>", with the brackets, in the rule\'s graphs.')


def _entry_for(path: Path, entries: Sequence[DataFile]) -> DataFile | None:
    """Find the entry that would apply to a file if the entry's path still existed."""
    real = Path(os.path.realpath(path))
    above = [entry for entry in entries if real.is_relative_to(os.path.realpath(entry.path))]
    return max(above, key=lambda e: (bool(e.graph), len(e.path.resolve().parts)), default=None)


def _sample(source: Source) -> FileSample | None:
    """Sample a file, or return None if it is unreadable, since the store can do without it."""
    with suppress(Problem):
        return sample_file(source)
    return None


async def _is_all_hidden(path: Path, file: LoadedFile, hidden: set[str], view: PublicView) -> bool:
    if file.graph not in hidden or file.is_merged or not may_name_graphs(path):
        return file.graph in hidden
    if (sample := _sample(Source(path))) is None:
        return False
    return len(await view.hidden_graphs(sample.own_graphs)) == len(sample.own_graphs)


async def _still_public(source: Source, view: PublicView) -> str:
    sample = _sample(source)
    if sample and (public := await view.visible(sample.facts)):
        return _public_summary(public, sample)
    return "What was loaded from it is still public, except where a rule or a permission hides it."


def _public_summary(public: Sequence[Fact], sample: FileSample) -> str:
    """Say how many sampled statements are public. The example omits its value, as it is logged."""
    subject, predicate, _ = public[0]
    checked = counted(len(sample.facts), "statement" if sample.is_whole else "sampled statement")
    example = f"such as the <{predicate}> of <{subject}>"
    return f"Still public: {len(public):,} of {checked} that were checked, {example}."


def _placement(graph: str | None, is_merged: bool) -> str:
    name = f"<{graph}>" if graph and graph != DEFAULT_GRAPH else "the default graph"
    return f"{name} with its own graphs merged" if is_merged else name


def _first_few(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if names[3:] else "")
