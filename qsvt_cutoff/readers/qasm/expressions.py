"""The values of OpenQASM 3: numbers, measured bits, arrays and qubits."""

import math
import re
from collections import ChainMap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from openqasm3 import ast, dumps

from qsvt_cutoff import limits
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.programs.program import Controls
from qsvt_cutoff.readers.classical import (
    Bit,
    OutcomeTable,
    Word,
    binary,
    lift,
    select,
    truth,
    unary,
    word,
)
from qsvt_cutoff.refusals import brief

_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau}
_CONSTANTS |= {"euler": math.e, "ℇ": math.e}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "floor")},
    **{a + name: getattr(math, f"a{name}") for name in ("sin", "cos", "tan") for a in ("arc", "a")},
    "ln": math.log,
    "ceiling": math.ceil,
    "mod": lambda value, modulus: value % modulus,
    "popcount": int.bit_count,
}
_LITERALS = (ast.IntegerLiteral, ast.FloatLiteral, ast.BooleanLiteral)


class Qubits(tuple[int, ...]):
    """One qubit or several, by their numbers in the circuit."""


@dataclass
class Variable:
    """A named value. With no `type` it cannot be assigned to, and with no value it is an input.

    `controls` are the conditions under which it was declared. `remainders` are the integer
    divisions that dropped one on the way to its value.
    """

    value: Any
    type: Any = None
    controls: Controls = ()
    remainders: tuple[str, ...] = ()


