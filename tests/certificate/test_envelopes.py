"""Bounds from constraints, against a search over measures on a grid much finer than theirs."""

import numpy as np
import pytest
from scipy.optimize import linprog

from qsvt_cutoff.certificate.domain import Domain
from qsvt_cutoff.certificate.envelopes import NOTHING, Constraint, complete, upper_bound
from qsvt_cutoff.certificate.pool import Pool
from qsvt_cutoff.certificate.targets import Target, step_target
from qsvt_cutoff.probes import HadamardTest, RepeatedFilter
from qsvt_cutoff.signals import Compensated, Purified

FINE = np.union1d(np.geomspace(1e-7, 1, 3000), np.linspace(1e-3, 1, 12_000))
LOG = Target(lambda x: -np.log(x))
TARGETS = {
    "log": LOG,
    "minus log": LOG.facing(-1),
    "root": Target(np.sqrt),
    "step": step_target(0.1234),
    "minus step": step_target(0.1234).facing(-1),
    "wave": Target(lambda x: np.sin(90 * x), "lipschitz", slope=90),
}


def worst(values, size, rows=(), limits=()):
    """The largest integral of the values over the measures that meet the constraints."""
    rows, limits = [1 / FINE / size, *rows], [1, *limits]
    return -linprog(-values, rows, limits, [np.ones_like(FINE)], [1]).fun


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.parametrize("seed", range(3))
def test_a_bound_holds_for_every_measure_and_is_tight(name, seed):
    rng, target, size = np.random.default_rng(seed), TARGETS[name], 2.0 ** (1 + 4 * seed)
    signals = [Compensated(0.1, 150), Compensated(0.7, 3), Purified(1.0, 40)]
    constraint = Constraint({HadamardTest(signal, "real"): rng.normal() for signal in signals}, 0.3)
    exact = 0.3 + worst(target(FINE) - constraint(FINE), size)
    assert exact - 1e-7 <= upper_bound(target, constraint, Domain(size), 1e-5) <= exact + 0.01


@pytest.mark.parametrize("name", TARGETS)
def test_the_best_combination_is_the_dual_of_the_worst_measure(name):
    values, target = np.array([0.6, 0.25, 0.1, 0.05]), TARGETS[name]
    probes = [
        HadamardTest(Compensated(1 / t, t * t), p) for t in (1, 3, 8) for p in ("real", "imag")
    ]
    constraints = [
        Constraint({p: sign}, sign * p.model(values) @ values + 0.01)
        for p in probes
        for sign in (1, -1)
    ]
    exact = worst(
        target(FINE),
        8,
        [constraint(FINE) for constraint in constraints],
        [constraint.bound for constraint in constraints],
    )
    best = Pool(constraints, Domain(8)).best_combination(target, 1e-5)
    assert exact - 1e-7 <= upper_bound(target, best, Domain(8), 1e-5) <= exact + 0.02


def test_an_empty_constraint_does_not_spoil_the_others():
    probe = HadamardTest(Compensated(np.pi / 2, 1), "imag")
    useful, empty = Constraint({probe: 1.0}, -0.9), Constraint({probe: 1e-290}, 3.0)
    pools = Pool([useful], Domain(2)), Pool([useful, empty], Domain(2))
    alone, both = (upper_bound(LOG, p.best_combination(LOG, 1e-5), Domain(2), 1e-5) for p in pools)
    assert both == pytest.approx(alone, abs=1e-4)
    assert alone < 0.3


@pytest.mark.parametrize("tolerance", [1e-4, 10], ids=["refined", "on coarse cells"])
@pytest.mark.parametrize("seed", range(4))
def test_an_envelope_with_a_deep_filter_lies_above_f_everywhere(seed, tolerance):
    rng, domain = np.random.default_rng(seed), Domain(2.0**40)
    times = [*np.geomspace(2, 30, 4), 700 * (1 + seed)] * rng.uniform(0.8, 1.2, 5)
    deep = RepeatedFilter(tuple(Compensated(0.1 / t, round(10 * t * t)) for t in times[seed:]))
    constraint = Constraint({deep: 30.0, HadamardTest(Compensated(0.3, 9), "real"): 2.0}, 0.0)
    envelope = complete(LOG, constraint, domain, tolerance)
    points = np.append(np.geomspace(1e-14, 1, 400_000), rng.uniform(0, 1, 100_000))
    gaps = envelope(points) - LOG(points)
    assert 0 <= gaps.min() <= max(tolerance, 0.01)


@pytest.mark.parametrize(
    "passes", [[(0.01, 300)], [(0.5, 4)], [(0.02, 100), (0.01, 900)], [(0.05, 60)] * 3]
)
def test_a_filter_bends_no_more_than_its_curvature(passes):
    probe = RepeatedFilter(tuple(Compensated(*each) for each in passes))
    points, step = np.linspace(0, 1, 20_001, retstep=True)
    bends = np.abs(np.diff(probe.model(points), 2)) / step**2
    assert (bends <= probe.curvature(points[2:])).all()


def test_a_filters_dip_between_grid_points_is_not_missed():
    """With no refinement, only the allowance for curvature covers the inside of a cell."""
    for time in np.linspace(3, 12, 25):
        constraint = Constraint({RepeatedFilter((Compensated(time / 2000, 2000),)): 1.0}, 0.0)
        line = Target(lambda x, time=time: time * x)
        exact = (line(FINE) - constraint(FINE)).max()
        assert exact <= upper_bound(line, constraint, Domain(None), 10) <= exact + 0.1


def test_a_peak_between_grid_points_is_not_missed():
    grid = Domain(None).grid(1)
    middle = (grid[-200] + grid[-199]) / 2
    spike = Target(lambda x: np.maximum(1 - 5000 * abs(x - middle), 0), "lipschitz", slope=5000)
    assert spike(grid).max() == 0
    assert 1 <= upper_bound(spike, NOTHING, Domain(None), 1e-4) <= 1.01


@pytest.mark.parametrize("qubits", [1, 20, 200])
def test_with_no_constraints_the_entropy_is_at_most_log_n(qubits):
    bound = upper_bound(LOG, NOTHING, Domain(2.0**qubits), 1e-5)
    assert qubits * np.log(2) <= bound <= qubits * np.log(2) + 0.01
