"""Run an OpenQASM 3 program, and collect what it does to its qubits."""

import contextlib
import functools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from openqasm3 import ast, dumps

from qsvt_cutoff import limits
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.programs.program import Controls, Op
from qsvt_cutoff.readers.builder import ProgramBuilder
from qsvt_cutoff.readers.classical import FALSE, TRUE, Bit, Word, binary, cases, lift, truth
from qsvt_cutoff.readers.qasm.expressions import (
    Evaluator,
    Qubits,
    Variable,
    assign,
    declare,
    new_variable,
)
from qsvt_cutoff.readers.qasm.gates import controlled, find_gate, power
from qsvt_cutoff.readers.qasm.pragmas import pragma_ops
from qsvt_cutoff.readers.qasm.syntax import parse_statements
from qsvt_cutoff.refusals import brief


class Jump(Exception):
    """A `break`, `continue`, `return` or `end`, on its way out to what it ends."""

    def __init__(self, statement: Any, controls: Controls, value: Any) -> None:
        self.statement, self.controls, self.value = statement, controls, value

    def land(self, controls: Controls, *kinds: type) -> None:
        """Stop here if the jump is of one of these kinds, and otherwise go on."""
        if not isinstance(self.statement, kinds):
            raise self
        if self.controls != controls:
            raise ValueError("a jump that depends on a measurement is not supported; use if, else")


class Context:
    """`run` runs statements. They act where the measurements agree with `controls`."""

    def __init__(self, values: Evaluator, run: Callable[[list[Any]], None]) -> None:
        self.values, self.run, self.builder = values, run, ProgramBuilder()
        self.controls: Controls = ()
        self.depth = self._emitted = 0
        self._globals = values.names
        self._captured: list[Op] | None = None  # The operations of a gate that is being expanded.
        self.notices: dict[str, int] = {}  # What was assumed, and on which line first.

    def emit(self, ops: Iterable[Op]) -> None:
        """Add operations to the circuit, or to the gate that is being expanded."""
        for op in ops:
            if self._captured is not None:
                self._captured.append(op)
                limits.require(len(self._captured), limits.GATES, "gates")
            elif op.name != "gphase":
                self._emitted += 1
                limits.require(self._emitted, limits.GATES, "gates")
                self.builder.apply(op, self.controls)

    def capture(self, body: list[Any], names: dict[str, Variable]) -> list[Op]:
        """Return the operations of a gate's definition, given its arguments."""
        outer, ops = self._captured, list[Op]()
        self._captured, line = ops, self.values.line
        with self.scope(names, called=True):
            self.run(body)
        self._captured, self.values.line = outer, line
        return ops

    def where(self, condition: Bit, action: Callable[[], None]) -> None:
        """Do something in each of the branches in which the condition holds."""
        if condition.wires and self._captured is not None:
            raise ValueError("a gate's definition cannot read a measurement; use def")
        for controls in self.builder.branches(condition, self.controls):
            with self.scope({}):
                self.controls = controls
                action()

    def collapsed(self, operand: Any) -> Qubits:
        """Return the qubits that a measurement or a reset acts on."""
        if self._captured is not None:
            raise ValueError("a gate's definition cannot measure or reset; use def")
        self.builder.count(len(qubits := self.values.qubits(operand)) - 1)
        return qubits

    @contextlib.contextmanager
    def scope(self, names: dict[str, Variable], called: bool = False) -> Iterator[None]:
        """Open a block with these names. One that is `called` sees only the global ones besides."""
        saved = self.values.names, self.controls, self.depth
        limits.require(self.depth, limits.NESTING, "levels of nested gates or blocks")
        self.values.names = (self._globals if called else self.values.names).new_child(names)
        self.depth += 1
        try:
            yield
        finally:
            self.values.names, self.controls, self.depth = saved


_JUMPS = (ast.BreakStatement, ast.ContinueStatement, ast.ReturnStatement, ast.EndStatement)
_IDLE = (
    *(ast.Include, ast.QuantumBarrier, ast.DelayInstruction, ast.ExternDeclaration),
    *(ast.CalibrationGrammarDeclaration, ast.CalibrationStatement, ast.CalibrationDefinition),
)
_PULSE = re.compile(r"\b(?:play|capture\w*|(?:set|shift)_\w+)\s*\(")