class Evaluator:
    """Evaluates expressions. `call` runs those that act: measurements and subroutines."""

    def __init__(self, text: str, version: int, call: Callable[[Any], Any]) -> None:
        self.lines, self.version, self.call = text.split("\n"), version, call
        self.names = ChainMap({name: Variable(value) for name, value in _CONSTANTS.items()})
        self.names = self.names.new_child()
        self.line = 0
        self.physical = 0  # One more than the highest of `$0`, `$1`, … so far.
        self.remainders: list[str] = []

    def __call__(self, node: Any) -> Any:
        match node:
            case _ if isinstance(node, _LITERALS):
                return node.value
            case ast.Identifier(name):
                return self._lookup(name)
            case ast.IndexedIdentifier(name, indices):
                value = self(name)
                for index in indices:
                    value = self._indexed(value, index)
                return value
            case ast.IndexExpression(collection, index):
                return self._indexed(self(collection), index)
            case ast.BinaryExpression():
                return self._binary(node)
            case ast.UnaryExpression(op, operand):
                return unary(op.name, self(operand))
            case ast.BitstringLiteral(value, width):
                return word(value, width)
            case ast.Cast(kind, argument):
                return self.cast(kind, self(argument))
            case ast.ArrayLiteral(values) | ast.DiscreteSet(values):
                return [self(value) for value in values]
            case ast.RangeDefinition():
                return self._range(node)
            case ast.Concatenation(left, right):
                return Qubits(self.qubits(left) + self.qubits(right))
            case ast.SizeOf(target, None):
                return len(getattr(value := self(target), "bits", value))
            case ast.FunctionCall(ast.Identifier(name), arguments) if name in _FUNCTIONS:
                if name not in self.names:
                    return lift(_FUNCTIONS[name], *map(self, arguments))
            case ast.DurationLiteral() | ast.DurationOf():
                return 1.0  # Times do not change the state, and this one can be divided by.
        return self.call(node)

    def tracked(self, node: Any) -> tuple[Any, tuple[str, ...]]:
        """Return the value, and the integer divisions in it that dropped a remainder."""
        outer, self.remainders = self.remainders, []
        value, found, self.remainders = self(node), tuple(self.remainders), outer
        return value, found

    def integer(self, node: Any) -> int:
        """Return a size or an index. A division that rounds down is meant here."""
        value = lift(lambda plain: plain, self.tracked(node)[0])
        if isinstance(value, OutcomeTable):
            raise ValueError("a size or an index depends on a measurement; use if or switch")
        if not isinstance(value, int | float) or value != int(value):
            raise ValueError(f"'{brief(dumps(node))}' is not a whole number")
        return int(value)

    def qubits(self, node: Any) -> Qubits:
        """Return the qubits that an operand names."""
        if not isinstance(value := self(node), Qubits):
            raise ValueError(f"'{brief(dumps(node))}' is not a qubit")
        return value

    def places(self, index: Any, size: int) -> list[int]:
        """Return the positions that one index, range or set picks among `size` items."""
        part = index[0] if isinstance(index, list) else index
        if isinstance(part, ast.RangeDefinition):
            picked: Sequence[int] = self._range(part, size)[: size + 1]
        else:
            picked = [self.integer(item) for item in getattr(part, "values", [part])]
        if outside := [place for place in picked if not -size <= place < size]:
            raise ValueError(f"the index {outside[0]} is out of range for a size of {size}")
        return [place % size for place in picked]

    def cast(self, kind: Any, value: Any) -> Any:
        """Return the value as one of the type `kind`."""
        if isinstance(kind, ast.ArrayType | ast.ArrayReferenceType):
            return _each(value, lambda item: self.cast(kind.base_type, item))
        if isinstance(kind, ast.BoolType):
            return Word((truth(value),))
        if not isinstance(kind, ast.BitType | ast.IntType | ast.UintType):
            return lift(float, value)
        size = self.integer(kind.size) if kind.size else None
        limits.require(size or 0, limits.CLBITS, "classical bits")
        if isinstance(kind, ast.BitType):
            return word(value, 1 if size is None else size)
        if isinstance(value, Word) and (not size or len(value.bits) < size):
            return value if value.wires else lift(int, value)
        if not size:
            return lift(int, value)
        if isinstance(kind, ast.UintType):
            plain = not isinstance(value, Word)
            return lift(lambda v: int(v) % 2**size, value) if plain else word(value, size)
        half = 2 ** (size - 1)
        return lift(lambda v: (int(v) + half) % (2 * half) - half, value)

    def _lookup(self, name: str) -> Any:
        if name.startswith("$"):
            self.physical = max(self.physical, int(name[1:]) + 1)
            return Qubits([int(name[1:])])
        if name not in self.names:
            raise ValueError(f"'{brief(name)}' is not declared")
        variable = self.names[name]
        if variable.value is None:
            raise InputError(f"the circuit has unbound parameters ({brief(name)}); assign values")
        self.remainders += variable.remainders
        return variable.value

    def _indexed(self, value: Any, index: Any) -> Any:
        if isinstance(value, Qubits):
            return Qubits(value[place] for place in self.places(index, len(value)))
        if isinstance(value, list):
            for part in index:
                picked = [value[place] for place in self.places(part, len(value))]
                value = picked if isinstance(part, ast.RangeDefinition) else picked[0]
            return value
        bits = value.bits if isinstance(value, Word) else word(value, limits.INTEGER_BITS).bits
        return Word(tuple(bits[place] for place in self.places(index, len(bits))))

    def _range(self, node: Any, size: int | None = None) -> range:
        """A range includes its end. As an index, its ends may be absent or negative."""
        step = self.integer(node.step) if node.step else 1
        defaults = (0, -1) if step > 0 else (-1, 0)
        ends = [
            self.integer(end) if end else default
            for end, default in zip((node.start, node.end), defaults, strict=True)
        ]
        start, end = (end + size if size and end < 0 else end for end in ends)
        return range(start, end + (1 if step > 0 else -1), step)

    def _binary(self, node: Any) -> Any:
        symbol, left = node.op.name, node.lhs
        kind = left.type if isinstance(left, ast.Cast) else None
        if symbol in ("==", "!=") and isinstance(kind, ast.IntType) and kind.size:
            # The specification's examples write int[2](c) == 3, so compare the bits and not signs.
            size = self.integer(kind.size)
            if isinstance(right := self(node.rhs), int) and -(2**size) <= 2 * right < 2 * 2**size:
                return binary(symbol, word(self(left.argument), size), right % 2**size)
        first, second = self(left), self(node.rhs)
        if symbol == "/" and self.version == 2:
            first = lift(float, first)
        value = binary(symbol, first, second)
        if symbol == "/" and isinstance(value, int) and binary("%", first, second):
            self.remainders.append(f"{self._spelled(node)} on line {self.line} is {value}")
        return value

    def _spelled(self, node: Any) -> str:
        """Return an expression as the current line spells it."""
        plain = dumps(node)
        tokens = r"\s*".join(map(re.escape, re.findall(r"\w+|\S", plain)))
        found = re.search(tokens, self.lines[self.line - 1])
        return brief(found[0] if found else plain)


