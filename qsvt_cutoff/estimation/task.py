"""All that an estimator is told, and all that it tells."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.certificate.history import History, Round
from qsvt_cutoff.certificate.targets import Target
from qsvt_cutoff.probes import Probe
from qsvt_cutoff.signals import Signal


@dataclass(frozen=True)
class Resources:
    """What a run may use.

    `contrast` gives the share of a probe's signal that the engine keeps. `frugal_jobs` asks for
    few rounds, with shot counts that are multiples of one number, as a device's queue prefers.
    `filters` is the form of repeated filter that the engine runs: "dynamic", which stops early,
    "static", or None.
    """

    signal: type[Signal]
    max_copies: float = math.inf
    max_copies_per_circuit: float = math.inf
    contrast: Callable[[Probe], float] | None = None
    frugal_jobs: bool = False
    filters: str | None = None

    def with_contrast(self, probe: Probe) -> Probe:
        """Return the probe with the contrast that the engine gives it."""
        return replace(probe, contrast=self.contrast(probe)) if self.contrast else probe


@dataclass(frozen=True)
class Task:
    """The setting of one estimate. It fails with probability at most `risk`."""

    domain: Domain
    resources: Resources
    risk: float
    seed: tuple[int, int]  # the run's seed, and which part of the run this is

    def rng(self, history: History) -> np.random.Generator:
        """Return a generator that depends only on the seed and the number of the round."""
        return np.random.default_rng(
            np.random.SeedSequence(self.seed[0], spawn_key=(0, self.seed[1], len(history)))
        )


@dataclass(frozen=True)
class Quantity:
    """A property: a monotone `readout` of ∫ target dμ = tr[f(ρ)ρ], in nats for an entropy.

    `order` is the α of a Rényi entropy, 1 for von Neumann's. `power` is set where the target is
    λ^power for a whole power, which one short circuit measures exactly.
    """

    target: Target
    readout: Callable[[Floats], Floats] = np.asarray
    order: float | None = None
    power: int | None = None

    def width(self, low: Floats | float, high: Floats | float) -> Floats:
        """Return the width of the property's interval, given that of the integral."""
        low, high = np.asarray(low), np.maximum(low, high)
        return np.abs(self.readout(high) - self.readout(low))

    def interval(self, low: float, high: float) -> tuple[float, float]:
        """Return the property's interval, given that of the integral."""
        ends = self.readout(np.array([low, high]))
        return float(ends.min()), float(ends.max())


@dataclass(frozen=True)
class Estimate:
    """What the shots so far certify.

    `low` and `high` bound the quantity, or in a search the boundary cutoff λ_η. `tail_weight`
    bounds C(cutoff) from both sides. `fit` is a point estimate with no guarantee. `reason` says
    why the goal was not reached, and is None if it was. `method` is set if another one
    stood in for the one that was asked.
    """

    low: float
    high: float
    fit: float | None = None
    cutoff: float | None = None
    tail_weight: tuple[float, float] | None = None
    refined_cutoff: float | None = None
    degree: int | None = None
    method: str | None = None
    reason: str | None = None
    notices: tuple[str, ...] = ()


class Estimator(Protocol):
    """A method. Its calls depend on the history alone, so a stored run can go on anywhere."""

    @property
    def task(self) -> Task:
        """The setting."""

    def next_round(self, history: History) -> Round | None:
        """Return the round to run next, or None when there is none."""

    def conclude(self, history: History, *, noisy: bool = False) -> Estimate:
        """Return what the history certifies; with `noisy`, widened by the device's errors."""

    def band(self, history: History, points: Floats) -> tuple[Floats, Floats]:
        """Return lower and upper bounds on C(x) at the points."""
