"""Spools a dump's statements about blank nodes to disk until it is known which are public.

A blank node is public if a public node links to it, directly or through other blank nodes.
"""

import sqlite3
from collections.abc import Iterable, Iterator

_REACHED = """
    WITH RECURSIVE reached(node) AS (
        SELECT node FROM public
        UNION SELECT object FROM waiting JOIN reached ON subject = node WHERE object NOT NULL
    )
    SELECT line FROM waiting WHERE subject IN reached
"""


class BlankNodeSpool:
    def __init__(self) -> None:
        # An unnamed database is a temporary file, which is deleted on closing.
        self._database = sqlite3.connect("", check_same_thread=False)
        self._database.executescript("""
            CREATE TABLE public (node TEXT PRIMARY KEY) WITHOUT ROWID;
            CREATE TABLE waiting (subject TEXT, object TEXT, line TEXT);
            CREATE INDEX by_subject ON waiting (subject);
        """)

    def mark_public(self, node: str) -> None:
        self._database.execute("INSERT OR IGNORE INTO public VALUES (?)", (str(node),))

    def hold(self, subject: str, blank_object: str | None, line: str) -> None:
        row = str(subject), blank_object and str(blank_object), line
        self._database.execute("INSERT INTO waiting VALUES (?, ?, ?)", row)

    def public_lines(self) -> Iterator[Iterable[str]]:
        cursor = self._database.execute(_REACHED)
        while rows := cursor.fetchmany(5000):
            yield [line for (line,) in rows]

    def close(self) -> None:
        self._database.close()
