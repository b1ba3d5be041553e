"""Generates names for the variables that the compiler adds."""

from collections.abc import Iterable

from rewriter.algebra.tree import Term, Variable


class FreshNames:
    """Makes variable names that are deterministic, readable and not yet in use."""

    def __init__(self, taken: Iterable[Variable]) -> None:
        self._taken = set(taken)
        self._numbers: dict[str, int] = {}
        self._companions: dict[tuple[Variable, str], Variable] = {}

    def fresh(self, of: Term, role: str) -> Variable:
        stem = f"{of.name}_{role}" if isinstance(of, Variable) else role
        number = self._numbers.get(stem, 1)
        while (variable := Variable(f"{stem}{number}" if number > 1 else stem)) in self._taken:
            number += 1
        self._numbers[stem] = number + 1
        self._taken.add(variable)
        return variable

    def companion(self, of: Variable, role: str) -> Variable:
        """Return the one helper variable for `of` and `role`, to be bound wherever `of` is."""
        if (of, role) not in self._companions:
            self._companions[of, role] = self.fresh(of, role)
        return self._companions[of, role]
