"""The baselines that learn the whole state: Pauli tomography and classical shadows.

Each makes an unbiased linear estimate of ρ, projects it to the nearest state in the Frobenius
norm, and takes that state's entropy. Neither gives a certificate, so each is granted the smallest
budget that is found, with the true entropy in hand, to be enough.
"""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy.special import entr

from qsvt_cutoff.arrays import Complexes, Floats

# A linear estimate of ρ from so many repeats of an experiment.
Experiment = Callable[[int, np.random.Generator], Complexes]

COVERAGE = 0.95
# Budgets are 19% apart, which is about the scatter of the answer over a few hundred trials.
_RUNGS_PER_DOUBLING = 4
# From this dimension on trials are dear and their errors nearly normal. A budget then passes on
# its first few trials if ε is so many standard deviations clear of their mean. A budget that
# misses 5% of the time does that about once in a hundred.
_SCREEN_DIMENSION, _SCREEN_TRIALS, _SCREEN_DEVIATIONS = 32, 8, 5
# Past this many snapshots for each dimension, their mean is drawn from its normal limit.
_EXACT_SNAPSHOTS = 64

_PAULIS = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])
# A qubit's outcomes are Z+, Z−, X+, X−, Y+, Y−. Their projectors, in the basis I, Z, X, Y:
_PROJECTORS = np.hstack([np.ones((6, 1)), np.kron(np.eye(3), [[1], [-1]])]) / 2
# and their snapshots, 3·projector − I:
_SNAPSHOTS = 3 * _PROJECTORS - [1, 0, 0, 0]


def tomography_copies(rho: Complexes, epsilon_nats: float, *, trials: int, seed: int) -> float:
    """Return the copies that Pauli tomography needs, with equal shots in all 3ⁿ settings."""
    chances = pauli_probabilities(rho)

    def experiment(shots: int, rng: np.random.Generator) -> Complexes:
        return linear_inversion(rng.multinomial(shots, chances))

    return float(len(chances) * smallest_budget(experiment, rho, epsilon_nats, trials, seed))


def shadow_copies(
    rho: Complexes, epsilon_nats: float, *, trials: int, seed: int, bases: str = "pauli"
) -> float:
    """Return the copies that classical shadows need, each copy measured in its own random basis.

    `bases` is "pauli", for X, Y or Z on each qubit, or "haar", for a random basis of all qubits.
    """
    if bases == "haar":
        experiment = functools.partial(haar_shadow, _spectrum(rho))
    elif bases == "pauli":
        experiment = functools.partial(pauli_shadow, pauli_probabilities(rho))
    else:
        raise ValueError(f"bases must be pauli or haar, not {bases!r}")
    return float(smallest_budget(experiment, rho, epsilon_nats, trials, seed))


def smallest_budget(
    experiment: Experiment, rho: Complexes, epsilon: float, trials: int, seed: int
) -> int:
    """Return the least repeats from which on the entropy is within ε in 95% of the trials.

    On its way to the true entropy the estimate may cross it, so a small budget can be right by
    luck. The search therefore comes down the ladder, and ends at the first budget that fails. It
    starts where even the errors of the single terms −λ log λ add up to no more than ε/2.
    """
    rng, terms = np.random.default_rng(seed), entr(_spectrum(rho))

    def errors(rung: int) -> Floats:
        return entr(nearest_spectrum(experiment(_budget(rung), rng))) - terms

    def passes(rung: int) -> bool:
        seen: list[float] = []
        while len(seen) < trials:
            seen.append(errors(rung).sum())
            if np.sum(np.abs(seen) > epsilon) > (1 - COVERAGE) * trials:
                return False
            screen = len(seen) == _SCREEN_TRIALS and len(rho) >= _SCREEN_DIMENSION
            if screen and abs(np.mean(seen)) + _SCREEN_DEVIATIONS * np.std(seen, ddof=1) < epsilon:
                break
        return True

    # Fewer shots than 1/ε² can give an exact answer by luck, many times in a row.
    first = max(math.ceil(-2 * _RUNGS_PER_DOUBLING * math.log2(epsilon)), 0)
    rung = next(
        rung
        for rung in itertools.count(first, _RUNGS_PER_DOUBLING)
        if all(np.abs(errors(rung)).sum() <= epsilon / 2 for _ in range(_SCREEN_TRIALS))
        and passes(rung)
    )
    while rung > 0 and passes(rung - 1):
        rung -= 1
    return _budget(rung)


