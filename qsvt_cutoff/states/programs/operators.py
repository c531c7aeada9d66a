"""The classical operators of OpenQASM 3 and of Qiskit's expressions, by their symbols."""

import math
import operator
from collections.abc import Callable
from typing import Any

from qsvt_cutoff.states.programs.classical import FALSE, TRUE, Bit, Word, lift, truth, word

# Repeated squaring must overflow, as a float would, and not fill the memory.
_INTEGER_BITS = 1024


def _divide(top: Any, bottom: Any) -> Any:
    """Integers give an integer, so 1/2 is 0, as the specification and Qiskit have it."""
    return top // bottom if isinstance(top, int) and isinstance(bottom, int) else top / bottom


def _power(base: Any, exponent: Any) -> Any:
    value = math.pow(base, exponent)
    return base**exponent if isinstance(base + exponent, int) and exponent >= 0 else value


def _multiply(first: Any, second: Any) -> Any:
    if isinstance(value := first * second, int) and value.bit_length() > _INTEGER_BITS:
        raise OverflowError("the number is too large")
    return value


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
    "*": _multiply,
    "/": _divide,
    "%": operator.mod,
    "**": _power,
    "<<": lambda value, places: _multiply(value, _power(2, places)),
    ">>": operator.rshift,
}


def unary(symbol: str, value: Any) -> Any:
    """Return `-value`, `!value` or `~value`."""
    if symbol == "!" or (symbol == "~" and isinstance(value, bool)):
        return Word((~truth(value),))
    if symbol == "~" and isinstance(value, Word):
        return Word(tuple(~bit for bit in value.bits))
    return lift(operator.neg if symbol == "-" else operator.invert, value)


def binary(symbol: str, left: Any, right: Any) -> Any:
    """Return `left symbol right`."""
    if symbol in ("&&", "||"):
        return Word((_BITWISE[symbol[0]](truth(left), truth(right)),))
    widths = [_width(left), _width(right)]
    if min(widths) < 0 or not (isinstance(left, Word) or isinstance(right, Word)):
        return lift(_PLAIN[symbol], left, right)
    if symbol in ("<<", ">>") and isinstance(right, int):
        places = min(right, widths[0])
        bits = (FALSE,) * places + left.bits if symbol == "<<" else left.bits[places:]
        return word(Word(bits), widths[0])
    if symbol not in _BITWISE and symbol not in _COMPARISONS:
        return lift(_PLAIN[symbol], left, right)
    first, second = word(left, max(widths)).bits, word(right, max(widths)).bits
    if symbol in _BITWISE:
        return Word(tuple(map(_BITWISE[symbol], first, second)))
    return Word((_compare(_COMPARISONS[symbol], first, second),))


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
