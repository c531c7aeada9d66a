"""The failure probabilities of any run sum to at most 1 − confidence. These checks are exact."""

import json
import math

import numpy as np
import pytest
from scipy.special import rel_entr
from scipy.stats import binom

import qsvt_cutoff as qc
from qsvt_cutoff.certificate import allocation
from qsvt_cutoff.certificate.bounds import CertifiedBounds
from qsvt_cutoff.certificate.constraints import circuit_constraints, sequences
from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.certificate.history import Record, Round, Update
from qsvt_cutoff.estimation.paper import entropy as paper_entropy
from qsvt_cutoff.estimation.paper import search as paper_search
from qsvt_cutoff.estimation.profile import BELL, PurityProfile
from qsvt_cutoff.estimation.task import Resources, Task
from qsvt_cutoff.probes import Counts, HadamardTest
from qsvt_cutoff.signals import Compensated

THETA, PROBE = 0.05, HadamardTest(Compensated(0.5, 2), "real")
PAIR = [0.8, 0, 0, 0.6]


def record(*updates, exact=0.0):
    return Record(Round("estimate", (PROBE,), (10,), (0.0,), updates, exact), (Counts(5, 10, 30),))


@pytest.mark.parametrize("seed", range(10))
def test_the_sequences_of_any_history_stay_within_their_share(seed):
    rng = np.random.default_rng(seed)
    history = [record(exact=0.9 * 0.475 * THETA)] if seed % 2 else []
    total = sum(r.round.exact_failure_probability for r in history)
    for number in range(60):
        side, pilot = int(rng.choice([1, -1])), rng.random() < 0.5
        chance = allocation.for_sequence(THETA, history, side, pilot=pilot)
        history += [record(Update(side, number, chance, 1.0, (1.0,)))] * int(rng.integers(1, 3))
        total += chance
        assert chance > 0
    assert 0.94 * THETA < total <= 0.95 * THETA * (1 + 1e-12)


@pytest.mark.parametrize("exact", [False, True], ids=["sequences", "intervals of stage 2"])
def test_a_run_can_start_anew_hundreds_of_times(exact):
    history, total = [], 0.0
    for number in range(300):
        if exact:
            chance = allocation.for_interval(THETA, history, last=True)
            history.append(record(exact=chance))
        else:
            chance = allocation.for_sequence(THETA, history, 1)
            history.append(record(Update(1, number, chance, 1.0, (1.0,))))
        total += chance
        assert chance > 1e-12
    assert total <= (0.95 if exact else 0.475) * THETA


def test_a_sequence_must_gather_the_evidence_that_its_share_asks_for():
    (state,), *_ = sequences([record(Update(1, 0, 0.019, 1.0, (0.0,)))], 1)
    assert state.constraint.bound == pytest.approx(math.log(1 / 0.019))


def test_the_intervals_of_single_circuits_stay_within_their_share():
    """Read each failure probability back from its interval, by the mixture's bound."""
    probes = tuple(HadamardTest(Compensated(0.5, steps), "real") for steps in range(1, 301))
    whole = Record(Round("pilot", probes, (1000,) * 300), (Counts(400, 1000, 0),) * 300)
    highs = (1 + np.array([c.bound for c in circuit_constraints([whole], THETA)[::2]])) / 2
    evidence = 1000 * (rel_entr(0.4, highs) + rel_entr(0.6, 1 - highs))
    assert 0.049 * THETA < np.sum(2 * math.sqrt(1000) * np.exp(-evidence)) <= 0.05 * THETA


def test_a_history_that_has_taken_too_much_gives_no_bounds():
    history = [record(Update(side, 0, 0.48 * THETA, 1.0, (1.0,))) for side in (1, -1)]
    with pytest.raises(qc.InputError, match="lower confidence"):
        CertifiedBounds(Domain(2.0), THETA, history)


