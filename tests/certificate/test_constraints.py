"""The failure rates of the three kinds of constraint, exactly or by simulation."""

import itertools

import numpy as np
import pytest
from scipy.stats import binom, binomtest

from qsvt_cutoff.certificate.constraints import (
    circuit_constraints,
    exact_interval,
    sequence_terms,
    sequences,
)
from qsvt_cutoff.certificate.history import Record, Round, Update
from qsvt_cutoff.extrapolation.means import MeanInterval, MitigatedMean
from qsvt_cutoff.probes import Counts, HadamardTest, RepeatedFilter
from qsvt_cutoff.probes.counts import Bias
from qsvt_cutoff.signals import Compensated

PROBE = HadamardTest(Compensated(0.5, 2), "real")


@pytest.mark.parametrize("seed", range(20))
def test_an_update_is_a_supermartingale_whatever_was_forecast(seed):
    rng = np.random.default_rng(seed)
    shots, c = int(rng.integers(1, 60)), rng.normal() * 10 ** rng.uniform(-1, 2)
    mean, forecast = rng.uniform(-1, 1, 2)
    plus = np.arange(shots + 1)
    ratio = np.exp(c * mean - sequence_terms(np.array(c), np.array(forecast), plus, shots))
    assert binom.pmf(plus, shots, (1 + mean) / 2) @ ratio <= 1 + 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_a_sequence_has_a_mean_of_at_most_one_over_all_outcomes_of_two_rounds(seed):
    """A constraint is false exactly when M > 1/ϑ. Round 2 is chosen from the counts of round 1."""
    rng, theta, shots = np.random.default_rng(seed), 0.05, (3, 2)
    probes = PROBE, HadamardTest(Compensated(0.4, 5), "imag")
    ideal, weights = rng.uniform(-0.8, 0.8, 2), rng.normal(size=(2, 2)) * rng.uniform(0.2, 1)
    # With odd seeds the machine errs by all that its bound allows, against the first update.
    bias = Bias(0.05, 0.9) if seed % 2 else Bias()
    means = bias.fault_free * ideal - bias.noise * np.sign(weights[0])
    outcomes = list(itertools.product(*(range(n + 1) for n in shots)))
    chances = binom.pmf(outcomes, shots, (1 + means) / 2).prod(axis=1)

    def record(coefficients, forecast, plus):
        update = Update(1, 0, theta, 1.0, tuple(coefficients))
        tallies = tuple(Counts(k, n, n, bias) for k, n in zip(plus, shots, strict=True))
        return Record(Round("estimate", probes, shots, tuple(forecast), (update,)), tallies)

    def martingale(*history):
        found = sequences(history, 1)[0][-1].constraint
        return np.exp(ideal @ [found.coefficients[p] for p in probes] - found.bound) / theta

    firsts = [record(weights[0], means, plus) for plus in outcomes]
    after_one = np.array([martingale(first) for first in firsts])
    assert 0.5 < chances @ after_one <= 1 + 1e-12
    for first, before in zip(firsts, after_one, strict=True):
        seen = 0.9 * np.array([tally.mean for tally in first.tallies])
        after = [martingale(first, record(weights[1] + seen, seen, plus)) for plus in outcomes]
        assert chances @ after <= before * (1 + 1e-12)


@pytest.mark.parametrize("chance", [0.03, 0.2, 0.6])
@pytest.mark.parametrize("passed", [1, 3])
def test_a_sequence_has_a_mean_of_at_most_one_if_the_budget_ends_a_filter_early(chance, passed):
    """Shots that pass take the most copies, so here the budget ends with the last that may pass."""
    probe, planned, theta = RepeatedFilter((Compensated(0.5, 2),)), 30, 0.05
    update, mean = Update(1, 0, theta, 1.0, (4.0,)), 2 * chance - 1
    plan = Round("estimate", (probe,), (planned,), (-0.9,), (update,))

    def martingale(plus, shots):
        found = sequences([Record(plan, (Counts(plus, shots, 0),))], 1)[0][-1].constraint
        return np.exp(mean * found.coefficients[probe] - found.bound) / theta

    ends = {(plus, planned): binom.pmf(plus, planned, chance) for plus in range(passed)}
    for shots in range(passed, planned + 1):
        ends[passed, shots] = chance * binom.pmf(passed - 1, shots - 1, chance)
    assert sum(ends.values()) == pytest.approx(1)
    assert 0.5 < sum(weight * martingale(*end) for end, weight in ends.items()) <= 1 + 1e-12


def test_a_sequence_keeps_its_failure_probability_under_the_worst_stopping_rule():
    """Stop at the first false constraint. It must be rare, but not needlessly so."""
    rng, mean, theta, failures = np.random.default_rng(0), 0.3, 0.2, 0
    for _ in range(500):
        history, seen = [], 0.0
        for _ in range(12):
            update = Update(1, 0, theta, 1.0, (8.0,))
            tally = Counts(int(rng.binomial(100, (1 + mean) / 2)), 100, 300)
            history.append(Record(Round("cutoff", (PROBE,), (100,), (seen,), (update,)), (tally,)))
            seen = tally.mean
            constraint = sequences(history, 1)[0][-1].constraint
            if constraint.coefficients[PROBE] * mean > constraint.bound:
                failures += 1
                break
    assert theta / 3 < failures / 500 < theta


@pytest.mark.parametrize(("plus", "shots"), [(0, 9), (9, 9), (37, 120), (10**6, 3 * 10**6)])
def test_the_exact_interval_is_scipys(plus, shots):
    ends = binomtest(plus, shots).proportion_ci(0.97)
    assert exact_interval(plus, shots, 0.03) == pytest.approx(2 * np.array(ends) - 1)


@pytest.mark.parametrize("mean", [-0.98, 0.0, 0.6])
def test_a_circuits_interval_excludes_a_mean_only_when_the_mixture_has_won(mean):
    """Ville's inequality bounds the chance that the Krichevsky–Trofimov ratio ever gets there."""
    from scipy.special import betaln, xlogy

    shots, theta, excluded = 150, 0.05, 0
    for plus in range(shots + 1):
        record = Record(Round("pilot", (PROBE,), (shots,)), (Counts(plus, shots, 0),))
        if any(
            f.coefficients[PROBE] * mean > f.bound for f in circuit_constraints([record], theta)
        ):
            mixture = betaln(plus + 0.5, shots - plus + 0.5) - betaln(0.5, 0.5)
            truth = xlogy(plus, (1 + mean) / 2) + xlogy(shots - plus, (1 - mean) / 2)
            assert mixture - truth >= np.log(2 / (0.05 * theta))
            excluded += 1
    assert excluded > shots / 2


def test_the_certificate_takes_real_counts_and_nothing_else():
    mean = MeanInterval.around(0.3, 0.01)
    with pytest.raises(TypeError, match="counts of shots"):
        Record(Round("pilot", (PROBE,), (100,)), (MitigatedMean(mean, mean, mean, 100, 300),))
