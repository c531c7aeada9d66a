"""Give a method that needs ±1 outcomes a history of counts, whatever the engine returned.

This is the only place where a mitigated mean becomes `Counts`. Such counts were never observed, so
a result that rests on them is never called certified.
"""

from qsvt_cutoff.certificate.history import Record, Round
from qsvt_cutoff.estimation.task import Estimate, Estimator
from qsvt_cutoff.extrapolation.means import Extrapolator, Measured, Measurement, MitigatedMean, View
from qsvt_cutoff.probes import NO_BIAS, Bias, Counts, Probe

Method = Estimator | Extrapolator


def next_round(method: Method, measured: Measured) -> Round | None:
    """Return the round that either kind of method asks for next."""
    if isinstance(method, Extrapolator):
        return method.next_round(measured)
    return method.next_round(history_of(measured))


def conclude(method: Method, measured: Measured, view: View = "ideal") -> Estimate:
    """Return what either kind of method concludes."""
    if not isinstance(method, Extrapolator):
        return method.conclude(history_of(measured, view))
    return (
        method.interval(measured, view)
        if measured and view != "ideal"
        else method.conclude(measured)
    )


def history_of(measured: Measured, view: View = "ideal") -> list[Record]:
    """Return the rounds as counts. Only the "widened" view keeps the bounds on their bias."""

    def counts(probe: Probe, found: Measurement) -> Counts:
        if isinstance(found, MitigatedMean):
            return equivalent_counts(found, probe.contrast, view)
        return found if view == "widened" else found.without_bias()

    return [Record(planned, tuple(map(counts, planned.probes, each))) for planned, each in measured]


def equivalent_counts(found: MitigatedMean, contrast: float, view: View) -> Counts:
    """Return the ±1 outcomes that have `contrast` times this mean, and are at least as noisy.

    Extrapolation multiplies the shot noise, by 5 or more. An estimator plans for that if it is told
    that the probe's signal is that many times weaker, which is its `contrast`. If the measured
    error is larger than was planned, the counts are of fewer shots than were taken.
    """
    own = found.prepared if view == "prepared" else found.ideal
    mean, error = min(max(contrast * own.middle, -1.0), 1.0), contrast * own.total_error
    # Outcomes with a mean of ±1 have no variance, and their interval then shrinks as 1/shots.
    shots = max(min(found.shots, int(max(1 - mean**2, error) / error**2)), 1)
    reach = max(found.widened.high - own.middle, own.middle - found.widened.low)
    bias = Bias(contrast * reach) if view == "widened" else NO_BIAS
    return Counts(round(shots * (1 + mean) / 2), shots, found.copies, bias)
