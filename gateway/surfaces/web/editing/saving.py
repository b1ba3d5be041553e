"""Applies a submitted form to a curator's draft."""

from gateway.surfaces.curation.operations import Curator
from gateway.surfaces.web.editing.model import Node
from gateway.surfaces.web.editing.submissions import Statements
from gateway.surfaces.web.reader import Reader
from gateway.writing import UnitOfWork
from schemas.plain.validation import Violation


async def checked(
    reader: Reader, curator: Curator, root: Node
) -> tuple[Statements, list[Violation]]:
    """Read the form's statements, and find the violations for which a save would be refused."""
    statements = Statements(reader, curator)
    await statements.read(root)
    found = await curator.violations(statements.facts, statements.shapes, reader.language)
    return statements, statements.faults + found


async def apply(reader: Reader, curator: Curator, root: Node) -> tuple[Statements, list[Violation]]:
    """Put the form's changes into the draft, unless there are violations."""
    statements, violations = await checked(reader, curator, root)
    if not violations:
        await curator.state(
            statements.facts, statements.shapes, reader.language, statements.intents
        )
        await _mark_holders_and_drop_orphans(curator.work, statements)
    return statements, violations


async def _mark_holders_and_drop_orphans(work: UnitOfWork, statements: Statements) -> None:
    """A change to a nested record also shows in the history of the records around it."""
    holders = statements.changed_holders()
    for holder in sorted(holders):
        work.mark(holder)
    linked = {quad.object for holder in holders for quad in work.state(holder)}
    for orphan in sorted(statements.orphans - linked):
        if await work.lookups.referrers([orphan]) <= holders:
            work.set(orphan, ())
