"""A compiled circuit as the plain list of steps that can affect its one outcome."""

from typing import Any, NamedTuple

from qiskit import QuantumCircuit


class Step(NamedTuple):
    """One instruction on numbered qubits. A delay's one parameter is its length in `dt`."""

    name: str
    qubits: tuple[int, ...]
    params: tuple[Any, ...] = ()


def light_cone(circuit: QuantumCircuit) -> list[Step]:
    """Return the steps that the measurement depends on, ending with the measurement itself.

    A reset forgets its qubit's past, and a qubit that waits in |0⟩ comes to no harm.
    """
    place = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    steps, busy = [], set[int]()
    for item in circuit.data:
        qubits = tuple(place[qubit] for qubit in item.qubits)
        if item.name != "delay" or qubits[0] in busy:
            steps.append(Step(item.name, qubits, tuple(item.params)))
            busy = busy.difference(qubits) if item.name == "reset" else busy.union(qubits)
    kept, needed = [], set[int]()
    for step in reversed(steps):
        if step.name == "measure" or needed.intersection(step.qubits):
            kept.append(step)
            (needed.difference_update if step.name == "reset" else needed.update)(step.qubits)
    return kept[::-1]
