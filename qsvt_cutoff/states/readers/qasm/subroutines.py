"""The expressions of OpenQASM 3 that act on qubits: measurements, and calls of a `def`."""

from typing import Any

from openqasm3 import ast

from qsvt_cutoff.states.programs.classical import Word
from qsvt_cutoff.states.programs.program import Op
from qsvt_cutoff.states.readers.qasm.context import Context, Jump
from qsvt_cutoff.states.readers.qasm.expressions import Variable
from qsvt_cutoff.states.readers.qasm.variables import new_variable
from qsvt_cutoff.states.refusals import brief


def call(context: Context, subroutines: dict[str, Any], node: Any) -> Any:
    """Run a measurement or a subroutine, and return its result."""
    if isinstance(node, ast.QuantumMeasurement):
        return _measure(context, node.qubit)
    if not hasattr(node, "arguments"):
        raise ValueError(f"an expression of the kind {type(node).__name__} is not supported")
    name, given = node.name.name, node.arguments + getattr(node, "qubits", [])
    if not (subroutine := subroutines.get(name)):
        if name.startswith("measure_") and len(given) == 1:  # As IBM's measure_2.
            return _measure(context, given[0])
        if name == "global_phase" and len(given) == 1:  # A gate on no qubits parses as a call.
            context.emit([Op("gphase", (), (float(context.values(given[0])),))])
            return None
        raise ValueError(f"'{brief(name)}' has no definition in the file")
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
    return None if result is None else context.values.cast(subroutine.return_type, result)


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
    if isinstance(formal.type, ast.ArrayReferenceType):  # A whole array is passed by reference.
        return values.names.get(getattr(actual, "name", ""), Variable(values(actual)))
    return new_variable(values, formal.type, actual, context.controls)
