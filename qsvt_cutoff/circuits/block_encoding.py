"""The paper's block encoding of ρ/π, and QSVT on it (Lemma 1 of Kato et al.).

It is Corollary 71 of Gilyén, Su, Low and Wiebe with H = ρ/2: controlled e^{iρ/2} and its inverse
give a block of sin(ρ/2), and a polynomial close to (2/π)·arcsin turns that into ρ/π.

Each circuit is first made as an outline on the ancillas alone, in which the phase gate p(t) stands
for controlled e^{iρt}. That is what it is for an eigenvalue of 1.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from qiskit import QuantumCircuit

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.circuits.builders import described
from qsvt_cutoff.circuits.evolutions import fill_evolutions
from qsvt_cutoff.circuits.transforms import qsvt_sequence
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.options import number
from qsvt_cutoff.polynomials.phases import MAX_RESIDUAL, qsp_phases, real_series
from qsvt_cutoff.states import load_state
from qsvt_cutoff.states.selection import Selection

_TIME = 0.5
# The arcsine's Chebyshev terms on ±sin(1/2) fall by 3.9 a degree: here they are below rounding.
_FULL_DEGREE = 31
# A finer block would be spoilt by the error of its phases.
_LEAST_PRECISION = 10 * MAX_RESIDUAL


def block_encoding_circuit(
    state: Any,
    *,
    qubits: Selection | None = None,
    read_as: str | None = None,
    reverse_qubits: bool = False,
    virtual_qubits: bool = False,
    precision: float = 1e-3,
    steps: int | None = None,
    reset: bool = True,
) -> QuantumCircuit:
    """Return a circuit whose block on |00⟩ of the register `ancilla` is ρ/π, to `precision`.

    The block acts on the register `system`, which the circuit does not prepare.

    Args:
        state: The state ρ, in any form that `estimate_entropy` takes.
        qubits, read_as, reverse_qubits, virtual_qubits: How to read it, as there.
        precision: A bound on the block's error in the operator norm, 1e-9 or more.
        steps: Make each evolution e^{±iρ/2} of so many DME steps on copies of the state, with a
            further error that falls as 1/steps. By default they are exact unitaries.
        reset: Reset one register for each copy. Pass False to give each copy fresh qubits.

    Returns:
        The circuit. Its `metadata` says what state was read.

    Raises:
        InputError: The state or a keyword is not valid, or the circuit would be too large.

    Example:
        >>> block_encoding_circuit("spectrum:0.7,0.3").count_ops()["unitary"]
        6
    """
    outline = _block_outline(number("precision", precision, above=0, below=1))
    rho = load_state(
        state, qubits, read_as=read_as, reverse_qubits=reverse_qubits, virtual_qubits=virtual_qubits
    )
    return described(fill_evolutions(outline, rho, steps, reset), rho)


def block_qsvt_circuit(
    state: Any,
    coefficients: Sequence[float],
    *,
    qubits: Selection | None = None,
    read_as: str | None = None,
    reverse_qubits: bool = False,
    virtual_qubits: bool = False,
    precision: float = 1e-3,
    steps: int | None = None,
    reset: bool = True,
) -> QuantumCircuit:
    """Return a circuit whose block on |000⟩ of the register `ancilla` is G(ρ/π), to `precision`.

    A polynomial G of degree D takes D calls of `block_encoding_circuit` or its inverse.

    Args:
        state: The state ρ, in any form that `estimate_entropy` takes.
        qubits, read_as, reverse_qubits, virtual_qubits: How to read it, as there.
        coefficients: Of G = Σ_k coefficients_k T_k, which must be even or odd, and stay inside
            (−1, 1) on [−1, 1].
        precision, steps, reset: As for `block_encoding_circuit`.

    Returns:
        The circuit. Its `metadata` says what state was read.

    Raises:
        InputError: The state or a keyword is not valid, or the circuit would be too large.

    Example:
        >>> block_qsvt_circuit("spectrum:0.7,0.3", [0, 0, 0, 0.9]).num_qubits
        4
    """
    series = real_series(coefficients)
    parity = int(series[1::2].any())
    if parity and series[::2].any():
        raise InputError("QSVT needs an even or an odd polynomial: every other coefficient is 0")
    # The solvers take a constant only as a polynomial of degree 2.
    phases = qsp_phases(np.pad(series, (0, max(3 - len(series), 0)))[parity::2], parity=parity)
    # Bernstein's inequality gives |G′| ≤ D/√(1 − x²), which is below 1.1·D up to x = 0.4 > 1/π.
    slope = 1.1 * (len(phases) - 1)
    block = _block_outline(number("precision", precision, above=0, below=1) / slope)
    rho = load_state(
        state, qubits, read_as=read_as, reverse_qubits=reverse_qubits, virtual_qubits=virtual_qubits
    )
    return described(fill_evolutions(qsvt_sequence(block, [0, 1], phases), rho, steps, reset), rho)


def _arcsine_series(precision: float) -> Floats:
    """Return the odd Chebyshev coefficients of a P with |P(sin(λ/2)) − λ/π| ≤ precision."""
    if precision < _LEAST_PRECISION:
        raise InputError(
            f"this needs a block encoding good to {precision:.1e}, and the limit is "
            f"{_LEAST_PRECISION:.0e}: raise precision"
        )
    reach = math.sin(_TIME)
    full = Chebyshev.interpolate(lambda x: 2 / np.pi * np.arcsin(x), _FULL_DEGREE, [-reach, reach])
    tails = np.cumsum(np.abs(full.coef[::-1]))[::-1]
    kept = max(int(np.argmax(tails <= precision - MAX_RESIDUAL)), 2)
    # No term is negative past `reach`, so a partial sum stays below (2/π)·arcsin, and so below 1.
    return full.truncate(kept).convert(domain=[-1, 1]).coef[1::2].astype(np.float64)


def _block_outline(precision: float) -> QuantumCircuit:
    """Run QSP on qubit 0. Qubit 1 takes the difference of the phases ±φ, which is 2i·Im U₀₀."""
    first, *rest = qsp_phases(_arcsine_series(precision), parity=1)
    circuit = QuantumCircuit(2, name="block_encoding")
    circuit.h(1)
    circuit.rzz(-2 * first, 0, 1)
    for phase in rest:
        # W = e^{−i(π/2 − ρ/2)X}, whose block is sin(ρ/2).
        circuit.h(0)
        circuit.p(-_TIME, 0)
        circuit.x(0)
        circuit.p(_TIME, 0)
        circuit.x(0)
        circuit.h(0)
        circuit.rx(np.pi, 0)
        circuit.rzz(-2 * phase, 0, 1)
    circuit.rz(np.pi, 1)
    circuit.h(1)
    return circuit
