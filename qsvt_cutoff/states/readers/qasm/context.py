"""The state of a running OpenQASM 3 program: its names, its conditions and its operations."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from qsvt_cutoff.states import limits
from qsvt_cutoff.states.programs.builder import Builder
from qsvt_cutoff.states.programs.classical import Bit
from qsvt_cutoff.states.programs.program import Controls, Op
from qsvt_cutoff.states.readers.qasm.expressions import Evaluator, Qubits, Variable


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
        self.values, self.run, self.builder = values, run, Builder()
        self.controls: Controls = ()
        self.depth = self._emitted = 0
        self._globals = values.names
        self._captured: list[Op] | None = None  # The operations of a gate that is being expanded.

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
