"""The state that a circuit prepares."""

from dataclasses import dataclass, replace

from qsvt_cutoff.arrays import Complexes
from qsvt_cutoff.states.programs.program import Program
from qsvt_cutoff.states.spectrum import Spectrum
from qsvt_cutoff.states.subsystems import factor_spectrum


@dataclass(frozen=True)
class CircuitSource:
    """A circuit of any size. Only the light cone of the chosen qubits is ever simulated."""

    whole: Program

    @property
    def num_qubits(self) -> int:
        return len(self.whole.outputs)

    def check(self, qubits: tuple[int, ...]) -> None:
        """Accept every subsystem."""

    def spectrum(self, qubits: tuple[int, ...]) -> Spectrum:
        program = self.whole.reduced(qubits, any_basis=True)
        if not program.ops:
            return Spectrum.of([1.0])
        active = tuple(filter(program.wires().__contains__, program.outputs))
        return factor_spectrum(_factor(replace(program, outputs=active)))

    def density_matrix(self, qubits: tuple[int, ...]) -> Complexes:
        factor = _factor(self.program(qubits))
        return factor @ factor.conj().T

    def program(self, qubits: tuple[int, ...]) -> Program:
        return self.whole.reduced(qubits)


def _factor(program: Program) -> Complexes:
    from qsvt_cutoff.states.programs.dense_simulation import simulate  # Aer is slow to import.

    return simulate(program)
