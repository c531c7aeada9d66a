"""Classical values that depend on measurements, as functions of the wires that record them.

Bitwise operations and comparisons work on registers of any width. Other arithmetic is tabulated
over the outcomes, and so is limited to a few measured bits.
"""

import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from qsvt_cutoff.states import limits

Pattern = frozenset[tuple[int, int]]
Outcome = Mapping[int, int]


@dataclass(frozen=True)
class Bit:
    """The exclusive or of `terms`. A term holds where each of its wires has the given value."""

    terms: frozenset[Pattern]

    @staticmethod
    def where(*pairs: tuple[int, int]) -> "Bit":
        """Return the bit that is 1 where every (wire, value) pair holds."""
        return Bit(frozenset([frozenset(pairs)]))

    @property
    def wires(self) -> set[int]:
        return {wire for term in self.terms for wire, _ in term}

    def at(self, outcome: Outcome) -> int:
        return sum(all(outcome[wire] == value for wire, value in term) for term in self.terms) % 2

    def __xor__(self, other: "Bit") -> "Bit":
        terms = self.terms ^ other.terms
        if len(terms) == 2 and sorted(map(len, terms)) == [0, 1]:  # 1 ⊕ x is one term.
            ((wire, value),) = max(terms, key=len)
            return Bit.where((wire, 1 - value))
        return Bit(terms)

    def __and__(self, other: "Bit") -> "Bit":
        size = len(self.terms) * len(other.terms)
        limits.require(size, limits.CONDITION_TERMS, "terms in one condition", "simplify it")
        terms: set[Pattern] = set()
        for first, second in itertools.product(self.terms, other.terms):
            if len(dict(both := first | second)) == len(both):
                terms ^= {both}
        return Bit(frozenset(terms))

    def __invert__(self) -> "Bit":
        return self ^ TRUE

    def __or__(self, other: "Bit") -> "Bit":
        return ~(~self & ~other)


FALSE, TRUE = Bit(frozenset()), Bit.where()


@dataclass(frozen=True)
class Word:
    """An unsigned integer as its bits, the least significant first."""

    bits: tuple[Bit, ...]

    @property
    def wires(self) -> set[int]:
        return {wire for bit in self.bits for wire in bit.wires}

    def at(self, outcome: Outcome) -> int:
        return sum(bit.at(outcome) << place for place, bit in enumerate(self.bits) if bit.terms)


@dataclass(frozen=True)
class Table:
    """Any value, listed for each outcome of `wires`."""

    wires: tuple[int, ...]
    values: Mapping[tuple[int, ...], Any]

    def at(self, outcome: Outcome) -> Any:
        return self.values[tuple(outcome[wire] for wire in self.wires)]


def outcomes(wires: Iterable[int]) -> Iterator[dict[int, int]]:
    """Yield each way for the wires to read."""
    listed = sorted(wires)
    limits.require(len(listed), limits.CONDITION_BITS, "measured bits in one piece of arithmetic")
    for values in itertools.product((0, 1), repeat=len(listed)):
        yield dict(zip(listed, values, strict=True))


def lift(function: Callable[..., Any], *operands: Any) -> Any:
    """Apply a function of plain values. The result is plain unless a measurement can change it."""
    varying = [operand for operand in operands if isinstance(operand, Word | Table)]
    if not varying:
        return function(*operands)
    wires = sorted({wire for operand in varying for wire in operand.wires})
    values = {
        tuple(outcome.values()): function(
            *(x.at(outcome) if isinstance(x, Word | Table) else x for x in operands)
        )
        for outcome in outcomes(wires)
    }
    first = next(iter(values.values()))
    return first if all(v == first for v in values.values()) else Table(tuple(wires), values)


def cases(value: Any) -> dict[Any, Bit]:
    """Return each plain value that `value` can take, with the condition for it."""
    table = lift(lambda plain: plain, value)
    if not isinstance(table, Table):
        return {table: TRUE}
    terms: dict[Any, set[Pattern]] = {}
    for key, plain in table.values.items():
        terms.setdefault(plain, set()).add(frozenset(zip(table.wires, key, strict=True)))
    return {plain: Bit(frozenset(found)) for plain, found in terms.items()}


def truth(value: Any) -> Bit:
    """Return the condition that `value` is not zero."""
    if isinstance(value, Word):
        return functools.reduce(operator.or_, value.bits, FALSE)
    return cases(lift(bool, value)).get(True, FALSE)


def word(value: Any, width: int) -> Word:
    """Return the lowest `width` bits of a whole number."""
    if isinstance(value, Word):
        return Word((value.bits + (FALSE,) * width)[:width])
    return Word(tuple(truth(lift(lambda v, i: int(v) >> i & 1, value, i)) for i in range(width)))


def select(condition: Bit, new: Any, old: Any) -> Any:
    """Return `new` where the condition holds, and `old` elsewhere."""
    if condition == TRUE:
        return new
    if isinstance(new, Word) and isinstance(old, Word):
        pairs = zip(new.bits, old.bits, strict=True)
        return Word(tuple(b ^ (condition & (a ^ b)) for a, b in pairs))
    return lift(lambda holds, a, b: a if holds else b, Word((condition,)), new, old)
