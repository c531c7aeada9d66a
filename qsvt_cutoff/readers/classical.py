"""Classical values that depend on measurements, as functions of the wires that record them.

Bitwise operations and comparisons work on registers of any width. Other arithmetic is tabulated
over the outcomes, and so is limited to a few measured bits.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from qsvt_cutoff import limits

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


class IntegerType(NamedTuple):
    """OpenQASM's `int` or `uint`. A `width` of 0 leaves the width to the machine."""

    signed: bool
    width: int

    def wrapped(self, value: float) -> "Integer":
        """Return the value as a variable of this type stores it: modulo 2 to the width."""
        if not self.width:
            return self.exact(int(value))
        least = -(2 ** (self.width - 1)) * self.signed
        return self.exact((int(value) - least) % 2**self.width + least)

    def exact(self, value: int) -> "Integer":
        """Refuse a result that overflows, since compilers differ in whether it wraps or widens."""
        length = (~value if value < 0 else value).bit_length() + self.signed
        if (value < 0 and not self.signed) or 0 < self.width < length:
            name = "u" * (not self.signed) + "int" + f"[{self.width}]" * bool(self.width)
            raise ValueError(f"{value} overflows the type {name}; cast the operands with int(...)")
        integer = Integer(value)
        integer.type = self
        return integer


class Integer(int):
    """A whole number that knows its declared type."""

    type: IntegerType


@dataclass(frozen=True)
class Word:
    """Bits, the least significant first: a register, or an integer of some `type` that is ≥ 0."""

    bits: tuple[Bit, ...]
    type: IntegerType | None = None

    @property
    def wires(self) -> set[int]:
        return {wire for bit in self.bits for wire in bit.wires}

    def at(self, outcome: Outcome) -> int:
        value = sum(bit.at(outcome) << place for place, bit in enumerate(self.bits) if bit.terms)
        return self.type.exact(value) if self.type else value


@dataclass(frozen=True)
class OutcomeTable:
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
    varying = [operand for operand in operands if isinstance(operand, Word | OutcomeTable)]
    if not varying:
        return function(*operands)
    wires = sorted({wire for operand in varying for wire in operand.wires})
    values = {
        tuple(outcome.values()): function(
            *(x.at(outcome) if isinstance(x, Word | OutcomeTable) else x for x in operands)
        )
        for outcome in outcomes(wires)
    }
    first = next(iter(values.values()))
    return first if all(v == first for v in values.values()) else OutcomeTable(tuple(wires), values)


def cases(value: Any) -> dict[Any, Bit]:
    """Return each plain value that `value` can take, with the condition for it."""
    table = lift(lambda plain: plain, value)
    if not isinstance(table, OutcomeTable):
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


def bits_of(value: Any) -> tuple[Bit, ...]:
    """Return the bits of a register, or of an integer that has a width."""
    if _is_register(value):
        return value.bits
    kind = value.type if isinstance(value, Word) else lift(_type_of, value)
    if not isinstance(kind, IntegerType) or not kind.width:
        raise ValueError("only bits, and integers with a width as in uint[8], take ~ or an index")
    return word(value, kind.width).bits


def _type_of(value: Any) -> IntegerType | None:
    return getattr(value, "type", None)


def _is_register(value: Any) -> bool:
    return isinstance(value, Word) and not value.type


def select(condition: Bit, new: Any, old: Any) -> Any:
    """Return `new` where the condition holds, and `old` elsewhere."""
    if condition == TRUE:
        return new
    if isinstance(new, Word) and isinstance(old, Word) and len(new.bits) == len(old.bits):
        pairs = zip(new.bits, old.bits, strict=True)
        return Word(tuple(b ^ (condition & (a ^ b)) for a, b in pairs), new.type)
    return lift(lambda holds, a, b: a if holds else b, Word((condition,)), new, old)


# Repeated squaring must overflow, as a float would, and not fill the memory.
_INTEGER_BITS = 1024


def _remainder(top: Any, bottom: Any) -> Any:
    if (rest := top % bottom) and min(top, bottom) < 0:
        raise ValueError(
            f"dividing {top} by {bottom} leaves a remainder, whose sign differs between compilers; "
            "keep both positive, or for a fraction give one a decimal point"
        )
    return rest


