"""What a result keeps of its run: the measurements, the circuits, the band and the curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qsvt_cutoff.certificate.envelopes import Envelope
from qsvt_cutoff.certificate.history import History
from qsvt_cutoff.estimation.base import QuantityEstimator
from qsvt_cutoff.estimation.task import Band, Estimate, Estimator
from qsvt_cutoff.inputs import StateAndGenerator
from qsvt_cutoff.probes import NO_SHOTS, AnyProbe, QsvtPolynomial, RepeatedFilter, Tally
from qsvt_cutoff.results import Curves, FrozenDict
from qsvt_cutoff.runs.journal import Entry

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


@dataclass(frozen=True)
class RunDetails:
    """The `Details` of a result. It holds only data, so that it can be pickled."""

    probes: tuple[tuple[AnyProbe, StateAndGenerator], ...]
    seed: int
    band: Band | None
    curves: Curves | None
    shallow: tuple[bool, ...] = ()

    def circuit(self, index: int) -> "QuantumCircuit":
        """Build the circuit of one measurement."""
        from qsvt_cutoff.circuits.blocks import build, one_circuit  # Qiskit is slow to import
        from qsvt_cutoff.circuits.shallow import shift_test

        probe, inputs = self.probes[index]
        if self.shallow and self.shallow[index]:
            return shift_test(inputs, probe.most_copies)
        return build(one_circuit(probe, self.seed), inputs)


def totals(entries: Sequence[Entry]) -> dict[tuple[int, AnyProbe], Tally]:
    """Add up the tallies of each probe of each part, in the order of first use."""
    found: dict[tuple[int, AnyProbe], Tally] = {}
    for entry in entries:
        for probe, tally in zip(entry.round.probes, entry.tallies or (), strict=False):
            found[entry.part, probe] = found.get((entry.part, probe), NO_SHOTS) + tally
    return found


def measurement(term: int, probe: AnyProbe, tally: Tally) -> FrozenDict:
    """Return one row of `Result.measurements`."""
    row: dict[str, Any]
    if isinstance(probe, RepeatedFilter):
        passes = tuple(FrozenDict(step=s.step, steps=s.steps) for s in probe.passes)
        row = {"kind": "filter", "passes": passes, "early_stop": probe.early_stop}
    else:
        signal = probe.signal
        row = {
            "kind": "qsvt" if probe.phases else "moment",
            "part": probe.part,
            "time": probe.time,
            "damping": probe.contrast * float(signal.model(np.zeros(1))[0][0]) ** probe.calls,
            "step": signal.step,
            "steps": signal.steps,
        }
        if tally.shallow:
            row["form"] = "shallow"
        if reading := tally.corrected:
            row["standard_error"] = probe.contrast * reading.ideal.error
        if probe.phases:
            row |= {"offset": signal.offset, "degree": probe.calls, "phases": probe.phases}
    return FrozenDict(row, term=term, shots=tally.shots, copies=tally.copies, mean=tally.mean)


def last_polynomial(history: History) -> tuple[QsvtPolynomial, tuple[float, ...]] | None:
    """Return the polynomial of the last QSVT circuit that ran, and its phases."""
    for record in reversed(history):
        for probe in record.round.probes:
            if probe.phases and record.round.polynomial:
                return record.round.polynomial, probe.phases
    return None


def curves(estimator: Estimator, estimate: Estimate, history: History) -> Curves | None:
    """Sample f, and the functions that were integrated in its place."""
    if not (history and isinstance(estimator, QuantityEstimator)):
        return None
    x = np.geomspace(max((estimate.cutoff or 0.01) / 20, 1e-300), 1, 1200)
    if estimate.envelopes is None:
        ran = last_polynomial(history)
        return ran and Curves(x, estimator.approximated(x), polynomial=ran[0](x))
    below, above = estimate.envelopes
    polynomial = _qsvt_term(below, x) if estimate.degree and estimate.method is None else None
    return Curves(x, estimator.quantity.target(x), polynomial, -below(x), above(x))


def _qsvt_term(below: Envelope, x: np.ndarray) -> np.ndarray:
    """Return the QSVT circuits' term of the lower envelope, shifted to 0 at x = 1."""
    terms = (-c * p.model(x) for p, c in below.constraint.coefficients.items() if p.phases)
    total = sum(terms, np.zeros_like(x))
    return total - total[-1]
