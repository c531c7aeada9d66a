"""The values of OpenQASM 3: numbers, bits, constant arrays and qubits.

Every other type, and every result that the specification leaves to the compiler, is refused.
"""

import math
from collections import ChainMap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from openqasm3 import ast, dumps

from qsvt_cutoff import limits
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.programs.program import Controls
from qsvt_cutoff.readers import classical
from qsvt_cutoff.readers.classical import Bit, Word, binary, bits_of, lift, select, truth, word
from qsvt_cutoff.refusals import brief

_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau}
_CONSTANTS |= {"euler": math.e, "ℇ": math.e}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt")},
    **{a + name: getattr(math, f"a{name}") for name in ("sin", "cos", "tan") for a in ("arc", "a")},
    "ln": math.log,
    "floor": lambda value: float(math.floor(value)),
    "ceiling": lambda value: float(math.ceil(value)),
    "mod": lambda value, modulus: binary("%", value, modulus),
    "popcount": lambda value: classical.IntegerType(False, 0).exact(value).bit_count(),
}
_LITERALS = (ast.IntegerLiteral, ast.FloatLiteral, ast.BooleanLiteral)
_TIMES = (ast.DurationType, ast.StretchType)
_ONLY_IN_DELAYS = "a duration or a stretch may only time a delay or a box; use a float here"


class Qubits(tuple[int, ...]):
    """One qubit or several, by their numbers in the circuit."""


@dataclass
class Variable:
    """A named value, declared under `controls`. With no value it is an input or a duration."""

    value: Any
    type: Any = None  # None if it cannot be assigned to.
    controls: Controls = ()


class Evaluator:
    """Evaluates expressions. `call` runs those that act: measurements and subroutines."""

    def __init__(self, version: int, call: Callable[[Any], Any]) -> None:
        self.version, self.call = version, call
        self.names = ChainMap({name: Variable(value) for name, value in _CONSTANTS.items()})
        self.names = self.names.new_child()
        self.line = self._calls = 0
        self.physical = 0  # One more than the highest of `$0`, `$1`, … so far.
        self.remainders: list[str] = []  # The integer divisions that dropped one.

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
                return classical.unary(op.name, self(operand))
            case ast.BitstringLiteral(value, width):
                return word(value, width)
            case ast.Cast(kind, argument):
                return self.converted(kind, argument)
            case ast.ArrayLiteral(values) | ast.DiscreteSet(values):
                return [self(value) for value in values]
            case ast.RangeDefinition(start, end) if start and end:
                return self._range(node)
            case ast.Concatenation(left, right):
                return Qubits(self.qubits(left) + self.qubits(right))
            case ast.SizeOf(target, None):
                return len(getattr(value := self(target), "bits", value))
            case ast.FunctionCall(ast.Identifier(name), arguments) if name in _FUNCTIONS:
                if name not in self.names:
                    return lift(_FUNCTIONS[name], *map(self, arguments))
            case ast.DurationLiteral() | ast.DurationOf():
                raise ValueError(_ONLY_IN_DELAYS)
        self._calls += 1
        return self.call(node)

    def converted(self, kind: Any, node: Any) -> Any:
        """Return the value of an expression, as one of the type `kind`."""
        value = self._rounded(node) if isinstance(kind, ast.IntType | ast.UintType) else self(node)
        return self.cast(kind, value)

    def integer(self, node: Any) -> int:
        """Return a size or an index."""
        value = lift(lambda plain: plain, self._rounded(node))
        if isinstance(value, classical.OutcomeTable):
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
        part, *others = index if isinstance(index, list) else [index]
        if others:
            raise ValueError("a register takes one index; for several, write a set like [{0, 2}]")
        if isinstance(part, ast.RangeDefinition):
            picked: Sequence[int] = self._range(part, size)[: size + 1]
        else:
            picked = [self.integer(item) for item in getattr(part, "values", [part])]
        if outside := [place for place in picked if not -size <= place < size]:
            raise ValueError(f"the index {outside[0]} is out of range for a size of {size}")
        if not picked:
            raise ValueError(f"the range {brief(dumps(part))} is empty")
        return [place % size for place in picked]

    def cast(self, kind: Any, value: Any) -> Any:
        """Return the value as one of the type `kind`."""
        size = self.integer(kind.size) if getattr(kind, "size", None) else 0
        limits.require(size, limits.CLBITS, "classical bits")
        match kind:
            case ast.ArrayType() | ast.ArrayReferenceType() if not isinstance(value, list):
                raise ValueError("an array is read as a constant, so declare it with its values")
            case ast.ArrayType(base) | ast.ArrayReferenceType(base):
                return [self.cast(kind if isinstance(v, list) else base, v) for v in value]
            case ast.BoolType():
                return Word((truth(value),))
            case ast.BitType():
                return self.bits(value, size or 1)
            case ast.FloatType() if size in (0, 32, 64):
                with np.errstate(over="ignore"):
                    return lift(lambda v: float(np.float32(float(v)) if size == 32 else v), value)
            case ast.IntType() | ast.UintType():
                integer = classical.IntegerType(isinstance(kind, ast.IntType), size)
                measured = isinstance(value, Word) and value.wires
                if measured and not (integer.signed and 0 < size <= len(value.bits)):
                    return Word(word(value, size or len(value.bits)).bits, integer)
                return lift(integer.wrapped, value)
        advice = "; use float, which does not wrap at 2 pi" * isinstance(kind, ast.AngleType)
        raise ValueError(f"the type {brief(dumps(kind))} is not supported{advice}")

    def bits(self, value: Any, size: int) -> Word:
        """Return the value as a register. Only the dialects of version 2 may cut it short."""
        if isinstance(value, Word):
            fits = not truth(Word(value.bits[size:])).terms
        else:
            fits = lift(lambda v: isinstance(v, int) and -(2**size) <= 2 * v < 2 * 2**size, value)
        if fits is not True and self.version == 3:
            raise ValueError(f"the value does not fit the type bit[{size}]")
        return word(value, size)

    def _rounded(self, node: Any) -> Any:
        """Evaluate where an integer is wanted, so that a division is meant to round down."""
        count, value = len(self.remainders), self(node)
        del self.remainders[count:]
        return value

    def _lookup(self, name: str) -> Any:
        if name.startswith("$"):
            self.physical = max(self.physical, int(name[1:]) + 1)
            return Qubits([int(name[1:])])
        if name not in self.names:
            raise ValueError(f"'{brief(name)}' is not declared")
        variable = self.names[name]
        if isinstance(variable.type, _TIMES):
            raise ValueError(_ONLY_IN_DELAYS)
        if variable.value is None:
            raise InputError(f"the circuit has unbound parameters ({brief(name)}); assign values")
        return variable.value

    def _indexed(self, value: Any, index: Any) -> Any:
        if isinstance(value, Qubits):
            return Qubits(value[place] for place in self.places(index, len(value)))
        if not isinstance(value, list):
            bits = bits_of(value)
            return Word(tuple(bits[place] for place in self.places(index, len(bits))))
        for part in index if isinstance(index, list) else [index]:
            if isinstance(part, ast.RangeDefinition | ast.DiscreteSet):
                raise ValueError("a slice of an array is not supported; index one entry")
            value = value[self.places(part, len(value))[0]]
        return value

    def _range(self, node: Any, size: int | None = None) -> range:
        """A range includes its end. As an index, its ends may be absent or negative."""
        step = self.integer(node.step) if node.step else 1
        defaults = (0, -1) if step > 0 else (-1, 0)
        ends = [
            self.integer(end) if end else default
            for end, default in zip((node.start, node.end), defaults, strict=True)
        ]
        start, end = (end + size if size and -size <= end < 0 else end for end in ends)
        return range(start, end + (1 if step > 0 else -1), step)

    def _binary(self, node: Any) -> Any:
        symbol, left, right = node.op.name, node.lhs, node.rhs
        match symbol, left, right:
            # The specification's examples write int[2](c) == 3, so compare the bits and not signs.
            case "==" | "!=", ast.Cast(ast.IntType(size), bits), ast.IntegerLiteral(value) if size:
                return binary(symbol, word(self(bits), self.integer(size)), value)
        first, calls, second = self(left), self._calls, self(right)
        if symbol in ("&&", "||") and self._calls > calls:
            raise ValueError(f"a call after {symbol} may or may not be run; store its result first")
        if symbol == "/" and self.version == 2:
            first = lift(float, first)
        value = binary(symbol, first, second)
        if symbol == "/" and isinstance(value, int) and binary("%", first, second):
            top, bottom = (lift(int, operand) for operand in (first, second))
            self.remainders.append(f"{brief(top)}/{brief(bottom)} on line {self.line} is {value}")
        return value


