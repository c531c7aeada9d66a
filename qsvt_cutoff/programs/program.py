"""A state preparation as a list of operations on wires that start in |0⟩.

A reset or a measurement opens a new wire, so a program is unitary but for its noise channels. It is
plain data, which hashes, pickles and saves alike under every version of Qiskit.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from qsvt_cutoff.arrays import Complexes
from qsvt_cutoff.programs.light_cone import light_cone

# Qiskit's standard gates, each with the number of its leading qubits on which it is diagonal.
# Saved programs use these names, so none may ever be removed.
GATES = {
    name: diagonal
    for diagonal, names in enumerate(
        [
            "x y h sx sxdg rx ry r u u2 u3 swap iswap dcx ecr rxx ryy xx_plus_yy xx_minus_yy",
            "z s sdg t tdg p rz u1 cx cy ch csx crx cry cu cu3 cswap rzx",
            "cz cs csdg cp crz cu1 rzz ccx rccx",
            "ccz c3sx rcccx",
        ]
    )
    for name in names.split()
}

Controls = tuple[tuple[int, int], ...]


class Op(NamedTuple):
    """One operation, which acts where every (wire, value) pair of `controls` holds.

    The name is in `GATES`, or is "unitary" (a matrix), "kraus" (a channel's matrices, with no
    controls) or "amplitudes" (a state vector, loaded into unused wires). Those three keep their
    entries in `params`, as real and imaginary parts in turn.
    """

    name: str
    wires: tuple[int, ...]
    params: tuple[float, ...] = ()
    controls: Controls = ()

    @classmethod
    def holding(cls, name: str, wires: Iterable[int], entries: NDArray) -> Self:
        """Return a "unitary", "kraus" or "amplitudes" operation."""
        parts = np.asarray(entries, dtype=complex).flatten().view(float)
        return cls(name, tuple(wires), tuple(parts.tolist()))

    @property
    def entries(self) -> Complexes:
        """The flat complex entries of a "unitary", "kraus" or "amplitudes" operation."""
        return np.array(self.params).view(complex)

    @property
    def support(self) -> tuple[int, ...]:
        """Every wire that takes part, controls first."""
        return tuple(w for w, _ in self.controls) + self.wires if self.controls else self.wires

    @property
    def changed(self) -> tuple[int, ...]:
        """The wires whose value in the computational basis may change."""
        return self.wires[GATES.get(self.name, 0) :]

    def renamed(self, rename: Callable[[int], int]) -> "Op":
        """Return the same operation on other wires."""
        controls = tuple((rename(wire), value) for wire, value in self.controls)
        return Op(self.name, tuple(map(rename, self.wires)), self.params, controls)


@dataclass(frozen=True)
class Program:
    """Operations, and the wires that hold the state afterwards. The other wires are traced out.

    Wires from `declared` up stand for resets and measurements.
    """

    ops: tuple[Op, ...]
    outputs: tuple[int, ...]
    declared: int

    @classmethod
    def unitary(cls, ops: Iterable[Op], outputs: Iterable[int]) -> Self:
        """Return a program in which no wire stands for a reset or a measurement."""
        ops, outputs = tuple(ops), tuple(outputs)
        return cls(ops, outputs, 1 + max(*outputs, 0, *(max(op.support) for op in ops)))

    def wires(self) -> set[int]:
        """Return the wires that some operation acts on."""
        return {wire for op in self.ops for wire in op.support}

    def touched_outputs(self) -> list[int]:
        """Return the positions of the outputs that a gate or a reset acts on."""
        wires = self.wires()
        return [i for i, wire in enumerate(self.outputs) if wire in wires or wire >= self.declared]

    def reduced(self, qubits: Sequence[int], *, any_basis: bool = False) -> "Program":
        """Keep the outputs at positions `qubits`, and only the operations that shape their state.

        An operation goes if it acts on traced-out wires alone and commutes with all that is kept
        after it. With `any_basis` so does a unitary on the outputs, which preserves the spectrum.
        """
        outputs = tuple(self.outputs[qubit] for qubit in qubits)
        system = set(outputs)

        def essential(op: Op) -> bool:
            inside = any_basis and op.name != "kraus" and system.issuperset(op.support)
            return not (inside or system.isdisjoint(op.support))

        kept = light_cone(self.ops, lambda op: op.support, essential, changed=lambda op: op.changed)
        return Program(tuple(kept), outputs, self.declared)

    def to_json(self) -> str:
        """Return the text that is saved and hashed. Changing it changes every fingerprint."""
        fields = {"declared": self.declared, "outputs": self.outputs, "ops": self.ops}
        return json.dumps(fields, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Invert `to_json`."""
        fields = json.loads(text)
        ops = tuple(
            Op(name, tuple(wires), tuple(params), tuple(map(tuple, controls)))
            for name, wires, params, controls in fields["ops"]
        )
        return cls(ops, tuple(fields["outputs"]), fields["declared"])
