"""The one way to change the store. A change and its snapshots are saved together or not at all."""

from gateway.writing.lookups import Lookups
from gateway.writing.target import WriteTarget
from gateway.writing.unit_of_work import Attribution, UnitOfWork, begin_work

__all__ = ["Attribution", "Lookups", "UnitOfWork", "WriteTarget", "begin_work"]
