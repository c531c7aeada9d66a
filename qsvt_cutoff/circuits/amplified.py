"""The circuits of amplitude estimation: a circuit A, and Grover steps that run A† and A again."""

import functools
import math
from typing import NamedTuple

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.synthesis import synth_mcx_1_clean_kg24

from qsvt_cutoff.circuits.assembly import add_register, require_size
from qsvt_cutoff.circuits.gadgets import GADGETS
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.probes import Amplified, HadamardTest, QspTest, hadamard_tests_among

# Up to this many controls a Gray code, with 2^controls CX, is the shortest.
_GRAY_CODE_CONTROLS = 5
# From this many qubits on, one work qubit at least halves the CX of the reflection.
_WITH_WORK_QUBIT = 5
PREPARATIONS = ("state", "copy")


class Placed(NamedTuple):
    """A block on some qubits. `AmplifiedLayout.gates` says what each `kind` is."""

    kind: str
    qubits: tuple[int, ...]
    angle: float = 0.0
    inverted: bool = False


class AmplifiedLayout:
    """Lays out the amplified circuits of one gadget. Qubit 0 is the one that is read.

    The circuit that prepares the system has purifiers of its own, so nothing is ever reset. Pass
    an empty `preparation` to leave out both, for a simulator that starts from the density matrix.
    """

    def __init__(
        self, inputs: StateAndGenerator, name: str, preparation: QuantumCircuit | None = None
    ) -> None:
        self.gadget = gadget = GADGETS[name](inputs)
        self._inputs = inputs
        self._state = inputs.state.preparation().circuit if preparation is None else preparation
        self.width = gadget.width + self._state.num_qubits - gadget.system
        self.gates = functools.lru_cache(maxsize=4096)(self._gates)

    def registers(self, order: int) -> dict[str, int]:
        """Return the size of each register, in order."""
        return {
            "hadamard": 1,
            "system": self.gadget.system,
            "copy": self.gadget.spare,
            "purifier": self.width - self.gadget.width,
            "ancilla": int(order > 1 and self.width >= _WITH_WORK_QUBIT),
        }

    def runs(self, probe: Amplified) -> list[tuple[list[Placed], int]]:
        """Return the blocks of A and those of a Grover step, each with its repeats."""
        once, steps = (self.once(probe.circuit), 1), probe.order // 2
        return [once, (self.grover_step(probe.circuit), steps)] if steps else [once]

    def once(self, test: QspTest | HadamardTest) -> list[Placed]:
        """Return the circuit A, after which qubit 0 reads 0 for the outcome +1."""
        own = (*range(1, 1 + self.gadget.system), *range(self.gadget.width, self.width))
        tests = hadamard_tests_among([test])
        middle = self._hadamard_test(tests[0]) if tests else self._qsp(test)  # type: ignore[arg-type]
        return [Placed("state", own), Placed("h", (0,)), *middle, Placed("h", (0,))]

    def grover_step(self, test: QspTest | HadamardTest) -> list[Placed]:
        """Return a sign on the outcome −1, A†, a sign on the start of all qubits, and A."""
        if "reset" in self._state.count_ops():
            raise InputError(
                "amplitude estimation undoes the state's circuit, and this one resets qubits: "
                "use --access copies"
            )
        once = self.once(test)
        undone = [block._replace(inverted=not block.inverted) for block in reversed(once)]
        reflection = Placed("reflection", tuple(range(sum(self.registers(3).values()))))
        return [Placed("rz", (0,), math.pi), *undone, reflection, *once]

    def joined(self, blocks: list[Placed], width: int) -> QuantumCircuit:
        """Return the blocks as one circuit."""
        circuit = QuantumCircuit(width)
        for kind, qubits, angle, inverted in blocks:
            circuit.compose(self.gates(kind, angle, inverted), qubits, inplace=True)
        return circuit

    def blank(self, order: int) -> QuantumCircuit:
        """Return a circuit with the registers and no gates."""
        circuit = QuantumCircuit(name="amplified")
        for name, size in self.registers(order).items():
            add_register(circuit, name, size)
        return circuit

    def _qsp(self, test: QspTest) -> list[Placed]:
        # Reading Y is reading X after a further phase of π/4.
        first, *phases = *test.phases[:-1], test.phases[-1] + math.pi / 4 * (test.basis == "y")
        everything = tuple(range(self.gadget.width))
        if test.gadget == "evolution":
            step = Placed("evolution", everything, test.signal.time)
            rest = [block for phase in phases for block in (step, Placed("rz", (0,), -2 * phase))]
            return [Placed("rz", (0,), -2 * first), *rest]
        # A step forwards is R·V and one backwards is V·R, with V = U†·SWAP·U and the reflection R.
        # The two R around a phase make iZ·e^{i(phase − π/2)·Z·R}, and the first phase takes the Zs.
        blocks = [Placed("rz", (0,), -2 * first - math.pi * (len(phases) - 1))]
        phases[:-1] = [phase - math.pi / 2 for phase in phases[:-1]]
        # In place of the SWAP, the system and the copy exchange their roles.
        size = self.gadget.system
        copy, system = everything[1 + size :], everything[1 : 1 + size] + everything[1 + 2 * size :]
        for phase in phases:
            blocks += [Placed("copy", copy), Placed("copy", system, inverted=True)]
            blocks.append(Placed("projector_phase", (0, *system), phase))
            copy, system = system, copy
        return blocks

    def _hadamard_test(self, test: HadamardTest) -> list[Placed]:
        qubits = tuple(range(self.gadget.width))
        call = [Placed("step", qubits, test.signal.step)] * test.signal.steps
        phases = [Placed("phase", qubits, phase) for phase in test.phases]
        blocks = [block for phase in phases for block in (*call, phase)][len(call) :] or call
        return blocks + [Placed("rz", (0,), -math.pi / 2)] * (test.part == "imag")

    def _gates(self, kind: str, angle: float, inverted: bool) -> QuantumCircuit:
        if inverted:
            return self.gates(kind, angle, False).inverse()
        if kind in PREPARATIONS:
            return self._state if kind == "state" else self._inputs.copied.preparation().circuit
        if kind == "projector_phase":
            return projector_phase(self.gadget.spare, angle)
        if kind == "reflection":
            return _reflection(self.width)
        if kind in ("step", "phase", "evolution"):
            return getattr(self.gadget, kind)(angle)
        circuit = QuantumCircuit(1)
        circuit.h(0) if kind == "h" else circuit.rz(angle, 0)
        return circuit


