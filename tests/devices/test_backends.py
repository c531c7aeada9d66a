"""Estimate a backend, and packing its jobs."""

import sys

import numpy as np
import pytest
from qiskit.primitives import BackendSamplerV2, StatevectorEstimator

from qsvt_cutoff import InputError, estimate_entropy
from qsvt_cutoff.devices.backends import load_backend, runtime
from qsvt_cutoff.devices.packing import Limits, pack


@pytest.mark.parametrize("name", ["fake_manila", "FakeManilaV2", " Fake_Manila "])
def test_a_fake_backend_needs_no_account(name):
    backend = load_backend(name)
    assert backend.name == "fake_manila"
    assert load_backend(BackendSamplerV2(backend=backend)) is backend


@pytest.mark.parametrize(
    ("backend", "message"),
    [
        ("fake_fezz", "try fake_fez"),
        ("fez", "like fake_fez or ibm_fez"),
        ("ibm_fez", "needs a valid saved IBM account"),
        (StatevectorEstimator(), "a BackendV2 or a SamplerV2"),
    ],
)
def test_a_bad_backend_is_refused_with_the_cause(backend, message, tmp_path):
    with pytest.raises(InputError, match=message):
        estimate_entropy("spectrum:0.7,0.3", backend=backend)
    assert not (tmp_path / "qsvt-runs").exists()


def test_a_device_that_the_account_lacks_is_named(server):
    with pytest.raises(InputError, match="has no backend ibm_nowhere"):
        load_backend("ibm_nowhere")


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit_ibm_runtime", None)
    with pytest.raises(InputError, match=r"pip install '\.\[ibm\]'"):
        runtime()


def test_multiples_of_one_unit_fill_one_job_exactly():
    (job,) = pack([16 * 731, 16 * 731, 731, 731, 5 * 731], Limits())
    assert (job.shots, np.bincount(job.pubs).tolist()) == (731, [16, 16, 1, 1, 5])


@pytest.mark.parametrize("seed", range(8))
def test_jobs_cover_any_shots_within_the_limits(seed):
    rng = np.random.default_rng(seed)
    wanted = (10 ** rng.uniform(0, 7.3, rng.integers(1, 12))).astype(int)
    limits, given = Limits(shots=100_000), np.zeros_like(wanted)
    jobs = list(pack(wanted.tolist(), limits))
    for job in jobs:
        assert job.shots <= limits.shots
        assert len(job.pubs) <= limits.pubs
        assert job.shots * len(job.pubs) <= limits.executions
        np.add.at(given, list(job.pubs), job.shots)
    assert (given >= wanted).all()
    assert given.sum() <= 1.1 * wanted.sum()
    assert len(jobs) <= 1 + 1.1 * wanted.sum() / limits.executions
