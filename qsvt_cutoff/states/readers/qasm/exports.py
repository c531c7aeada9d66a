"""Respell what Qiskit and Cirq export, where it is not valid OpenQASM or hides its meaning."""

import re

_DEFINITION = re.compile(r"\bgate\s+(\w+)\s*(?:\(([^(){}]*)\))?([^(){};]*)\{([^{}]*)\}")
_CALL = re.compile(r"(?<!gate )\b(\w+)\(([^()\n]*)\)(?=[^;{}()]*;)")
_INVERSION = re.compile(r"x \S+; +// (?:Invert the following measurement|Undo the inversion)")


def without_inversions(text: str) -> str:
    """Drop the X gates with which Cirq inverts a measurement's result, if nothing reads results.

    They do not change the state, but would make a final measurement a mid-circuit one.
    """
    return text if re.search(r"\bif\s*\(", text) else _INVERSION.sub("", text)


def without_unused_arguments(text: str) -> str:
    """Pass zeros to each gate whose definition uses none of its parameters.

    Qiskit passes complex amplitudes to `state_preparation`, and a Pauli string to `pauli`.
    """
    unused = {
        name
        for name, parameters, _, body in _DEFINITION.findall(text)
        if parameters.strip() and set(_words(parameters)).isdisjoint(_words(body))
    }

    def zeroed(call: re.Match[str]) -> str:
        if call[1] not in unused or not call[2].strip():
            return call[0]
        return f"{call[1]}({','.join('0' for _ in call[2].split(','))})"

    return _CALL.sub(zeroed, text) if unused else text


def with_subroutines_for_resets(text: str) -> str:
    """Turn each gate that resets its qubits, as Qiskit's `initialize` does, into a `def`."""

    def subroutine(gate: re.Match[str]) -> str:
        name, parameters, qubits, body = gate.groups("")
        if "reset" not in _words(body):
            return gate[0]
        typed = [f"float {p}" for p in _words(parameters)] + [f"qubit {q}" for q in _words(qubits)]
        breaks = "\n" * (gate[0].count("\n") - body.count("\n"))
        return f"def {name}({', '.join(typed)}) {breaks}{{{body}}}"

    return _DEFINITION.sub(subroutine, text)


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text)
