"""Run an OpenQASM 3 program, and collect what it does to its qubits."""

from collections.abc import Iterable, Iterator
from typing import Any

from openqasm3 import ast

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states import limits
from qsvt_cutoff.states.programs.classical import FALSE, TRUE, Bit, Word, truth
from qsvt_cutoff.states.programs.operators import binary
from qsvt_cutoff.states.readers.qasm import subroutines
from qsvt_cutoff.states.readers.qasm.calls import GateCalls
from qsvt_cutoff.states.readers.qasm.context import Context, Jump
from qsvt_cutoff.states.readers.qasm.expressions import Evaluator, Qubits, Variable
from qsvt_cutoff.states.readers.qasm.pragmas import pragma_ops
from qsvt_cutoff.states.readers.qasm.syntax import parse_statements
from qsvt_cutoff.states.readers.qasm.variables import assign, declare, new_variable
from qsvt_cutoff.states.refusals import brief

_JUMPS = (ast.BreakStatement, ast.ContinueStatement, ast.ReturnStatement, ast.EndStatement)
_IDLE = (
    *(ast.Include, ast.QuantumBarrier, ast.DelayInstruction, ast.ExternDeclaration),
    *(ast.CalibrationGrammarDeclaration, ast.CalibrationStatement, ast.CalibrationDefinition),
)


