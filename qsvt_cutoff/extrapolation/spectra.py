"""The spectra that have given moments ∫ λᵏ dμ, and the range of an integral over them.

The certificate lets an eigenvalue occur a fractional number of times. For a few qubits and a few
moments that costs much: the purity alone fixes a qubit's entropy, and it would not know. So for an
entropy of a small state the search here is over true spectra. It is numerical, and proves nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, minimize
from scipy.special import softmax

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.certificate.envelopes import SMALLEST, Constraint, complete
from qsvt_cutoff.certificate.pool import Pool
from qsvt_cutoff.certificate.quantities import Quantity
from qsvt_cutoff.estimation.tuning.fitting import Measure, closest_measure
from qsvt_cutoff.probes import power_probe, power_sign

# With more eigenvalues a search is slow, and whole multiplicities matter little.
_MOST_EIGENVALUES = 32
# An entropy has one peak and one trough among the sorted spectra of given moments. A search can
# still stop at a saddle, so it starts from several places.
_STARTS = 3
# The share of a range that is added at each end, for the search's tolerance.
_MARGIN = 1e-3


@dataclass(frozen=True)
class Spectra:
    """The μ in `domain`, as seen through the moments of these `powers` and through `quantity`."""

    domain: Domain
    quantity: Quantity
    powers: tuple[int, ...]

    def fit(self, moments: Floats, errors: Floats) -> Measure:
        """Return a μ whose moments are nearest to these, in standard errors."""
        if not self._is_small:
            grid = self.domain.grid(1.0)
            rows = (grid**self._exponents - moments[:, None]) / errors[:, None]
            weights = closest_measure(rows, self.domain.inverse(grid), self.domain)
            return Measure(grid[weights > 0], weights[weights > 0])
        return self._fit_of_rank(moments, errors, int(self.domain.dimension or 1))

    def over_ranks(self, moments: Floats, errors: Floats, fit: Measure, value: float) -> float:
        """Average the quantity's `value` at the best `fit` with those at the fits of low rank.

        Noise in the moments of a state of low rank reads as small eigenvalues, which only ever add
        entropy. So each rank gets Akaike's weight, e^(−χ²/2 − parameters).
        """
        if not self._is_small or self.quantity.power in self.powers:
            return value
        free = min(len(self.powers), len(fit.points) - 1)  # rank r has r − 1 parameters
        fits = [self._fit_of_rank(moments, errors, rank) for rank in range(1, free + 1)]
        integrals = [each.integral(self.quantity.target) for each in fits]
        values = [*(self.quantity.interval(x, x)[0] for x in integrals), value]
        misfits = [np.sum(((self.moments(each) - moments) / errors) ** 2) for each in (*fits, fit)]
        return float(softmax(-np.array(misfits) / 2 - np.arange(free + 1)) @ values)

    def moments(self, measure: Measure) -> Floats:
        """Return a measure's moments."""
        return measure.points**self._exponents @ measure.weights

    def extremes(self, lows: Floats, highs: Floats, inside: Measure) -> tuple[float, float]:
        """Return the range of the integral over the μ with moments in a box, which has `inside`."""
        f = self.quantity.target
        if self.quantity.power in self.powers:
            place = self.powers.index(self.quantity.power)
            return max(float(lows[place]), 0.0), min(float(highs[place]), 1.0)
        if self._is_small:
            low, high = (s * self._highest(f.facing(s), lows, highs, inside) for s in (-1, 1))
            margin = _MARGIN * (high - low)
            return low - margin, high + margin
        constraints = [
            Constraint({power_probe(power): side * power_sign(power)}, side * end)
            for power, *ends in zip(self.powers, lows, highs, strict=True)
            for side, end in zip((-1, 1), ends, strict=True)
        ]
        pool, tolerance = Pool(constraints, self.domain), 0.01 * float(np.min(highs - lows))
        low, high = (
            complete(g, pool.best_combination(g, tolerance), self.domain, tolerance).bound
            for g in (f.facing(-1), f)
        )
        return -low, high

    def _fit_of_rank(self, moments: Floats, errors: Floats, rank: int) -> Measure:
        def gaps(roots: Floats) -> Floats:
            return (np.sum(_spectrum(roots) ** (self._exponents + 1), axis=1) - moments) / errors

        # The flat spectrum is a stationary point, on which a long first step can land and stay.
        # So one search starts from the geometric spectrum that fits best.
        geometric = np.linspace(0.02, 0.98, 25)[:, None] ** np.arange(rank)
        starts = 0.6 ** np.arange(rank), min(geometric, key=lambda roots: np.sum(gaps(roots) ** 2))
        found = (least_squares(gaps, start, xtol=1e-6, ftol=1e-4, max_nfev=60) for start in starts)
        spectrum = _spectrum(min(found, key=lambda fit: fit.cost).x)
        return Measure(spectrum, spectrum)

    def _highest(
        self, f: Callable[[Floats], Floats], lows: Floats, highs: Floats, inside: Measure
    ) -> float:
        """Maximise Σ λ f(λ). The variables are √λ, in which an entropy is smooth at λ = 0."""
        exponents, centres, radii = 2 * self._exponents + 2, (highs + lows) / 2, (highs - lows) / 2

        def loss(roots: Floats) -> tuple[float, Floats]:
            squares = (roots + np.array([[0], [1e-7], [-1e-7]])) ** 2 + SMALLEST
            here, above, below = -squares * f(squares)
            return here.sum(), (above - below) / 2e-7

        def slack(roots: Floats) -> Floats:
            gaps = np.sum(roots**exponents, axis=1) - centres
            return np.concatenate([radii - gaps, radii + gaps])

        def slack_slopes(roots: Floats) -> Floats:
            slopes = exponents * roots ** (exponents - 1)
            return np.vstack([-slopes, slopes])

        constraints = [
            {"type": "eq", "fun": lambda roots: roots @ roots - 1, "jac": lambda roots: 2 * roots},
            {"type": "ineq", "fun": slack, "jac": slack_slopes},
        ]
        rng, known = np.random.default_rng(0), np.sqrt(inside.points)
        # Flat spectra are the corners of the set, to which a search converges slowly.
        flat = np.sqrt(np.tri(len(known)) / np.arange(1, len(known) + 1)[:, None])
        best = min(
            loss(roots)[0] for roots in [known, *flat] if roots is known or slack(roots).min() >= 0
        )
        for spread in np.geomspace(0.01, 0.2, _STARTS):
            start = np.sqrt(_spectrum(known + spread * rng.random(len(known))))
            with np.errstate(all="ignore"):
                found = minimize(
                    loss,
                    start,
                    jac=True,
                    method="SLSQP",
                    bounds=[(0, 1)] * len(known),
                    constraints=constraints,
                    options={"ftol": 1e-8, "maxiter": 80},
                )
            roots = np.sqrt(_spectrum(found.x))
            if slack(roots).min() > -0.01 * radii.min():
                best = min(best, loss(roots)[0])
        return -float(best)

    @property
    def _is_small(self) -> bool:
        plain = self.quantity.order is not None and self.domain.least == 0
        return plain and 1 < (self.domain.dimension or np.inf) <= _MOST_EIGENVALUES

    @property
    def _exponents(self) -> Floats:
        return np.array(self.powers, dtype=float)[:, None]


def _spectrum(roots: Floats) -> Floats:
    return np.maximum(roots**2 / (roots @ roots), SMALLEST)
