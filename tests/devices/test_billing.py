"""A run keeps to the time that was agreed, whatever the service bills, and keeps its evidence."""

import gzip
import json
import re
from pathlib import Path

import numpy as np
import pytest
from qiskit import qpy

from qsvt_cutoff import InputError, RunError, __version__, estimate_entropy, plan, resume
from qsvt_cutoff.cli import main
from tests.devices.standin import NAME
from tests.devices.test_client import EXACT, STATE, YES, own_sampler

# Longer shots keep these runs short. The prices add what IBM's formula and its users report.
DELAY = 0.004
QUICK, DEAR = DELAY + 100e-6, (DELAY + 100e-6) * 570 / 350


def slow_sampler(server, **options):
    server.longest_delay = DELAY
    return own_sampler(execution={"rep_delay": DELAY}, **options)


def billed(server):
    return [job["billed"] for job in server.jobs]


@pytest.mark.parametrize("prices", [(2, 0, QUICK), (2, 0, DEAR), (0, 2, DEAR)])
def test_a_default_run_is_small_jobs_within_nine_minutes(server, prices):
    server.prices, asked = prices, []
    options = {"epsilon": 0.001, "confirm": lambda text: not asked.append(text), "seed": 1}
    result = estimate_entropy(STATE, backend=slow_sampler(server), **options)
    assert len(asked) == 1
    assert 400 < sum(billed(server)) == pytest.approx(result.device["seconds"])
    assert max(billed(server)) < 70
    assert all(job["shots"] for job in server.jobs[: -1 if prices[1] else None])
    # Even if each job had run to its limit, the total would have been within the agreement.
    before = np.cumsum([0, *billed(server)[:-1]])
    assert max(before + [job["limit"] for job in server.jobs]) <= 540
    assert result.copies == 2 * sum(job["shots"] for job in server.jobs)
    assert result.interval[0] < EXACT < result.interval[1] < result.interval[0] + 0.3
    assert sum(file.stat().st_size for file in Path(result.run_dir).rglob("*")) < 5e6


def test_a_run_keeps_to_what_the_account_has_left(server):
    server.prices, server.allowance, sampler = (2, 0, DEAR), 150, slow_sampler(server)
    result = estimate_entropy(STATE, backend=sampler, epsilon=0.001, max_copies=1e5, **YES)
    assert all(job["shots"] for job in server.jobs)
    assert 130 < sum(billed(server)) <= 150
    assert result.copies == 2 * sum(job["shots"] for job in server.jobs)
    assert "resume the run when it has more" in result.reason
    server.allowance = 300
    assert resume(result.run_dir, backend=sampler, confirm=YES["confirm"]).copies > result.copies


def test_jobs_fit_the_users_own_time_limit_or_are_refused(server):
    server.prices, options = (2, 0, DEAR), {"epsilon": 0.001, "max_copies": 3e4, **YES}
    with pytest.raises(InputError, match="max_execution_time to") as refusal:
        estimate_entropy(STATE, backend=slow_sampler(server, max_execution_time=3), **options)
    assert not server.jobs
    for limit in (int(re.search(r"to (\d+) or", str(refusal.value))[1]), 30):
        sampler, earlier = slow_sampler(server, max_execution_time=limit), len(server.jobs)
        estimate_entropy(STATE, backend=sampler, **options | {"max_copies": 600 * limit})
        assert all(job["shots"] and job["limit"] <= limit for job in server.jobs[earlier:])
        assert sampler.options.max_execution_time == limit


def test_a_job_that_is_cancelled_at_its_limit_is_followed_by_smaller_ones(server):
    def dearer(progress):
        server.prices = 2, 0, QUICK * (1 if progress.round == 1 else 3)

    sampler, folder = slow_sampler(server), Path("run")
    with pytest.raises(RunError, match="too long"):
        estimate_entropy(
            STATE, backend=sampler, epsilon=0.001, progress=dearer, run_dir=folder, **YES
        )
    result = resume(folder, backend=sampler, confirm=YES["confirm"])
    assert [job["billed"] for job in server.jobs if not job["shots"]] == [75]
    assert result.device["seconds"] == pytest.approx(sum(billed(server)))
    assert sum(billed(server)) <= 540


