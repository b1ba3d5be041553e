"""The one way to change the store. A change and its snapshots are saved together or not at all."""

from backends.places import ahead_of_others
from gateway.writing.destinations import Destination
from gateway.writing.drafts import Attribution, Draft, drafting
from gateway.writing.lookups import Lookups
from gateway.writing.restrictions import Restrictions

__all__ = [
    "Attribution",
    "Destination",
    "Draft",
    "Lookups",
    "Restrictions",
    "ahead_of_others",
    "drafting",
]
