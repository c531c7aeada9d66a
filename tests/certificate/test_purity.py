"""The sharp bounds at a given purity, against random spectra."""

import numpy as np
import pytest

import qsvt_cutoff as qc
from qsvt_cutoff.certificate.purity import extreme_integrals
from qsvt_cutoff.certificate.quantities import renyi


@pytest.mark.parametrize("alpha", [0.01, 0.5, 1, 1.3, 1.7, 2.5, 6])
@pytest.mark.parametrize("size", [2, 3, 4, 16])
def test_every_spectrum_lies_between_the_two_and_some_come_close(alpha, size):
    rng, f = np.random.default_rng(size), renyi(alpha, size).target
    spectra = np.vstack([rng.dirichlet(np.full(size, c), 2000) for c in (0.3, 1, 30)])
    spectra = spectra[spectra.min(axis=1) > 1e-9]
    exact = (spectra * f(spectra)).sum(axis=1)
    low, high = np.sort(extreme_integrals(f, (spectra**2).sum(axis=1), size), axis=0)
    assert np.all((low - 1e-6 <= exact) & (exact <= high + 1e-6))
    if size <= 3 and alpha >= 0.5:
        assert np.all(
            np.min([exact - low, high - exact], axis=1) <= 1e-3 * np.mean(high - low) + 1e-9
        )


@pytest.mark.parametrize("alpha", [0.001, 1, 1.7, 3])
def test_both_families_are_monotone_from_the_flat_spectrum_to_the_pure_one(alpha):
    entropy = renyi(alpha, 8)
    found = entropy.readout(extreme_integrals(entropy.target, np.linspace(1 / 8, 1, 500), 8))
    assert np.all(np.diff(found) <= 1e-12)
    assert found[:, [0, -1]] == pytest.approx(np.array([[np.log(8), 0]] * 2), abs=1e-9)


@pytest.mark.parametrize(
    ("state", "stated"), [("spectrum:0.7,0.3", {}), ("spectrum:0.7,0.3,qubits=9", {"max_rank": 2})]
)
def test_two_eigenvalues_need_only_the_swap_test(state, stated):
    options = {"base": "e", "method": "moments", "engine": "spectral", **stated}
    results = [qc.estimate_entropy(state, seed=seed, **options) for seed in range(5)]
    assert {result.status for result in results} == {"certified"}
    assert sum(result.interval[0] <= 0.610864 <= result.interval[1] for result in results) >= 4
    assert np.median([result.copies for result in results]) < 2500
