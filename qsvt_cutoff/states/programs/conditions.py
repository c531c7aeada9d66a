"""Classical conditions as controls on the wires that record measurements."""

import itertools
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from qiskit.circuit import CASE_DEFAULT, ClassicalRegister, Clbit, QuantumCircuit, SwitchCaseOp
from qiskit.circuit.classical import expr, types

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states import limits

Branch = tuple[dict[int, int], QuantumCircuit]

_OPERATORS: dict[str, Callable[..., Any]] = {
    "BIT_NOT": operator.invert,
    "LOGIC_NOT": operator.not_,
    "BIT_AND": operator.and_,
    "LOGIC_AND": operator.and_,
    "BIT_OR": operator.or_,
    "LOGIC_OR": operator.or_,
    "BIT_XOR": operator.xor,
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
    "SHIFT_LEFT": operator.lshift,
    "SHIFT_RIGHT": operator.rshift,
}


def bits_read(operation: Any) -> list[Clbit]:
    """Return the bits that an `if` or a `switch` depends on."""
    target = operation.target if isinstance(operation, SwitchCaseOp) else operation.condition
    return _bits(target[0] if isinstance(target, tuple) else target)


def branches(operation: Any, records: Mapping[Clbit, int]) -> list[Branch]:
    """Return the blocks of an `if` or a `switch`, each with the wire values that select it.

    The patterns exclude one another. `records` has the wire of each bit that is read, except those
    that were never measured, which are 0.
    """
    if isinstance(operation, SwitchCaseOp):
        cases = operation.cases()
        choices = [
            (pattern, cases.get(value, cases.get(CASE_DEFAULT)))
            for pattern, value in _truth_table(operation.target, records)
        ]
    else:
        condition = operation.condition
        table = (
            _equality(condition[0], condition[1], records)
            if isinstance(condition, tuple)
            else _truth_table(condition, records)
        )
        choices = [(pattern, operation.params[0 if holds else 1]) for pattern, holds in table]
    return [(pattern, block) for pattern, block in choices if block is not None]


def _bits(target: Any) -> list[Clbit]:
    if isinstance(target, Clbit):
        return [target]
    if isinstance(target, ClassicalRegister):
        return list(target)
    if isinstance(target, expr.Expr):
        return [bit for variable in expr.iter_vars(target) for bit in _bits(variable.var)]
    raise InputError("classical variables are not supported; test measured bits directly")


def _equality(
    target: Any, value: int, records: Mapping[Clbit, int]
) -> Iterator[tuple[dict[int, int], bool]]:
    """Split on the first bit that differs from `value`, so that a register of any width works."""
    bits = _bits(target)
    wanted = {bit: int(value) >> place & 1 for place, bit in enumerate(bits)}
    if value >> len(bits) or any(wanted[bit] for bit in bits if bit not in records):
        yield {}, False
        return
    agreed: dict[int, int] = {}
    for bit in filter(records.__contains__, bits):
        yield {**agreed, records[bit]: 1 - wanted[bit]}, False
        agreed[records[bit]] = wanted[bit]
    yield agreed, True


def _truth_table(target: Any, records: Mapping[Clbit, int]) -> Iterator[tuple[dict[int, int], int]]:
    limits.require(len(records), limits.CONDITION_BITS, "measured bits in one expression or switch")
    for values in itertools.product((0, 1), repeat=len(records)):
        outcome = dict(zip(records, values, strict=True))
        yield {records[bit]: outcome[bit] for bit in records}, _evaluate(expr.lift(target), outcome)


def _evaluate(node: Any, outcome: Mapping[Clbit, int]) -> int:
    if isinstance(node, expr.Var):
        return sum(outcome.get(bit, 0) << place for place, bit in enumerate(_bits(node.var)))
    if node.type.kind not in (types.Bool, types.Uint):
        raise InputError(f"a condition on a value of type {node.type} is not supported")
    if isinstance(node, expr.Value):
        value = node.value
    elif isinstance(node, expr.Cast):
        value = _evaluate(node.operand, outcome)
    elif isinstance(node, expr.Index):
        value = _evaluate(node.target, outcome) >> _evaluate(node.index, outcome) & 1
    elif node.op.name not in _OPERATORS:
        raise InputError(f"the operator {node.op.name} in a condition is not supported")
    else:
        operands = [node.operand] if isinstance(node, expr.Unary) else [node.left, node.right]
        value = _OPERATORS[node.op.name](*(_evaluate(operand, outcome) for operand in operands))
        if node.type.kind is types.Bool:
            value &= 1  # The bitwise negation of a bit is otherwise -1 or -2.
    return int(bool(value)) if node.type.kind is types.Bool else value % 2**node.type.width