class Interpreter:
    """Afterwards `builder` has the operations, and `context` the notices."""

    def __init__(self, version: int) -> None:
        self._subroutines: dict[str, Any] = {}
        self.values = Evaluator(version, self._call)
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
            for annotation in getattr(statement, "annotations", ()):
                notice = f"the annotation @{brief(annotation.keyword)} was ignored"
                self.context.notices.setdefault(notice, self.values.line)
            if isinstance(statement, ast.CalibrationStatement) and _PULSE.search(statement.body):
                raise ValueError("a cal block plays pulses, whose effect is unknown; use gates")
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
                variable.type = kind if variable.value is None else None
            case ast.IODeclaration(direction, kind, name):
                is_input = direction.name == "input"
                variable = Variable(None) if is_input else new_variable(values, kind, None, ())
            case ast.AliasStatement(name, value):
                if not isinstance(qubits := values(value), Qubits):
                    raise ValueError("an alias (let) of bits is not supported; use their register")
                variable = Variable(qubits)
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
                value, rest, seen = values(target), TRUE, set()
                for labels, body in choices:
                    holds = FALSE
                    for label in map(values.integer, labels):
                        if label in seen:
                            raise ValueError(f"the switch has the case {label} twice")
                        seen.add(label)
                        holds ^= truth(binary("==", value, label))
                    self._block(body.statements, holds)
                    rest ^= holds
                self._block(default.statements if default else [], rest)
            case ast.ForInLoop() | ast.WhileLoop():
                self._loop(node)
            case ast.Box(_, body) | ast.CompoundStatement(body):
                self._block(body, TRUE)
            case ast.Pragma(command) if re.match(r"\s*braket\s", command):
                self.context.emit(pragma_ops(command, self._operands))
            case ast.Pragma(command):
                notice = f"the pragma '{brief(command)}' was ignored"
                self.context.notices.setdefault(notice, values.line)
            case _ if isinstance(node, _JUMPS):
                result = getattr(node, "expression", None)
                raise Jump(node, self.context.controls, values(result) if result else None)
            case _ if type(node).__name__ != "QuantumNop":  # Older parsers lack the class.
                raise ValueError(f"a statement of the kind {type(node).__name__} is not supported")

    def _call(self, node: Any) -> Any:
        return _call_subroutine(self.context, self._subroutines, node)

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


def _call_subroutine(context: Context, subroutines: dict[str, Any], node: Any) -> Any:
    """Run a measurement or a subroutine, and return its result."""
    if isinstance(node, ast.QuantumMeasurement):
        return _measure(context, node.qubit)
    if not hasattr(node, "arguments"):
        raise ValueError(f"the expression '{brief(dumps(node))}' is not supported")
    if getattr(node, "modifiers", None):
        raise ValueError("a subroutine takes no ctrl, inv or pow; define it as a gate")
    name, given = node.name.name, node.arguments + getattr(node, "qubits", [])
    if not (subroutine := subroutines.get(name)):
        if name.startswith("measure_") and len(given) == 1:  # As IBM's measure_2.
            return _measure(context, given[0])
        if name == "global_phase" and len(given) == 1:  # A gate on no qubits parses as a call.
            context.emit([Op("gphase", (), (float(context.values(given[0])),))])
            return None
        raise ValueError(
            f"'{brief(name)}' has no definition, and is no supported built-in function"
        )
    if len(given) != len(subroutine.arguments):
        raise ValueError(f"'{brief(name)}' takes {len(subroutine.arguments)} arguments")
    pairs, line = zip(subroutine.arguments, given, strict=True), context.values.line
    names = {formal.name.name: _argument(context, formal, actual) for formal, actual in pairs}
    result = None
    try:
        with context.scope(names, called=True):
            context.run(subroutine.body)
    except Jump as jump:
        jump.land(context.controls, ast.ReturnStatement)
        result = jump.value
    context.values.line = line
    return subroutine.return_type and context.values.cast(subroutine.return_type, result)


def _measure(context: Context, operand: Any) -> Word:
    qubits = context.collapsed(operand)
    return Word(tuple(context.builder.measure(qubit, context.controls) for qubit in qubits))


def _argument(context: Context, formal: Any, actual: Any) -> Variable:
    values = context.values
    if isinstance(formal, ast.QuantumArgument):
        qubits = values.qubits(actual)
        if len(qubits) != (values.integer(formal.size) if formal.size else 1):
            raise ValueError(f"'{brief(formal.name.name)}' cannot take {len(qubits)} qubits")
        return Variable(qubits)
    return new_variable(values, formal.type, actual, context.controls)


