"""Qiskit's classical expressions, conditions and assignments, in terms of measured bits."""

from collections.abc import Iterator, Mapping, MutableMapping
from typing import Any

from qiskit.circuit import CASE_DEFAULT, ClassicalRegister, Clbit, QuantumCircuit, SwitchCaseOp
from qiskit.circuit.classical import expr, types

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states.programs.classical import FALSE, TRUE, Bit, Word, lift, select, truth, word
from qsvt_cutoff.states.programs.operators import binary, unary

_SYMBOLS = {
    "BIT_NOT": "~",
    "LOGIC_NOT": "!",
    "NEGATE": "-",
    "BIT_AND": "&",
    "BIT_OR": "|",
    "BIT_XOR": "^",
    "LOGIC_AND": "&&",
    "LOGIC_OR": "||",
    "EQUAL": "==",
    "NOT_EQUAL": "!=",
    "LESS": "<",
    "LESS_EQUAL": "<=",
    "GREATER": ">",
    "GREATER_EQUAL": ">=",
    "SHIFT_LEFT": "<<",
    "SHIFT_RIGHT": ">>",
    "ADD": "+",
    "SUB": "-",
    "MUL": "*",
    "DIV": "/",
}


class Memory:
    """The classical bits and variables, as one circuit or block names them.

    `values` is shared by all blocks. Its keys are the outermost circuit's bit numbers, which
    `clbits` gives, and (variable, place) pairs. A bit that was never set is 0.
    """

    def __init__(self, values: MutableMapping[Any, Bit], clbits: Mapping[Clbit, int]) -> None:
        self.values, self.clbits = values, clbits

    def branches(self, operation: Any) -> Iterator[tuple[Bit, QuantumCircuit]]:
        """Yield the blocks of an `if` or a `switch`, each with the condition that selects it."""
        if not isinstance(operation, SwitchCaseOp):
            holds = self.condition(operation.condition)
            yield from zip((holds, ~holds), operation.blocks, strict=False)
            return
        target, rest = self.evaluate(expr.lift(operation.target)), TRUE
        for labels, block in operation.cases_specifier():
            holds = FALSE
            for label in labels:
                match = rest if label is CASE_DEFAULT else truth(binary("==", target, label))
                holds, rest = holds ^ match, rest ^ match
            yield holds, block

    def condition(self, condition: Any) -> Bit:
        """Return where an expression, or a pair of a register and its value, holds."""
        if isinstance(condition, tuple):
            return truth(binary("==", self.evaluate(expr.lift(condition[0])), int(condition[1])))
        return truth(self.evaluate(condition))

    def store(self, target: Any, value: Word, where: Bit) -> None:
        """Set a bit, a register or a variable, where a condition holds."""
        keys = self._keys(target)
        old = Word(tuple(self.values.get(key, FALSE) for key in keys))
        self.values.update(zip(keys, select(where, word(value, len(keys)), old).bits, strict=True))

    def evaluate(self, node: Any) -> Word:
        """Return the value of an expression."""
        if isinstance(node, expr.Var):
            return Word(tuple(self.values.get(key, FALSE) for key in self._keys(node)))
        width = _width(node)
        if isinstance(node, expr.Value):
            value = node.value
        elif isinstance(node, expr.Cast):
            value = self.evaluate(node.operand)
        elif isinstance(node, expr.Index):
            value = word(binary(">>", self.evaluate(node.target), self._plain(node.index)), 1)
        elif isinstance(node, expr.Unary):
            value = unary(_SYMBOLS[node.op.name], self.evaluate(node.operand))
        else:
            value = binary(
                _SYMBOLS[node.op.name], self.evaluate(node.left), self._plain(node.right)
            )
        return Word((truth(value),)) if node.type.kind is types.Bool else word(value, width)

    def _plain(self, node: Any) -> Any:
        value = self.evaluate(node)
        return value if value.wires else lift(int, value)

    def _keys(self, node: Any) -> list[Any]:
        if isinstance(node, expr.Index):
            if not isinstance(place := self._plain(node.index), int):
                raise InputError("a store at a measured index is not supported; use a switch")
            return [self._keys(node.target)[place]]
        if isinstance(node.var, Clbit):
            return [self.clbits[node.var]]
        if isinstance(node.var, ClassicalRegister):
            return [self.clbits[bit] for bit in node.var]
        return [(node.var, place) for place in range(_width(node))]


def _width(node: Any) -> int:
    if node.type.kind not in (types.Bool, types.Uint):
        raise InputError(f"a classical value of type {node.type} is not supported; use bits")
    return 1 if node.type.kind is types.Bool else node.type.width