def _divide(top: Any, bottom: Any) -> Any:
    """Integers give an integer, so 1/2 is 0, as the specification and Qiskit have it."""
    whole = isinstance(top, int) and isinstance(bottom, int)
    return (top - _remainder(top, bottom)) // bottom if whole else top / bottom


def _power(base: Any, exponent: Any) -> Any:
    value = math.pow(base, exponent)
    return base**exponent if isinstance(base + exponent, int) and exponent >= 0 else value


_BITWISE: dict[str, Callable[..., Any]] = {"&": operator.and_, "|": operator.or_, "^": operator.xor}
_COMPARISONS: dict[str, Callable[..., Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_PLAIN: dict[str, Callable[..., Any]] = {
    **_BITWISE,
    **_COMPARISONS,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "%": _remainder,
    "**": _power,
    "<<": lambda value, places: value << min(places, _INTEGER_BITS),
    ">>": operator.rshift,
}


def _plain(symbol: str, left: Any, right: Any) -> Any:
    """Apply an operator to plain values. An integer result has the wider of their types."""
    value = _PLAIN[symbol](left, right)
    if isinstance(value, int) and value.bit_length() > _INTEGER_BITS:
        raise OverflowError("the number is too large")
    operands = [left] if symbol in ("<<", ">>", "**") else [left, right]
    types = list(filter(None, map(_type_of, operands)))
    if not types or any(isinstance(number, float) for number in (left, right, value)):
        return value
    kind = max(types, key=lambda kind: (kind.width or math.inf, not kind.signed))
    if symbol in _COMPARISONS:
        kind.exact(min(left, right, 0))  # A negative number may not be compared as an unsigned one.
        return value
    return kind.wrapped(value) if symbol == "<<" and not kind.signed else kind.exact(value)


def unary(symbol: str, value: Any) -> Any:
    """Return `-value`, `!value` or `~value`."""
    if symbol == "-":
        return binary("-", 0, value)
    if symbol == "!" or isinstance(value, bool):
        return Word((~truth(value),))
    inverse = Word(tuple(~bit for bit in bits_of(value)))
    return inverse if _is_register(value) else lift(lambda v: v.type.wrapped(~v), value)


def binary(symbol: str, left: Any, right: Any) -> Any:
    """Return `left symbol right`."""
    if symbol in ("&&", "||"):
        return Word((_BITWISE[symbol[0]](truth(left), truth(right)),))
    widths, plain = [_width(left), _width(right)], functools.partial(_plain, symbol)
    if symbol in ("<<", ">>") and _is_register(left):
        if not isinstance(right, int) or right < 0:
            return word(lift(plain, left, right), widths[0])
        places = min(right, widths[0])
        bits = (FALSE,) * places + left.bits if symbol == "<<" else left.bits[places:]
        return word(Word(bits), widths[0])
    if min(widths) >= 0 and (isinstance(left, Word) or isinstance(right, Word)):
        first, second = word(left, max(widths)).bits, word(right, max(widths)).bits
        if symbol in _COMPARISONS:
            return Word((_compare(_COMPARISONS[symbol], first, second),))
        if symbol in _BITWISE and not (_type_of(left) or _type_of(right)):
            return Word(tuple(map(_BITWISE[symbol], first, second)))
    return lift(plain, left, right)


def _width(value: Any) -> int:
    """The number of bits of an unsigned integer, or -1 for anything else."""
    if isinstance(value, Word):
        return len(value.bits)
    return value.bit_length() if isinstance(value, int) and value >= 0 else -1


def _compare(relation: Callable[..., bool], first: tuple[Bit, ...], second: tuple[Bit, ...]) -> Bit:
    """Split on the highest bit that differs, so that the size grows only with the width."""
    ordered = relation(0, 1) != relation(1, 0)
    equal, less = TRUE, FALSE
    for a, b in zip(reversed(first), reversed(second), strict=True):
        if ordered:
            less ^= equal & (~a & b)
        equal &= ~(a ^ b)
    holds = less if ordered else FALSE  # So far, relative to the case first > second.
    if relation(0, 0) != relation(1, 0):
        holds ^= equal
    return ~holds if relation(1, 0) else holds