class GateCalls:
    """Expands calls of gates, with their modifiers. `definitions` has the file's own gates."""

    def __init__(self, context: Context) -> None:
        self.context, self.values = context, context.values
        self.definitions: dict[str, Any] = {}

    def apply(self, call: Any) -> None:
        """Emit the call's operations, for each value of its angles if a measurement sets them."""
        angles = [call.argument] if isinstance(call, ast.QuantumPhase) else call.arguments
        powers = [
            modifier.argument for modifier in call.modifiers if modifier.modifier.name == "pow"
        ]
        numbers = lift(lambda *plain: tuple(map(float, plain)), *map(self.values, angles + powers))
        if isinstance(numbers, tuple):
            self._emit(call, numbers)
            return
        for plain, holds in cases(numbers).items():
            self.context.where(holds, functools.partial(self._emit, call, plain))

    def _emit(self, call: Any, numbers: Sequence[float]) -> None:
        """`numbers` are the call's angles, and then its powers."""
        if not all(map(math.isfinite, numbers)):
            raise ValueError("an angle is not a finite number")
        operands = [self.values.qubits(operand) for operand in call.qubits]
        if len(sizes := {len(operand) for operand in operands} - {1}) > 1:
            raise ValueError("the registers of one gate differ in size")
        for index in range(max(sizes, default=1)):
            qubits = [operand[index % len(operand)] for operand in operands]
            if len(set(qubits)) < len(qubits):
                raise ValueError("a gate names one qubit twice")
            self.context.emit(self._modified(call, call.modifiers, list(numbers), qubits))

    def _modified(self, call: Any, modifiers: list, numbers: list, qubits: list[int]) -> list[Op]:
        if not modifiers:
            if isinstance(call, ast.QuantumPhase):
                return [Op("gphase", (), (numbers[0],))]
            return self._plain(call.name.name, numbers, qubits)
        (first, *rest), kind = modifiers, modifiers[0].modifier.name
        if kind in ("inv", "pow"):
            later = sum(modifier.modifier.name == "pow" for modifier in rest)
            exponent = numbers.pop(-1 - later) if kind == "pow" else -1
            return power(self._modified(call, rest, numbers, qubits), exponent)
        count = self.values.integer(first.argument) if first.argument else 1
        limits.require(count, limits.CONTROLS, "controls on one gate")
        if not 0 < count <= len(qubits):
            raise ValueError(f"a gate on {len(qubits)} qubits cannot have {count} controls")
        controls = tuple((qubit, int(kind == "ctrl")) for qubit in qubits[:count])
        ops = self._modified(call, rest, numbers, qubits[count:])
        if any(op.name in ("u", "u2", "u3") for op in ops):
            notice = "U was controlled with Qiskit's global phase, and not the specification's"
            self.context.notices.setdefault(notice, self.values.line)
        return controlled(ops, controls)

    def _plain(self, name: str, angles: list[float], qubits: list[int]) -> list[Op]:
        if definition := self.definitions.get(name):
            _require_counts(
                name, (len(definition.arguments), len(definition.qubits)), angles, qubits
            )
            formal = [*definition.arguments, *definition.qubits]
            actual = [*angles, *(Qubits([qubit]) for qubit in qubits)]
            names = {f.name: Variable(value) for f, value in zip(formal, actual, strict=True)}
            return self.context.capture(definition.body, names)
        if not (gate := find_gate(name, self.values.version, len(qubits))):
            raise ValueError(f"the gate '{brief(name)}' has no definition; give it one in gates")
        limits.require(len(qubits) - 1, limits.CONTROLS, "controls on one gate")
        _require_counts(name, (gate.num_angles, gate.num_qubits), angles, qubits)
        return [op.renamed(qubits.__getitem__) for op in gate.build(*angles)]


def _require_counts(name: str, wanted: tuple[int, int], angles: list, qubits: list) -> None:
    for what, count, given in zip(("angle", "qubit"), wanted, (angles, qubits), strict=True):
        if len(given) != count:
            takes = f"{count} {what}{'s' * (count != 1)}"
            raise ValueError(f"the gate '{brief(name)}' takes {takes}, not {len(given)}")
