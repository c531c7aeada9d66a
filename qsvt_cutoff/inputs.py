"""What the circuits act on: the state that weighs, and the operator whose eigenvalues it weighs."""

import functools
from dataclasses import dataclass, field

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.hamiltonians import KnownHamiltonian
from qsvt_cutoff.signals import SIGNALS, Hamiltonian, Signal
from qsvt_cutoff.states import State


@dataclass(frozen=True, eq=False)
class StateAndGenerator:
    """The state ρ, and the `generator` that drives the evolution: ρ itself if it is None.

    With `every_cut`, the purity is asked for the first 1, 2, … qubits of ρ, from the same shots.
    """

    state: State
    generator: State | KnownHamiltonian | None = None
    every_cut: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.generator and self.generator.num_qubits != self.state.num_qubits:
            other = "the second state" if isinstance(self.generator, State) else "H"
            raise InputError(
                f"the state has {self.state.num_qubits} qubits and {other} has "
                f"{self.generator.num_qubits}: they must match"
            )

    @property
    def copied(self) -> State:
        """The state whose copies the steps take."""
        return self.generator if isinstance(self.generator, State) else self.state

    def signal(self, name: str) -> type[Signal]:
        """Return the signal of that name, unless a known Hamiltonian drives the evolution."""
        return Hamiltonian if isinstance(self.generator, KnownHamiltonian) else SIGNALS[name]

    @functools.cached_property
    def measure(self) -> tuple[Floats, Floats]:
        """μ, as eigenvalues and their weights. Only simulators may look.

        An indefinite H gives the magnitudes of its eigenvalues, which is all that an even response
        depends on.
        """
        if self.generator is None:
            spectrum = self.state.spectrum()
            return np.minimum(spectrum.values, 1), spectrum.values * spectrum.multiplicities
        if isinstance(self.generator, State):
            values, vectors = np.linalg.eigh(self.generator.density_matrix())
        else:
            values, vectors = self.generator.eigensystem
            values = np.abs(values) if self.generator.is_indefinite else values
        weights = np.sum(vectors.conj() * (self.state.density_matrix() @ vectors), axis=0).real
        return np.clip(values, 0, 1), weights
