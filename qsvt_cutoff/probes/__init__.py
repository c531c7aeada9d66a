"""The circuits that an estimator can ask for, as frozen data, and their counts."""

from collections.abc import Collection

import numpy as np

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.probes.filters import RepeatedFilter, pass_factor
from qsvt_cutoff.probes.hadamard import Instance, Probe, power_probe, power_sign
from qsvt_cutoff.probes.polynomial import QsvtPolynomial
from qsvt_cutoff.probes.tally import MAX_SHOTS, NO_SHOTS, Bracket, Precision, Reading, Tally

__all__ = [
    "MAX_SHOTS",
    "NO_SHOTS",
    "AnyProbe",
    "Bracket",
    "Instance",
    "Precision",
    "Probe",
    "QsvtPolynomial",
    "Reading",
    "RepeatedFilter",
    "Tally",
    "models",
    "power_probe",
    "power_sign",
]

AnyProbe = Probe | RepeatedFilter


def models(probes: Collection[AnyProbe], eigenvalues: Floats) -> Floats:
    """Return `model` for each probe, as rows. Probes with one signal share its work."""
    signals = {probe.signal for probe in probes if isinstance(probe, Probe)}
    calls = {signal: signal.model(eigenvalues) for signal in signals}
    passes = {signal for p in probes if isinstance(p, RepeatedFilter) for signal in p.passes}
    factors = {signal: pass_factor(signal, eigenvalues) for signal in passes}
    return np.array(
        [p.read(*calls[p.signal]) if isinstance(p, Probe) else p.read(factors) for p in probes]
    )
