"""Declare and assign the classical variables of OpenQASM 3."""

import math
from typing import Any

from openqasm3 import ast

from qsvt_cutoff.states import limits
from qsvt_cutoff.states.programs.classical import Bit, Word, select, word
from qsvt_cutoff.states.programs.operators import binary
from qsvt_cutoff.states.programs.program import Controls
from qsvt_cutoff.states.readers.qasm.expressions import Evaluator, Variable
from qsvt_cutoff.states.refusals import brief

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
