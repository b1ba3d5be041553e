"""The one way to change the store. A change and its snapshots are saved together or not at all."""

from backends.fair_semaphore import ahead_of_others
from gateway.writing.lookups import Lookups
from gateway.writing.restrictions import Restrictions
from gateway.writing.target import Destination
from gateway.writing.unit_of_work import Attribution, Draft, drafting

__all__ = [
    "Attribution",
    "Destination",
    "Draft",
    "Lookups",
    "Restrictions",
    "ahead_of_others",
    "drafting",
]
