"""One amplitude: our confidence sequence, and the iterative estimator of qiskit-algorithms.

Both get counts from the exact chance sin²(kθ). A shot at order k counts as k runs of the circuit.
"""

import math
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit_algorithms import EstimationProblem, IterativeAmplitudeEstimation

from benchmarks.references import FAILURE_PROBABILITY
from qsvt_cutoff.certificate.amplitudes import Amplitude
from qsvt_cutoff.estimation.stages.orders import next_shots, runs_so_far
from qsvt_cutoff.probes import Counts

# With few shots in a round the iterative estimator can stop narrowing. It is given up after these.
_MOST_SHOTS = 1500


class Outcome(NamedTuple):
    """The runs of the circuit, the rounds, and whether the interval holds the angle."""

    runs: int
    rounds: int
    covered: bool


def ours(half_width: float, seed: int) -> Outcome:
    """Narrow a random angle to this half-width."""
    angle, rng = _angle(seed)
    known, rounds = Amplitude(FAILURE_PROBABILITY, half_width), 0
    while known.high - known.low > 2 * half_width:
        order, shots = next_shots(known, half_width, 2**50 - 1)
        plus = int(rng.binomial(shots, math.cos(order * angle) ** 2))
        known, rounds = known.after(order, Counts(plus, shots, order * shots)), rounds + 1
    return Outcome(runs_so_far(known), rounds, known.low <= angle <= known.high)


def iterative(half_width: float, seed: int, shots: int, min_ratio: float) -> Outcome | None:
    """Do the same with so many shots in a round, or return None if that does not end.

    The estimator's `epsilon_target` is the half-width of the angle.
    """
    sampler = _Sampler(*_angle(seed), shots)
    estimator = _WithoutCircuits(half_width, FAILURE_PROBABILITY, "beta", min_ratio, sampler)
    try:
        result = estimator.estimate(EstimationProblem(QuantumCircuit(1), [0]))
    except TimeoutError:
        return None
    low, high = 2 * math.pi * np.array(result.theta_intervals[-1])
    orders = [2 * steps + 1 for steps in result.powers[1:]]
    return Outcome(shots * sum(orders), len(orders), low <= sampler.angle <= high)


def _angle(seed: int) -> tuple[float, np.random.Generator]:
    rng = np.random.default_rng(seed)
    return rng.uniform(0, math.pi / 2), rng


class _WithoutCircuits(IterativeAmplitudeEstimation):
    """Hands the sampler the number of Grover steps, as deep circuits are slow to build."""

    shots_so_far = 0

    def construct_circuit(self, problem: Any, k: int = 0, measurement: bool = False) -> int:
        self.shots_so_far += self.sampler.shots
        if self.shots_so_far > _MOST_SHOTS:
            raise TimeoutError
        return k


class _Sampler(NamedTuple):
    """Has as much of a sampler's interface as that estimator uses."""

    angle: float
    rng: np.random.Generator
    shots: int

    def run(self, pubs: list[tuple[int]]) -> SimpleNamespace:
        ((steps,),) = pubs
        ones = int(self.rng.binomial(self.shots, math.sin((2 * steps + 1) * self.angle) ** 2))
        bits = SimpleNamespace(get_counts=lambda: {"1": ones, "0": self.shots - ones})
        data = SimpleNamespace(keys=lambda: ["bits"], bits=bits)
        found = SimpleNamespace(data=data, metadata={"shots": self.shots})
        return SimpleNamespace(result=lambda: [found])
