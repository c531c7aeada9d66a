"""The moment probes that a round can choose from, and their prices."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.estimation.task import Resources
from qsvt_cutoff.probes import Probe, models
from qsvt_cutoff.signals import Compensated, Signal

# The longest evolution time on offer. A design at this reach takes seconds.
MAX_REACH = 2000.0


@dataclass(frozen=True)
class Candidates:
    """Probes, with their modelled responses on a grid."""

    probes: tuple[Probe, ...]
    grid: Floats

    @functools.cached_property
    def models(self) -> Floats:
        """One row for each probe."""
        return models(self.probes, self.grid)


def prices(probes: Sequence[Probe]) -> Floats:
    """Return what one shot of each costs: its copies, or its time if evolution takes no copies."""
    return np.array([p.copies if p.signal.copies else 1 + p.time for p in probes], dtype=float)


def power_probe(power: int) -> Probe:
    """Return the probe for tr ρ^(power + 1): steps of angle π/2 give (−iλ)^power exactly."""
    return Probe(Compensated(math.pi / 2, power), "imag" if power % 2 else "real")


def moment_probes(resources: Resources, reach: float, accuracy: float) -> list[Probe]:
    """Return the probes up to the time `reach` that are within the cap on depth."""
    # Plain DME's bias may take an eighth of the accuracy; powers of 2 keep the candidates the same.
    tolerance = 2.0 ** round(math.log2(min(accuracy, 0.2) / 8))
    cap = resources.max_copies_per_circuit
    probes = _informative(resources.signal, reach, cap, tolerance)
    if not (within := [probe for probe in probes if probe.most_copies <= cap]):
        raise InputError(
            f"the shallowest {resources.signal.name} circuit takes up to "
            f"{min(probe.most_copies for probe in probes)} copies: "
            "raise --max-copies-per-circuit, or use --dme compensated"
        )
    return within


@functools.lru_cache(maxsize=16)
def _informative(signal: type[Signal], reach: float, cap: float, tolerance: float) -> list[Probe]:
    probes = [
        Probe(s, part) for s in signal.candidates(reach, cap - 1, tolerance) for part in s.parts
    ]
    return [probe for probe in probes if np.ptp(probe.model(np.linspace(0, 1, 7))) > 1e-9]
