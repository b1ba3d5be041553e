"""The numbers that a query computes, held as floats so that they need no literals until sent."""

from array import array
from decimal import Decimal
from enum import IntEnum
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from backends.columnar.arrays import Ids, Integers, factorize
from backends.columnar.budget import Budget
from backends.columnar.expressions.numerics import number_literal
from backends.columnar.expressions.values import Kind, classify
from backends.columnar.storage.dictionary import Dictionary
from backends.columnar.storage.terms import TermBlock
from schemas.checkpoints import checkpoint
from schemas.terms import XSD, Literal

Floats: TypeAlias = NDArray[np.float64]
NumberTypes: TypeAlias = NDArray[np.uint8]

EXACT_DIGITS = 15
"""A float stands for an integer or a decimal with at most this many digits and places."""
_ENTRY_BYTES = 150
_INDEXES = WeakKeyDictionary[TermBlock, dict[int, tuple[Integers, Ids]]]()
"""For each datatype, the sorted bits of a block's canonical numbers, and their ids."""


class NumberType(IntEnum):
    """In the order of promotion."""

    NONE = 0
    INTEGER = 1
    DECIMAL = 2
    DOUBLE = 3


DATATYPES = {
    NumberType.INTEGER: XSD.integer,
    NumberType.DECIMAL: XSD.decimal,
    NumberType.DOUBLE: XSD.double,
}
_TYPES = {datatype: type_ for type_, datatype in DATATYPES.items()}


class ComputedNumbers:
    """Each number has one position. It stands for the literal in canonical spelling."""

    def __init__(self, budget: Budget) -> None:
        self._budget, self._values, self._types = budget, array("d"), array("B")
        self._positions: dict[int, dict[int, int]] = {type_: {} for type_ in DATATYPES}
        """By type, and then by the bits of the float, which tell 0 from -0."""

    @property
    def nbytes(self) -> int:
        return len(self._values) * _ENTRY_BYTES

    def positions(self, values: Floats, type_: NumberType) -> Integers:
        firsts, numbers = factorize(bits := values.view(np.int64))
        known, own = self._positions[type_], bits.take(firsts)
        found = np.array([known.get(each, -1) for each in own.tolist()], np.intp)
        new = (found < 0).nonzero()[0]
        self._budget.hold(len(new) * _ENTRY_BYTES)
        found[new] = np.arange(len(new)) + len(self._values)
        known.update(zip(own[new].tolist(), found[new].tolist(), strict=True))
        self._values.frombytes(own[new].tobytes())
        self._types.frombytes(bytes([type_]) * len(new))
        return found.take(numbers)

    def position_of(self, literal: Literal) -> int | None:
        """Return None unless a float stands for the literal, spelling included."""
        if (type_ := _TYPES.get(literal.datatype)) is None:
            return None
        parts = literal.text.lstrip("-").partition(".")
        if type_ is not NumberType.DOUBLE and max(map(len, parts)) > EXACT_DIGITS:
            return None
        kind, value = classify(literal)
        if kind is not Kind.NUMBER or _literal(value, type_) != literal:
            return None
        bits, known = array("q", array("d", [value]).tobytes())[0], self._positions[type_]
        if bits not in known:
            self._budget.hold(_ENTRY_BYTES)
            known[bits] = len(self._values)
            self._values.append(value)
            self._types.append(type_)
        return known[bits]

    def values(self, positions: Integers) -> Floats:
        return np.frombuffer(self._values, np.float64).take(positions)

    def types(self, positions: Integers) -> NumberTypes:
        return np.frombuffer(self._types, np.uint8).take(positions)

    def literal(self, position: int) -> Literal:
        return _literal(self._values[position], self._types[position])


def stored_numbers(dictionary: Dictionary, values: Floats, datatype: int) -> Ids:
    """Find the canonical literals of a datatype with these values, or give 0 for none."""
    found, bits = np.zeros(len(values), np.int32), values.view(np.int64)
    for block in dictionary.blocks:
        if datatype not in (indexes := _INDEXES.setdefault(block, {})):
            indexes[datatype] = _by_value(block, datatype)
        keys, ids = indexes[datatype]
        if len(keys):
            nearest = keys.searchsorted(bits)
            found += ids.take(nearest, mode="clip") * (keys.take(nearest, mode="clip") == bits)
    return found


def _by_value(block: TermBlock, datatype: int) -> tuple[Integers, Ids]:
    checkpoint(len(block) * 1e-8)
    own = ((block.tag == datatype) & (block.kind == Kind.NUMBER)).nonzero()[0]
    own = own[block.value.take(own) == own + block.first]
    order = (bits := block.number.take(own).view(np.int64)).argsort()
    return bits.take(order), (own.take(order) + block.first).astype(np.int32)


def _literal(value: float, type_: int) -> Literal:
    number = value if type_ == NumberType.DOUBLE else Decimal(repr(value))
    return number_literal(number, DATATYPES[NumberType(type_)])
