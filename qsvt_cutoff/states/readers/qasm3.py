"""Read OpenQASM 3 with Qiskit's importer, after rewriting common forms that it rejects."""

import contextlib
import io
import math
import operator
import re
from collections.abc import Callable
from typing import Any

import openqasm3
from openqasm3 import ast
from openqasm3.visitor import QASMTransformer
from qiskit import QuantumCircuit, QuantumRegister
from qiskit_qasm3_import import ConversionError, convert

from qsvt_cutoff.states import limits
from qsvt_cutoff.states.refusals import refusing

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
# Qiskit synthesises a controlled gate as it reads it, in a time that grows steeply with this.
_CONTROLS = 64


def parse_qasm3(text: str) -> QuantumCircuit:
    """Return the circuit of an OpenQASM 3 program, with a register for each declared name."""
    fix = "save the circuit as OpenQASM 2 or QPY"
    limits.require(text.count(";"), limits.QASM3_STATEMENTS, "OpenQASM 3 statements", fix)
    if not text.strip():
        return QuantumCircuit()
    rewriter = _Rewriter()
    with refusing("invalid or unsupported OpenQASM 3"):
        try:
            with contextlib.redirect_stderr(io.StringIO()):  # The lexer also prints its errors.
                tree = openqasm3.parse(text)
            circuit = convert(rewriter.visit(tree))
        except (openqasm3.parser.QASM3ParsingError, ConversionError) as error:
            raise ValueError(_with_line(error)) from error
    start = 0
    for name, size in rewriter.qubits.items():  # The importer renames some, and skips `qubit a;`.
        if all(register.name != name for register in circuit.qregs):
            circuit.add_register(
                QuantumRegister(name=name, bits=circuit.qubits[start : start + size])
            )
        start += size
    return circuit


def _with_line(error: Exception) -> str:
    cause = error.__cause__.args[0] if error.__cause__ and error.__cause__.args else None
    if token := getattr(cause, "offendingToken", None):
        return f"line {token.line}: unexpected '{token.text}'"
    return re.sub(r"^L?(\d+)[,:]C?\d+", r"line \1", getattr(error, "message", str(error)))


class _Rewriter(QASMTransformer):
    """Works out constant expressions, checks sizes, and lets a bit be compared with 0 or 1."""

    def __init__(self) -> None:
        self.constants: dict[str, float] = dict(_CONSTANTS)
        self.qubits: dict[str, int] = {}
        self.bits: set[str] = set()
        self.num_clbits = 0

    def visit_Identifier(self, node: Any) -> Any:
        return _literal(self.constants[node.name], node) if node.name in self.constants else node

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
        controls = [_size(m.argument) for m in node.modifiers if m.modifier.name.endswith("ctrl")]
        limits.require(sum(controls), _CONTROLS, "controls on one gate")
        return node

    def visit_QuantumGateDefinition(self, node: Any) -> Any:
        return self._visit_scope(node, [*node.arguments, *node.qubits])

    def visit_ForInLoop(self, node: Any) -> Any:
        return self._visit_scope(node, [node.identifier])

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