def test_a_bill_that_cannot_be_fetched_counts_as_a_high_one(server):
    server.outages, server.prices = {"usage"}, (2, 0, DEAR)
    result = estimate_entropy(STATE, backend=slow_sampler(server), epsilon=0.1, **YES)
    assert sum(billed(server)) < result.device["seconds"] < 1.5 * sum(billed(server))


def test_the_user_is_asked_again_before_a_budget_in_copies_takes_longer_than_was_shown(server):
    server.prices, asked = (0, 4, QUICK), []

    def once(summary):
        asked.append(summary)
        return len(asked) == 1

    options = {"epsilon": 0.001, "max_copies": 1e4, "confirm": once, "seed": 1}
    with pytest.raises(RunError, match="nothing more was sent"):
        estimate_entropy(STATE, backend=slow_sampler(server), **options)
    assert sum(billed(server)) <= 60 * float(re.search(r"at most: +(\S+) min", asked[0])[1]) + 3
    assert "so far" in asked[1]


def test_a_plan_fills_the_nine_minutes_at_the_samplers_own_delay(server):
    backends = NAME, own_sampler(execution={"rep_delay": 5e-4})
    usual, slow = (plan(STATE, backend=b, epsilon=0.001).methods["moments"] for b in backends)
    assert slow.shots == pytest.approx(usual.shots * 350 / 600, rel=0.05)
    assert 480 < slow.device_seconds < 540


@pytest.mark.parametrize("backend", [NAME, "fake_manila"])
def test_the_folder_holds_what_a_referee_needs(server, backend, tmp_path, capsys):
    result = estimate_entropy(STATE, backend=backend, epsilon=0.1, **YES)
    jobs, (row,) = sorted(Path(result.run_dir).glob("evidence/*/job-*")), result.measurements
    archives = [np.load(job / "counts.npz") for job in jobs]
    total = sum(own[name].sum() for own in archives for name in own if name.endswith("/counts"))
    assert 2 * total == result.copies
    for scale, folded in zip((1, 3, 5), row["folded"], strict=True):
        bits, counts = (
            np.concatenate([own[f"0/scale-{scale}/{name}"] for own in archives])
            for name in ("bits", "counts")
        )
        singlets = counts @ (bits[:, 0] == 0b11) / counts.sum()
        assert 2 * singlets - 1 == pytest.approx(folded, abs=0.06)  # but for readout errors

    setting = json.loads((jobs[0] / "setting.json").read_text())
    assert setting["versions"]["qsvt-cutoff"] == result.version == __version__
    assert {q["qubit"] for q in setting["calibration"]["qubits"]} == {
        *result.device["physical_qubits"]
    }
    with gzip.open(jobs[0] / "circuit-0.qpy.gz") as stream:
        compiled, *pubs = qpy.load(stream)
    if backend == NAME:
        items, angles = server.programs[0].items, np.load(jobs[0] / "angles.npz")
        assert [pub.count_ops() for pub in pubs] == [
            i.circuit.count_ops() for i in items[: len(pubs)]
        ]
        np.testing.assert_allclose(angles["pub-1"], items[1].circuit_arguments)

    assert main(["circuit", "--run-dir", result.run_dir, "--export", str(tmp_path / "c.qpy")]) == 0
    with (tmp_path / "c.qpy").open("rb") as stream:
        assert qpy.load(stream)[0] == compiled
    assert (compiled.cregs[0].name, backend in capsys.readouterr().out) == ("sites", True)
    assert f"tr rho^2 is {-row['folded'][0]:.3f}, " in str(result)
    assert result.plot().axes[-1].get_xlabel() == "noise scale"