class Interpreter:
    """Afterwards `builder` has the operations, and `gates` the remainders that angles lost."""

    def __init__(self, text: str, version: int) -> None:
        self._subroutines: dict[str, Any] = {}
        self.values = Evaluator(text, version, self._call)
        self.context = Context(self.values, self._run)
        self.builder, self.gates = self.context.builder, GateCalls(self.context)
        self.registers: dict[str, tuple[int, ...]] = {}
        self._clbits = 0

    def run(self, statements: list[Any]) -> int:
        """Run the whole program, and return its number of qubits."""
        try:
            try:
                self._run(statements)
            except Jump as jump:
                jump.land((), ast.EndStatement)
        except InputError as error:
            raise InputError(f"line {self.values.line}: {error}") from error
        except (ArithmeticError, TypeError, ValueError) as error:
            raise ValueError(f"line {self.values.line}: {error}") from error
        if self.registers and self.values.physical:
            raise ValueError("the program mixes declared qubits with physical ones, such as $0")
        return self.values.physical or sum(map(len, self.registers.values()))

    def _run(self, statements: Iterable[Any]) -> None:
        for statement in statements:
            self.builder.count(1)
            self.values.line = statement.span.start_line
            if isinstance(statement, ast.QuantumGate) and statement.name.name in self._subroutines:
                self._call(statement)  # The specification's examples call them like gates.
            elif isinstance(statement, ast.QuantumGate | ast.QuantumPhase):
                self.gates.apply(statement)
            elif not (isinstance(statement, _IDLE) or self._declaration(statement)):
                self._statement(statement)

    def _declaration(self, node: Any) -> bool:
        values = self.values
        match node:
            case ast.QubitDeclaration(name, size):
                start = sum(map(len, self.registers.values()))
                end = start + (values.integer(size) if size else 1)
                limits.require(end, limits.CIRCUIT_QUBITS, "qubits")
                self.registers[name.name] = Qubits(range(start, end))
                variable = Variable(self.registers[name.name])
            case ast.ClassicalDeclaration(kind, name, value):
                variable = new_variable(values, kind, value, self.context.controls)
                if not self.context.depth:
                    self._clbits += len(getattr(variable.value, "bits", ()))
                    limits.require(self._clbits, limits.CLBITS, "classical bits")
            case ast.ConstantDeclaration(kind, name, value):
                variable = new_variable(values, kind, value, ())
                variable.type = None
            case ast.IODeclaration(direction, kind, name):
                is_input = direction.name == "input"
                variable = Variable(None) if is_input else new_variable(values, kind, None, ())
            case ast.AliasStatement(name, value):
                same = values.names.get(getattr(value, "name", ""))
                variable = same or Variable(values(value))
            case ast.QuantumGateDefinition(name) if name.name in self.gates.definitions:
                raise ValueError(f"the gate '{brief(name.name)}' is defined twice")
            case ast.QuantumGateDefinition(name):
                self.gates.definitions[name.name] = node
                return True
            case ast.SubroutineDefinition(name):
                self._subroutines[name.name], variable = node, Variable(None)
            case _:
                return False
        declare(values, name.name, variable)
        return True

    def _statement(self, node: Any) -> None:
        values = self.values
        match node:
            case ast.QuantumMeasurementStatement(source, None) | ast.ExpressionStatement(source):
                values(source)
            case ast.QuantumMeasurementStatement(source, target):
                assign(values, target, "=", source, self.context.controls)
            case ast.ClassicalAssignment(target, op, source):
                assign(values, target, op.name, source, self.context.controls)
            case ast.QuantumReset(operand):
                for qubit in self.context.collapsed(operand):
                    self.builder.reset(qubit, self.context.controls)
            case ast.BranchingStatement(condition, then, otherwise):
                holds = truth(values(condition))
                self._block(then, holds)
                self._block(otherwise, ~holds)
            case ast.SwitchStatement(target, choices, default):
                value, rest = values(target), TRUE
                for labels, body in choices:
                    holds = FALSE
                    for label in {values.integer(label) for label in labels}:
                        holds ^= truth(binary("==", value, label))
                    self._block(body.statements, holds)
                    rest ^= holds
                self._block(default.statements if default else [], rest)
            case ast.ForInLoop() | ast.WhileLoop():
                self._loop(node)
            case ast.Box(_, body) | ast.CompoundStatement(body):
                self._block(body, TRUE)
            case ast.Pragma(command):
                self.context.emit(pragma_ops(command, self._operands))
            case _ if isinstance(node, _JUMPS):
                result = getattr(node, "expression", None)
                raise Jump(node, self.context.controls, values(result) if result else None)
            case _ if type(node).__name__ != "QuantumNop":  # Older parsers lack the class.
                raise ValueError(f"a statement of the kind {type(node).__name__} is not supported")

    def _call(self, node: Any) -> Any:
        return subroutines.call(self.context, self._subroutines, node)

    def _block(self, body: list[Any], holds: Bit) -> None:
        if body:
            self.context.where(holds, lambda: self._run(body))

    def _loop(self, node: Any) -> None:
        for names in self._passes(node):
            try:
                with self.context.scope(names):
                    self.builder.count(1)
                    self._run(node.block)
            except Jump as jump:
                jump.land(self.context.controls, ast.BreakStatement, ast.ContinueStatement)
                if isinstance(jump.statement, ast.BreakStatement):
                    return

    def _passes(self, node: Any) -> Iterator[dict[str, Variable]]:
        if isinstance(node, ast.WhileLoop):
            while (holds := truth(self.values(node.while_condition))) == TRUE:
                yield {}
            if holds != FALSE:
                self.values.line = node.span.start_line
                raise InputError(
                    "a while loop on a measurement has no fixed length; use a for loop"
                )
            return
        items = self.values(node.set_declaration)
        items = [Word((bit,)) for bit in items.bits] if isinstance(items, Word) else items
        limits.require(len(items[: limits.GATES + 1]), limits.GATES, "gates")
        for item in items:
            variable = Variable(self.values.cast(node.type, item), node.type, self.context.controls)
            yield {node.identifier.name: variable}

    def _operands(self, text: str) -> tuple[int, ...]:
        (barrier,) = parse_statements(f"barrier {text};")
        qubits = [qubit for operand in barrier.qubits for qubit in self.values.qubits(operand)]
        if not qubits or len(set(qubits)) < len(qubits):
            raise ValueError("the pragma must name each of its qubits once")
        return tuple(qubits)
