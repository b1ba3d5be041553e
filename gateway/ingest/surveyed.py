"""A table that has been read through and compared with the state, before anything is written."""

from typing import NamedTuple

from gateway.ingest.mapper import Recipe
from gateway.ingest.spool import Spool


class SurveyedTable(NamedTuple):
    recipe: Recipe
    spool: Spool
    number: int | None
    """The state's number for the table, unless this is its first run."""
    total: int
    pending: int
    vanished: int
    known: int
    """The counts are of records: in the table, to be written, gone from it, and in the state."""