def pauli_probabilities(rho: Complexes) -> Floats:
    """Return the outcome probabilities, a row for each setting.

    Qubit q is digit q of the row's index, in base 3 with Z, X, Y as 0, 1, 2, and bit q of the
    column's.
    """
    qubits = len(rho).bit_length() - 1
    means = _on_each(_PAULIS.conj().reshape(4, 4), _by_qubit(rho, 2, qubits), qubits).real
    chances = np.maximum(_as_matrix(_on_each(_PROJECTORS, means, qubits), 3, qubits), 0)
    return chances / chances.sum(axis=1, keepdims=True)


def linear_inversion(counts: np.ndarray) -> Complexes:
    """Return the mean snapshot of counts that are laid out like `pauli_probabilities`.

    With equal shots in every setting, this is the least-squares fit of ρ.
    """
    qubits = counts.shape[1].bit_length() - 1
    weights = _on_each(_SNAPSHOTS.T, _by_qubit(counts / counts.sum(), 3, qubits), qubits)
    return _as_matrix(_on_each(_PAULIS.reshape(4, 4).T, weights, qubits), 2, qubits)


def pauli_shadow(chances: Floats, copies: int, rng: np.random.Generator) -> Complexes:
    """Return the mean snapshot of so many copies, each in a random setting."""
    shots = rng.multinomial(copies, np.full(len(chances), 1 / len(chances)))
    return linear_inversion(rng.multinomial(shots, chances))


def haar_shadow(spectrum: Floats, copies: int, rng: np.random.Generator) -> Complexes:
    """Return the mean snapshot (N + 1)|v⟩⟨v| − I over Haar-random bases, in ρ's eigenbasis."""
    size = len(spectrum)
    if copies <= _EXACT_SNAPSHOTS * size:
        # Outcomes have the Haar law weighted by ⟨v|ρ|v⟩: one squared amplitude is Γ(2), not Γ(1).
        squares = rng.gamma(1 + rng.multinomial(1, spectrum, copies))
        turns = np.exp(2j * np.pi * rng.random(squares.shape))
        outcomes = np.sqrt(squares / squares.sum(axis=1, keepdims=True)) * turns
        return (size + 1) * (outcomes.T @ outcomes.conj()) / copies - np.eye(size)
    # A snapshot's covariance follows from the third moment of the Haar measure.
    variances = (size + 1) / (size + 2) * (1 + spectrum + spectrum[:, None])
    normal = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    upper = np.triu(normal * np.sqrt(variances / 2), 1)
    covariance = variances * (1 + np.eye(size)) - np.outer(1 + spectrum, 1 + spectrum)
    diagonal = rng.multivariate_normal(np.zeros(size), covariance, method="eigh")
    return np.diag(spectrum) + (upper + upper.conj().T + np.diag(diagonal)) / math.sqrt(copies)


def nearest_spectrum(estimate: Complexes) -> Floats:
    """Return the rising eigenvalues of the state nearest to a Hermitian matrix."""
    values = np.linalg.eigvalsh(estimate)
    shifts = (np.cumsum(values[::-1]) - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - shifts.max(), 0)


def _budget(rung: int) -> int:
    """Return a rung of the ladder: every whole number at first, then geometric."""
    return max(rung + 1, round(2 ** (rung / _RUNGS_PER_DOUBLING)))


def _spectrum(rho: Complexes) -> Floats:
    values = np.maximum(np.linalg.eigvalsh(rho), 0)
    return values / values.sum()


def _on_each(matrix: np.ndarray, tensor: np.ndarray, qubits: int) -> np.ndarray:
    """Apply a matrix to each qubit's axis. Each turn takes the first axis and puts it last."""
    for _ in range(qubits):
        tensor = tensor.reshape(matrix.shape[1], -1).T @ matrix.T
    return tensor


def _by_qubit(matrix: np.ndarray, base: int, qubits: int) -> np.ndarray:
    """Put each qubit's digit of the row, in `base`, next to its bit of the column."""
    order = np.arange(2 * qubits).reshape(2, qubits).T.ravel()
    return matrix.reshape((base,) * qubits + (2,) * qubits).transpose(order)


def _as_matrix(tensor: np.ndarray, base: int, qubits: int) -> np.ndarray:
    """Undo `_by_qubit`."""
    order = np.arange(2 * qubits).reshape(qubits, 2).T.ravel()
    return tensor.reshape((base, 2) * qubits).transpose(order).reshape(base**qubits, -1)
