"""What the estimators of a quantity have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.estimation.evidence import SURVEY_SHARE
from qsvt_cutoff.estimation.ledger import Ledger
from qsvt_cutoff.estimation.rounds import History, Round
from qsvt_cutoff.estimation.table import Table
from qsvt_cutoff.estimation.targets import Target
from qsvt_cutoff.estimation.task import Finding, Quantity, Task

# Designs aim this far inside the width that was asked, to leave room for the envelopes' slack.
AIM = 0.997


@dataclass(frozen=True)
class QuantityEstimator(ABC):
    """Estimates `quantity` to ± `epsilon`."""

    task: Task
    quantity: Quantity
    epsilon: float

    @property
    def stake(self) -> float:
        """The failure probability that is left after the survey's share."""
        return (1 - SURVEY_SHARE) * self.task.risk

    @property
    def approximated(self) -> Target:
        """The function that stage 2's polynomial follows."""
        return self.quantity.target

    @abstractmethod
    def next_round(self, history: History) -> Round | None:
        """Return the round to run next, or None when there is none."""

    @abstractmethod
    def conclude(self, history: History, *, noisy: bool = False) -> Finding:
        """Return what the history certifies; with `noisy`, widened by the device's errors."""

    def band(self, history: History, points: Floats) -> tuple[Floats, Floats]:
        """Return lower and upper bounds on C(x) at the points."""
        return Ledger(self.task, history).band(points)

    def table(self, history: History) -> Table:
        """Return the position after these rounds."""
        return Table(self.task, history, self.quantity, self.epsilon)

    def finding(self, table: Table, ledger: Ledger, *known: tuple[float, float]) -> Finding:
        """Return the interval that the ledger gives, within those `known` for the integral."""
        found = ledger.interval(self.quantity.target, table.tolerance)
        lows, highs = zip(found, *known, strict=True)
        finding = Finding(*self.quantity.interval(max(lows), min(highs)))
        if table.history:
            level = table.guess.integral(self.quantity.target)
            fit = self.quantity.interval(level, level)[0]
            finding = replace(finding, fit=min(max(fit, finding.low), finding.high))
        if finding.high - finding.low > 2 * self.epsilon:
            finding = replace(finding, reason=table.obstacle)
        return finding
