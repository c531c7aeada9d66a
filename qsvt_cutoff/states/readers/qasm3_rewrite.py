"""Rewrite common forms of OpenQASM 3 that Qiskit's importer rejects, on the syntax tree."""

import copy
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from openqasm3 import ast
from openqasm3.visitor import QASMTransformer

from qsvt_cutoff.states import limits

_NUMBER = (ast.IntegerLiteral, ast.FloatLiteral)
_INTEGER_TYPE = (ast.IntType, ast.UintType)
_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
}
_OPERATORS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": math.fmod,
    "**": math.pow,
}
# Qiskit synthesises a controlled gate as it reads it, in a time that grows steeply with the
# controls, and exponentially with the times that a controlled gate is controlled again.
_CONTROLS = 64
_CONTROL_LAYERS = 4


class Rewriter(QASMTransformer):
    """Works out constants, unrolls loops, checks sizes, and lets a bit be compared with 0 or 1."""

    def __init__(self) -> None:
        self.constants: dict[str, float] = dict(_CONSTANTS)
        self.qubits: dict[str, int] = {}
        self.bits: set[str] = set()
        self.num_clbits = self.unrolled = 0
        self.layers: dict[str, int] = {}  # Of control, within each defined gate.

    def visit_Identifier(self, node: Any) -> Any:
        return _literal(self.constants[node.name], node) if node.name in self.constants else node

    def visit_IndexedIdentifier(self, node: Any) -> Any:
        node.indices = [  # The base class does not look into lists of lists.
            list(map(self.visit, index)) if isinstance(index, list) else self.visit(index)
            for index in node.indices
        ]
        return node

    def visit_UnaryExpression(self, node: Any) -> Any:
        self.generic_visit(node)
        if node.op.name == "-" and isinstance(node.expression, _NUMBER):
            return _literal(-node.expression.value, node)
        return node

    def visit_FunctionCall(self, node: Any) -> Any:
        self.generic_visit(node)
        if node.name.name in _FUNCTIONS and all(isinstance(a, _NUMBER) for a in node.arguments):
            return _computed(node, _FUNCTIONS[node.name.name], node.arguments)
        return node

    def visit_BinaryExpression(self, node: Any) -> Any:
        self.generic_visit(node)
        operands = [node.lhs, node.rhs]
        if node.op.name in _OPERATORS and all(isinstance(a, _NUMBER) for a in operands):
            result = _computed(node, _OPERATORS[node.op.name], operands)
            # Arithmetic on integers gives an integer, so 1/2 is 0, here as in Qiskit.
            whole = all(isinstance(a, ast.IntegerLiteral) for a in operands)
            if whole and (node.op.name != "**" or node.rhs.value >= 0):
                return _literal(math.floor(result.value), node)
            return result
        if node.op.name in ("==", "!=") and isinstance(node.rhs, ast.IntegerLiteral):
            if _is_plain_cast(node.lhs, node.rhs.value):
                node.lhs = node.lhs.argument
            if self._is_bit(node.lhs) and node.rhs.value in (0, 1):
                node.rhs = ast.BooleanLiteral(bool(node.rhs.value))
        return node

    def visit_ConstantDeclaration(self, node: Any) -> Any:
        node.init_expression = self.visit(node.init_expression)
        if not isinstance(node.init_expression, _NUMBER):
            return node
        kind = int if isinstance(node.type, _INTEGER_TYPE) else float
        self.constants[node.identifier.name] = kind(node.init_expression.value)
        return None

    def visit_ClassicalDeclaration(self, node: Any) -> Any:
        self.generic_visit(node)
        if isinstance(node.type, ast.BitType):
            self.num_clbits += _size(node.type.size)
            limits.require(self.num_clbits, limits.CLBITS, "classical bits")
            if node.type.size is None:
                self.bits.add(node.identifier.name)
            if getattr(node.init_expression, "value", None) == 0:  # Bits start at 0 anyway.
                node.init_expression = None
        return node

    def visit_QubitDeclaration(self, node: Any) -> Any:
        self.generic_visit(node)
        self.qubits[node.qubit.name] = _size(node.size)
        limits.require(sum(self.qubits.values()), limits.CIRCUIT_QUBITS, "qubits")
        return node

    def visit_QuantumGate(self, node: Any) -> Any:
        self.generic_visit(node)
        modifiers = []
        for kind, run in itertools.groupby(node.modifiers, lambda modifier: modifier.modifier):
            group = list(run)
            counts = [modifier.argument for modifier in group]
            if _is_control(group[0]) and all(
                isinstance(c, ast.IntegerLiteral | None) for c in counts
            ):
                group = [ast.QuantumGateModifier(kind, _literal(sum(map(_size, counts)), node))]
            modifiers += group
        node.modifiers = modifiers
        controls = sum(_size(modifier.argument) for modifier in filter(_is_control, modifiers))
        limits.require(controls, _CONTROLS, "controls on one gate")
        limits.require(
            self._layers(node), _CONTROL_LAYERS, "layers of ctrl and negctrl on one gate"
        )
        return node

    def visit_QuantumGateDefinition(self, node: Any) -> Any:
        self._visit_scope(node, [*node.arguments, *node.qubits])
        calls = [call for call in node.body if isinstance(call, ast.QuantumGate)]
        self.layers[node.name.name] = max(map(self._layers, calls), default=0)
        return node

    def visit_ForInLoop(self, node: Any) -> Any:
        node.set_declaration = self.visit(node.set_declaration)
        values, body = _loop_values(node.set_declaration), repr(node.block)
        if values is None or f"name={node.identifier.name!r}" not in body:
            return self._visit_scope(node, [node.identifier])
        # The importer cannot take the variable as an index, so give it each pass on its own.
        self.unrolled += len(values) * len(node.block)
        limits.require(self.unrolled, limits.QASM3_STATEMENTS, "OpenQASM 3 statements in loops")
        outer, statements = self.constants, []
        for value in values:
            self.constants = outer | {node.identifier.name: value}
            statements += self.visit(ast.Program(copy.deepcopy(node.block))).statements
        self.constants = outer
        return statements

    def _layers(self, call: Any) -> int:
        return sum(map(_is_control, call.modifiers)) + self.layers.get(call.name.name, 0)

    def _visit_scope(self, node: Any, names: list[Any]) -> Any:
        outer, hidden = self.constants, {name.name for name in names}
        self.constants = {name: value for name, value in outer.items() if name not in hidden}
        self.generic_visit(node)
        self.constants = outer
        return node

    def _is_bit(self, node: Any) -> bool:
        if isinstance(node, ast.IndexExpression):
            return isinstance(node.index, list) and isinstance(node.index[0], ast.IntegerLiteral)
        return isinstance(node, ast.Identifier) and node.name in self.bits