@pytest.mark.parametrize(
    "run",
    [
        lambda **o: qc.estimate_entropy("spectrum:0.7,0.3", **o),
        lambda **o: qc.find_cutoff("spectrum:0.7,0.3", **o),
        lambda **o: qc.estimate_mutual_information(PAIR, 0, 1, epsilon=0.6, method="moments", **o),
        lambda **o: qc.estimate_relative_entropy(
            "spectrum:0.7,0.3", "spectrum:0.4,0.6", least_eigenvalue=0.3, epsilon=0.3, **o
        ),
        lambda **o: qc.estimate_profile(PAIR, epsilon=0.3, method="moments", **o),
    ],
    ids=["entropy", "cutoff", "mutual information", "relative entropy", "profile"],
)
def test_a_real_run_takes_at_most_one_minus_its_confidence(run, tmp_path, monkeypatch):
    circuits, share = {}, allocation.for_circuit

    def noted(theta, place):
        circuits[theta, place] = share(theta, place)
        return circuits[theta, place]

    monkeypatch.setattr(allocation, "for_circuit", noted)
    run(confidence=0.9, engine="spectral", seed=1, run_dir=tmp_path)
    plans = [json.loads(file.read_text()) for file in tmp_path.glob("rounds/*.plan.json")]
    taken = {
        (plan["part"], update["side"], update["sequence"]): update["failure_probability"]
        for plan in plans
        for update in plan["updates"]
    }
    parts = len({plan["part"] for plan in plans})
    assert 0 < sum(taken.values()) <= 0.095
    # Parts with equal shares are noted once, so the largest is held to half.
    assert max(theta for theta, _ in circuits) <= (0.1 if parts == 1 else 0.07)


@pytest.mark.parametrize(
    "options", [{"method": "moments"}, {"method": "qsvt"}, {"access": "purified"}], ids=str
)
def test_a_run_that_is_resumed_has_one_failure_probability(options, tmp_path, monkeypatch):
    thetas, check = set(), allocation.is_kept
    monkeypatch.setattr(allocation, "is_kept", lambda t, h: thetas.add(t) or check(t, h))

    def taken():
        plans = {f.name: json.loads(f.read_text()) for f in tmp_path.glob("rounds/*.plan.json")}
        shares = {
            (update["side"], update["sequence"]): update["failure_probability"]
            for plan in plans.values()
            for update in plan["updates"]
        }
        return sum(shares.values()) + sum(p["exact_failure_probability"] for p in plans.values())

    state, fixed = "spectrum:0.8,0.2", {"engine": "spectral", "seed": 1, "run_dir": tmp_path}
    qc.estimate_entropy(state, epsilon=0.3, **fixed, **options)
    totals = [taken()]
    for change in ({"epsilon": 0.1}, {"alpha": 2, "epsilon": 0.01}):
        assert qc.resume(tmp_path, **change).status == "certified"
        totals.append(taken())
    qc.estimate_from_counts(tmp_path, alpha=3)
    assert 0 < totals[0] < totals[-1] <= 0.95 * THETA
    assert list(thetas) == [pytest.approx(THETA)]


def test_the_cuts_and_rounds_of_a_profile_stay_within_their_share():
    """Read each failure probability back from its interval, with one large round at a time."""
    cuts, rounds, total = 3, 12, 0.0
    profile = PurityProfile(Task(Domain(8.0), Resources(Compensated), THETA, (0, 0)), cuts, 10.0)

    def bell(singlets, shots):
        counts = Counts(singlets, shots, 2 * shots, others=(Counts(singlets, shots, 0),) * 2)
        return Record(Round("estimate", (BELL,), (shots,)), (counts,))

    for large in range(rounds):
        history = [bell(100, 1000) if place == large else bell(0, 1) for place in range(rounds)]
        for cut in profile.conclude(history).cuts:
            least, most = (1 - np.exp([-cut.low, -cut.high])) / 2  # the chance of a singlet
            total += binom.sf(99, 1000, least) + binom.cdf(100, 1000, most)
    assert 0.85 * THETA < total <= 0.95 * THETA


@pytest.mark.parametrize("shares", [[1.0], [0.25, 0.25, 0.5], [3.0, 1.0, 1.0, 7.0]])
def test_the_parts_of_a_quantity_share_one_failure_probability(shares):
    assert sum(allocation.for_parts(0.95, shares)) == pytest.approx(THETA)


@pytest.mark.parametrize("alpha", [1, 2.5])
def test_the_papers_levels_and_stages_stay_within_their_share(alpha, monkeypatch):
    taken, level, stage_two = set(), paper_search._level, paper_entropy.estimate_integral

    def noted_level(delta, zeta, xi, theta, signal):
        taken.add((delta, zeta, theta))
        return level(delta, zeta, xi, theta, signal)

    def noted_stage_two(recipe, last, theta, **rest):
        taken.add((0, 0, theta))
        return stage_two(recipe, last, theta, **rest)

    monkeypatch.setattr(paper_search, "_level", noted_level)
    monkeypatch.setattr(paper_entropy, "estimate_integral", noted_stage_two)
    qc.estimate_entropy("spectrum:0.6,0.4", alpha=alpha, epsilon=0.3, preset="paper", seed=0)
    assert 0.8 * THETA < sum(theta for *_, theta in taken) <= 0.95 * THETA