def assemble_amplified(
    probe: Amplified, inputs: StateAndGenerator, *, measure: bool = True
) -> QuantumCircuit:
    """Return the circuit. Qubit 0 is read into the bit `outcome`, and 0 stands for +1."""
    layout = AmplifiedLayout(inputs, probe.gadget)
    circuit = layout.blank(probe.order)
    runs = [(layout.joined(blocks, circuit.num_qubits), n) for blocks, n in layout.runs(probe)]
    require_size(sum(len(gates) * repeats for gates, repeats in runs))
    for gates, repeats in runs:
        for _ in range(repeats):
            circuit.compose(gates, inplace=True)
    if measure:
        circuit.add_register(ClassicalRegister(1, "outcome"))
        circuit.measure(0, 0)
    return circuit


def projector_phase(controls: int, angle: float) -> QuantumCircuit:
    """Return e^{i·angle·Z} on qubit 0 if the other qubits are all 0, and else its inverse."""
    circuit, others = QuantumCircuit(1 + controls), list(range(1, 1 + controls))
    circuit.rz(2 * angle, 0)
    if controls > _GRAY_CODE_CONTROLS:
        circuit.x(others)
        circuit.mcrz(-4 * angle, others, 0)
        circuit.x(others)
        return circuit
    # The projector on all 0 is the mean of all products of Zs, which a Gray code goes through.
    for step in range(1, 2**controls + 1):
        circuit.rz(-4 * angle / 2**controls, 0)
        if controls:
            circuit.cx(min((step & -step).bit_length(), controls), 0)
    return circuit


def _reflection(width: int) -> QuantumCircuit:
    """Return a sign on |0…0⟩. A wide one has a further qubit, which starts and ends in |0⟩."""
    circuit, last = QuantumCircuit(width + (width >= _WITH_WORK_QUBIT)), width - 1
    circuit.x(range(width))
    circuit.h(last)
    if width >= _WITH_WORK_QUBIT:
        circuit.compose(synth_mcx_1_clean_kg24(last), inplace=True)
    else:
        circuit.mcx(list(range(last)), last)
    circuit.h(last)
    circuit.x(range(width))
    return circuit