def _is_control(modifier: Any) -> bool:
    return modifier.modifier.name in ("ctrl", "negctrl")


def _loop_values(node: Any) -> Sequence[int] | None:
    """The values of `[start:step:end]` or `{a, b}`, if they are constant."""
    is_range = isinstance(node, ast.RangeDefinition)
    step = getattr(node, "step", None) or ast.IntegerLiteral(1)
    parts = [node.start, node.end, step] if is_range else getattr(node, "values", [None])
    if not all(isinstance(part, ast.IntegerLiteral) for part in parts):
        return None
    values = [part.value for part in parts]
    return (
        range(values[0], values[1] + (1 if step.value > 0 else -1), step.value)
        if is_range
        else values
    )


def _is_plain_cast(node: Any, value: int) -> bool:
    """Whether `int[n](bits) == value` means `bits == value`, as it does if no sign is involved."""
    if not (isinstance(node, ast.Cast) and isinstance(node.type, _INTEGER_TYPE)) or value < 0:
        return False
    unsigned = isinstance(node.type, ast.UintType) or node.type.size is None
    return unsigned or value.bit_length() < _size(node.type.size)


def _size(node: Any) -> int:
    return max(node.value, 0) if isinstance(node, ast.IntegerLiteral) else 1


def _computed(node: Any, function: Callable[..., float], operands: list[Any]) -> Any:
    try:  # In floats, so that repeated squaring overflows instead of filling the memory.
        return _literal(function(*(float(operand.value) for operand in operands)), node)
    except (ArithmeticError, TypeError, ValueError) as error:
        raise ValueError(f"line {node.span.start_line}: {error}") from error


def _literal(value: float, replaced: Any) -> Any:
    node = ast.IntegerLiteral(value) if isinstance(value, int) else ast.FloatLiteral(value)
    node.span = replaced.span
    return node
