"""What runs cost, and how they keep to their limits."""

import statistics

import pytest

from benchmarks.references import floor_copies
from benchmarks.spectra import draw, eigenvalues, entropy, family
from qsvt_cutoff import estimate_entropy, find_cutoff, plan
from qsvt_cutoff.engines.spectral import SpectralEngine

SPECTRAL = {"engine": "spectral", "base": "e"}
FOUR = "spectrum:0.6,0.25,0.1,0.05"


def covers(result, state):
    return result.interval[0] <= entropy(eigenvalues(state)) <= result.interval[1] + 1e-12


@pytest.mark.parametrize(("method", "multiple"), [("moments", 3), ("qsvt", 10)])
@pytest.mark.parametrize(
    ("state", "qubits"),
    [
        ("spectrum:0.7,0.3", 1),
        ("noisy:rank=2,qubits=20,p=0.002", 20),
        (family(draw("long tail", 0)), None),
    ],
    ids=["qubit", "noisy", "tail"],
)
def test_copies_are_near_the_floor_and_the_plan(state, qubits, method, multiple):
    runs = [estimate_entropy(state, method=method, seed=seed, **SPECTRAL) for seed in range(3)]
    median = statistics.median(run.copies for run in runs)
    assert all(run.status == "certified" and run.method == method for run in runs)
    assert all(run.interval[1] - run.interval[0] <= 0.2 for run in runs)
    assert median <= multiple * floor_copies(eigenvalues(state), qubits or runs[0].qubits, 0.1)
    assert median / 3 <= plan(state, method=method, base="e").copies <= 3 * median


@pytest.mark.parametrize("options", [{}, {"access": "purified"}, {"dme": "plain"}])
def test_every_copy_is_counted(options, monkeypatch):
    taken, run = [], SpectralEngine.run

    def counting(self, probes, shots, rng, log):
        taken.extend(p.draw(1, rng)[0].copies * n for p, n in zip(probes, shots, strict=True))
        return run(self, probes, shots, rng, log)

    monkeypatch.setattr(SpectralEngine, "run", counting)
    result = estimate_entropy(FOUR, seed=0, **SPECTRAL, **options)
    assert result.copies == sum(taken) == sum(result.copies_by_stage.values())


@pytest.mark.parametrize("options", [{}, {"method": "moments"}, {"preset": "paper"}])
@pytest.mark.parametrize("budget", [1, 300, 20_000])
def test_a_small_budget_is_kept_and_gives_a_wider_valid_interval(options, budget):
    result = estimate_entropy(FOUR, max_copies=budget, seed=0, **SPECTRAL, **options)
    assert (result.status, result.copies <= budget) == ("budget", True)
    assert "--max-copies" in result.reason
    assert covers(result, FOUR)


def test_a_hopeless_run_ends_by_itself():
    state = "flat:rank=1048576,qubits=20"
    result = estimate_entropy(state, seed=0, **SPECTRAL)
    assert result.status == "budget"
    assert result.interval[0] > 8
    assert covers(result, state)


def test_a_search_that_cannot_resolve_the_tail_says_so():
    result = find_cutoff("noisy:rank=2,qubits=20,p=0.3", max_copies=1e7, seed=0)
    assert (result.status, result.cutoff) == ("budget", pytest.approx(0.1 / 2**20))


@pytest.mark.parametrize("method", ["moments", "qsvt"])
@pytest.mark.parametrize(("cap", "status"), [(2, "budget"), (9, "certified")])
def test_the_cap_on_depth_is_kept(method, cap, status):
    result = estimate_entropy(FOUR, method=method, max_copies_per_circuit=cap, seed=0, **SPECTRAL)
    assert (result.status, result.max_copies_per_circuit <= cap) == (status, True)
    assert status == "certified" or "--max-copies-per-circuit" in result.reason
    assert covers(result, FOUR)


def test_purified_access_saves_more_at_a_higher_degree():
    def saving(state):
        dme, walk = (plan(state, access=a, base="e").copies for a in ("copies", "purified"))
        return dme / walk

    assert 1 < saving("spectrum:0.7,0.3") < saving("flat:rank=32,qubits=6") / 3