def declare(values: Evaluator, name: str, variable: Variable) -> None:
    """Add a name to the innermost scope."""
    if name in values.names.maps[0]:
        raise ValueError(f"'{brief(name)}' is declared twice")
    values.names[name] = variable


def new_variable(values: Evaluator, kind: Any, expression: Any, controls: Controls) -> Variable:
    """Return a variable of the type `kind`, which is 0 if there is no expression."""
    if isinstance(kind, _TIMES):
        return Variable(None, kind)
    value = values.converted(kind, expression) if expression else values.cast(kind, 0)
    if isinstance(kind, ast.ArrayType):
        shape = tuple(map(values.integer, kind.dimensions))
        if np.array(value, dtype=object).shape != shape:
            raise ValueError(f"the array's values do not have its declared shape, {shape}")
    return Variable(value, kind, controls)


def assign(values: Evaluator, target: Any, symbol: str, source: Any, controls: Controls) -> None:
    """Carry out `target symbol source`, such as `c[0] ^= b`, where the controls hold."""
    indices = getattr(target, "indices", [])
    name = target.name.name if indices else target.name
    variable = values.names.get(name)
    if variable is None or variable.type is None:
        raise ValueError(f"'{brief(name)}' is not declared as a variable that can be assigned")
    if isinstance(variable.value, list) or len(indices) > 1:
        raise ValueError("an assignment to an array, or through two indices, is not supported")
    if isinstance(variable.type, _TIMES):
        return
    if symbol != "=":
        source = ast.BinaryExpression(ast.BinaryOperator[symbol[:-1]], target, source)
    if indices:
        given, bits = values(source), list(bits_of(variable.value))
        places = values.places(indices[0], len(bits))
        for place, bit in zip(places, values.bits(given, len(places)).bits, strict=True):
            bits[place] = bit
        value = values.cast(variable.type, Word(tuple(bits)))
    else:
        value = values.converted(variable.type, source)
    where = Bit.where(*set(controls).difference(variable.controls))
    variable.value = select(where, value, variable.value)
