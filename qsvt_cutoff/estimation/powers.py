"""tr ρ^α for a whole α, from the exact circuit of α copies."""

import math
from dataclasses import dataclass, replace

from qsvt_cutoff.estimation.base import AIM, QuantityEstimator
from qsvt_cutoff.estimation.ledger import Ledger
from qsvt_cutoff.estimation.looks import looked, next_look
from qsvt_cutoff.estimation.rounds import History, Round, pooled
from qsvt_cutoff.estimation.task import Finding
from qsvt_cutoff.probes import Probe
from qsvt_cutoff.signals import Compensated


@dataclass(frozen=True)
class Powers(QuantityEstimator):
    """K steps of angle π/2 have the response (−iλ)^K, with no DME error and no cutoff."""

    def next_round(self, history: History) -> Round | None:
        def enough(low: float, high: float) -> bool:
            return bool(self.quantity.width(*self._trace(low, high)) <= 2 * AIM * self.epsilon)

        return next_look(history, self._probe, self.stake, enough, self.task.resources)

    def conclude(self, history: History, *, noisy: bool = False) -> Finding:
        table, ledger = self.table(history), Ledger(self.task, history, noisy)
        probe = history[0].round.probes[0] if history else self._probe
        known = [] if noisy else [self._trace(*looked(history, probe))]
        finding = replace(self.finding(table, ledger, *known), degree=self._power)
        if not history:
            return finding
        mean = pooled(history)[probe].mean
        fit = self.quantity.interval(*self._trace(mean, mean))[0]
        return replace(finding, fit=min(max(fit, finding.low), finding.high))

    @property
    def _power(self) -> int:
        assert self.quantity.power is not None
        return self.quantity.power

    @property
    def _probe(self) -> Probe:
        part = "imag" if self._power % 2 else "real"
        return self.task.resources.dress(Probe(Compensated(math.pi / 2, self._power), part))

    def _trace(self, low: float, high: float) -> tuple[float, float]:
        """Turn an interval for the probe's mean into one for tr ρ^α."""
        factor = (1 if self._power % 4 in (0, 3) else -1) / self._probe.contrast
        least = math.exp(-self._power * math.log(self.task.domain.dimension or math.inf))
        ends = sorted(min(max(factor * end, least), 1.0) for end in (low, high))
        return ends[0], ends[1]