def _each(value: Any, function: Callable[[Any], Any]) -> Any:
    return [_each(item, function) for item in value] if isinstance(value, list) else function(value)


_REAL = (ast.FloatType, ast.AngleType, ast.ArrayType)


def declare(values: Evaluator, name: str, variable: Variable) -> None:
    """Add a name to the innermost scope."""
    if name in values.names.maps[0]:
        raise ValueError(f"'{brief(name)}' is declared twice")
    values.names[name] = variable


def new_variable(values: Evaluator, kind: Any, expression: Any, controls: Controls) -> Variable:
    """Return a variable of the type `kind`, which is 0 if there is no expression."""
    value, remainders = values.tracked(expression) if expression else (0, ())
    if isinstance(kind, ast.ArrayType) and not expression:
        sizes = [values.integer(size) for size in kind.dimensions]
        limits.require(math.prod(sizes), limits.CLBITS, "entries in an array")
        for size in reversed(sizes):
            value = [value] * size
    # Whoever keeps a quotient as an integer means it to be rounded.
    kept = remainders if isinstance(kind, _REAL) else ()
    return Variable(values.cast(kind, value), kind, controls, kept)


def assign(values: Evaluator, target: Any, symbol: str, source: Any, controls: Controls) -> None:
    """Carry out `target symbol source`, such as `c[0] ^= b`, where the controls hold."""
    indexed = isinstance(target, ast.IndexedIdentifier)
    name = target.name.name if indexed else target.name
    variable = values.names.get(name)
    if variable is None or variable.type is None:
        raise ValueError(f"'{brief(name)}' is not declared as a variable that can be assigned")
    value, remainders = values.tracked(source)
    if symbol != "=":
        value = binary(symbol[:-1], values(target), value)
    if isinstance(variable.type, _REAL):
        variable.remainders = remainders + (variable.remainders if indexed or symbol != "=" else ())
    where = Bit.where(*set(controls).difference(variable.controls))
    indices = (
        [p for i in target.indices for p in (i if isinstance(i, list) else [i])] if indexed else []
    )
    variable.value = _replaced(values, variable.type, variable.value, indices, value, where)


def _replaced(values: Evaluator, kind: Any, old: Any, indices: list, new: Any, where: Bit) -> Any:
    if not indices:
        return select(where, values.cast(kind, new), old)
    if isinstance(old, list):
        (place,) = values.places(indices[0], len(old))
        item = _replaced(values, kind, old[place], indices[1:], new, where)
        return [*old[:place], item, *old[place + 1 :]]
    if isinstance(kind, ast.AngleType | ast.FloatType):
        raise ValueError("the bits of an angle or a float cannot be set; use a bit register")
    bits = list((old if isinstance(old, Word) else word(old, limits.INTEGER_BITS)).bits)
    places = values.places(indices[0], len(bits))
    before = Word(tuple(bits[place] for place in places))
    for place, bit in zip(places, select(where, word(new, len(places)), before).bits, strict=True):
        bits[place] = bit
    return values.cast(kind, Word(tuple(bits)))
