"""The importance-sampled estimate Ĉ(x) of one level of Algorithm 1 (the paper's section IV A)."""

import functools
import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.history import Record, Round
from qsvt_cutoff.polynomials.heaviside import heaviside_degree, heaviside_series
from qsvt_cutoff.probes import HadamardTest
from qsvt_cutoff.signals import Signal

# The share of ξ that is set aside for the bias of DME. Virtual DME has none.
_BIAS_SHARE = 1 / 16


@dataclass(frozen=True)
class Level:
    """Resolution δ, series error ζ, statistical error ξ and failure probability ϑ."""

    delta: float
    zeta: float
    xi: float
    theta: float
    signal: type[Signal]

    @property
    def degree(self) -> int:
        """The highest frequency, d = g(δ, ζ)."""
        return heaviside_degree(self.delta, self.zeta)

    @property
    def points(self) -> Floats:
        """Where Ĉ is evaluated: the grid χ, and one step past it."""
        return np.arange(round(1 / self.delta) + 2, dtype=np.float64) * self.delta

    @property
    def samples(self) -> int:
        """N_d, by Hoeffding's inequality at every point: a sample is at most √2 · 𝓕 in size."""
        accuracy = (1 - _BIAS_SHARE) * self.xi
        norm = self._series[1].sum()
        return math.ceil(4 * norm**2 / accuracy**2 * math.log(2 * len(self.points) / self.theta))

    def round(self, rng: np.random.Generator) -> Round:
        """Draw N_d frequencies, and ask for one shot of each part for each."""
        signals, weights = self._series
        counts = rng.multinomial(self.samples, weights / weights.sum()).tolist()
        jobs = [
            (HadamardTest(signal, part), count)
            for signal, count in zip(signals, counts, strict=True)
            if count
            for part in ("real", "imag")
        ]
        probes, shots = zip(*jobs, strict=True)
        return Round("cutoff", probes, shots, cutoff=2 * self.delta)

    def estimate(self, record: Record) -> Floats:
        """Return Ĉ at `points`: 1/2 + (𝓕/N_d) Σ Im[e^{iJx} (X + iY)]."""
        from scipy.signal import czt  # slow to import, and only this preset needs it

        sums = np.zeros(self.degree + 1, dtype=complex)
        tests = cast(tuple[HadamardTest, ...], record.round.probes)
        for probe, shots, tally in zip(tests, record.round.shots, record.tallies, strict=True):
            unit = 1 if probe.part == "real" else 1j
            sums[round(probe.time)] += unit * shots * tally.mean
        series = czt(sums, len(self.points), np.exp(1j * self.delta))
        return 0.5 + self._series[1].sum() / (sum(record.round.shots) / 2) * series.imag

    def noise(self, record: Record) -> float:
        """Bound how far the errors of a device or of its gates have moved Ĉ."""
        moved = sum(
            n * t.bias.shift for n, t in zip(record.round.shots, record.tallies, strict=True)
        )
        return float(self._series[1].sum() / (sum(record.round.shots) / 2) * moved)

    def lambda_star(self, curve: Floats, eta: float) -> float:
        """Return λ*: the last grid point x whose curve, at x + δ, is at most η − ζ − ξ; or 0."""
        passed = curve[1:] <= eta - self.zeta - self.xi
        return float(self.delta * np.flatnonzero(passed).max(initial=0))

    @functools.cached_property
    def _series(self) -> tuple[list[Signal], Floats]:
        """The evolutions, and 2|F_j| over the amplitude that each keeps. These sum to 𝓕."""
        frequencies, sizes = heaviside_series(self.delta, self.zeta)
        tolerance = _BIAS_SHARE * self.xi / (2 * sizes.sum())
        signals = [self.signal.evolution(j, tolerance) for j in frequencies.tolist()]
        amplitudes = np.array([signal.model(np.zeros(1))[0][0] for signal in signals])
        return signals, 2 * sizes / amplitudes
