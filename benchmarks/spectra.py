"""Random spectra of the kinds that are awkward for an estimator, and their exact properties."""

from collections.abc import Callable

import numpy as np
from scipy.special import entr

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.states import load_state

Rng = np.random.Generator


def _random(rng: Rng) -> Floats:
    return rng.dirichlet(np.full(2 ** rng.integers(1, 4), rng.choice([0.3, 1, 5])))


def _degenerate(rng: Rng) -> Floats:
    return np.repeat(rng.uniform(0.2, 1, 2), rng.integers(1, 4, 2))


def _long_tail(rng: Rng) -> Floats:
    return rng.uniform(0.1, 0.45) ** np.arange(2 ** rng.integers(3, 6), dtype=np.float64)


def _nearly_pure(rng: Rng) -> Floats:
    rest = 10 ** rng.uniform(-5, -1.3) * rng.dirichlet(np.ones(rng.integers(1, 8)))
    return np.append(1.0, rest)


def _below_cutoff(rng: Rng) -> Floats:
    """Put about ε of weight on eigenvalues that a short run cannot tell from 0."""
    count = rng.integers(2, 7)
    return np.append(rng.dirichlet([5, 5]), np.full(count, rng.uniform(0.01, 0.1) / count))


def _flat_tail(rng: Rng) -> Floats:
    count = 2 ** rng.integers(6, 13) - 3
    return np.append(rng.dirichlet([3, 3, 3]), np.full(count, 10 ** rng.uniform(-3, -1.9) / count))


def _tail_at_the_limit(rng: Rng) -> Floats:
    """Hide about ε to 2ε of entropy in a wide flat tail: as much as a filter must rule out."""
    count = 2 ** rng.integers(8, 15) - 2
    weight = rng.uniform(0.07, 0.2) / np.log(100 * count)
    return np.append((1 - weight) * rng.dirichlet([8, 8]), np.full(count, weight / count))


KINDS: dict[str, Callable[[Rng], Floats]] = {
    "random": _random,
    "pure": lambda rng: np.eye(2 ** int(rng.integers(1, 9)))[0],
    "maximally mixed": lambda rng: np.ones(2 ** rng.integers(1, 5)),
    "degenerate": _degenerate,
    "long tail": _long_tail,
    "nearly pure": _nearly_pure,
    "weight just below the cutoff": _below_cutoff,
    "wide flat tail": _flat_tail,
    "tail at the filter's limit": _tail_at_the_limit,
}


def draw(kind: str, seed: int) -> Floats:
    """Return the eigenvalues of one state of this kind."""
    weights = KINDS[kind](np.random.default_rng([list(KINDS).index(kind), seed]))
    return weights / weights.sum()


def family(values: Floats) -> str:
    """Return the state with these eigenvalues."""
    return "spectrum:" + ",".join(map(repr, values.tolist()))


def eigenvalues(state: str) -> Floats:
    """Return the eigenvalues of a family that are above 0, each as often as it occurs."""
    spectrum = load_state(state).spectrum()
    return np.repeat(spectrum.values, spectrum.multiplicities.astype(int))


def entropy(values: Floats, alpha: float = 1.0, counts: Floats | float = 1.0) -> float:
    """Return the Rényi entropy in nats, of eigenvalues that each occur `counts` times."""
    if alpha == 1:
        return float(np.sum(counts * entr(values)))
    return float(np.log(np.sum(counts * values**alpha)) / (1 - alpha))


def weight_up_to(values: Floats, point: float) -> float:
    """Return C(point)."""
    return float(values[values <= point].sum())


def boundary(values: Floats, eta: float) -> float:
    """Return λ_η, the supremum of the x with C(x) ≤ η."""
    rising = np.sort(values)
    return float(rising[np.searchsorted(np.cumsum(rising), eta * (1 + 1e-9), side="right")])
