"""The bounds on which the certificate rests, against the exact responses."""

import mpmath
import numpy as np
import pytest
from scipy.linalg import expm

from qsvt_cutoff.probes import HadamardTest, RepeatedFilter, models
from qsvt_cutoff.signals import Compensated, Hamiltonian, Plain, Purified, Virtual

GRID = np.linspace(0, 1, 4001)
KINDS = [Compensated, Virtual, Plain, Purified, Hamiltonian]
X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])


def probes(kind):
    rng = np.random.default_rng(0)
    found = [HadamardTest(s, part) for s in kind.candidates(12, 200, 0.05) for part in kind.parts]
    for degree in (2, 6, 14):
        phases = tuple(rng.uniform(-np.pi, np.pi, degree + 1))
        found.append(HadamardTest(kind.for_stage_two(degree, 0.05)[0], "imag", phases))
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_curvature_bounds_the_second_derivative(kind):
    for probe in probes(kind):
        bend = np.abs(np.diff(probe.model(GRID), 2)) / GRID[1] ** 2
        assert np.all(bend <= probe.curvature(GRID[2:]) * (1 + 1e-6) + 1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_bias_bounds_the_distance_from_the_model(kind):
    misses = [(np.abs(p.response(GRID) - p.model(GRID)).max(), p.bias) for p in probes(kind)]
    assert all(miss <= bias for miss, bias in misses)
    assert kind is not Plain or max(miss / bias for miss, bias in misses) > 0.9


@pytest.mark.parametrize("kind", KINDS)
def test_probes_that_share_a_signal_keep_their_own_models(kind):
    found = probes(kind)
    np.testing.assert_array_equal(models(found, GRID), [probe.model(GRID) for probe in found])


@pytest.mark.parametrize("kind", [Compensated, Virtual, Plain])
@pytest.mark.parametrize("time", [0.7, 9.0, 300.0])
def test_an_evolution_is_within_its_tolerance(kind, time):
    signal = kind.evolution(time, 0.01)
    damping, angle = signal.transfer(GRID)
    relative = damping / signal.model(GRID)[0][0] * np.exp(-1j * angle)
    assert np.abs(relative - np.exp(-1j * time * GRID)).max() <= 0.01


def test_a_qsvt_response_is_an_entry_of_the_product_of_its_steps():
    signal, phases, value = Compensated(0.3, 3, 0.4), (0.2, -0.9, 0.5), 0.37
    step = np.cos(0.3) * np.eye(2) - 1j * value * np.sin(0.3) * X
    call = np.linalg.matrix_power(step, 3) @ expm(-0.4j * X)
    first, second, third = (expm(1j * phase * Z) for phase in phases)
    expected = (third @ call @ second @ call @ first)[0, 0].imag
    assert HadamardTest(signal, "imag", phases).response([value])[0] == pytest.approx(expected)


def test_the_walk_gives_chebyshev_polynomials():
    expected = np.polynomial.Chebyshev.basis(7)(GRID)
    np.testing.assert_allclose(
        HadamardTest(Purified(1.0, 7), "real").response(GRID), expected, atol=1e-9
    )


@pytest.mark.parametrize(
    ("step", "steps"),
    [(np.pi / 2, 1), (np.pi / 2, 3), (1.57, 2), (0.8, 5), (0.78, 8), (1e-3, 10**6), (1e-7, 10**10)],
)
def test_the_compensated_response_against_sixty_digits(step, steps):
    values = np.concatenate([[0], np.geomspace(1e-18, 1, 90), 1 - np.geomspace(1e-15, 0.1, 15)])
    with mpmath.workdps(60):
        cos, sin = mpmath.cos(step), mpmath.sin(step)
        exact = np.array([complex((cos - 1j * sin * value) ** steps) for value in values.tolist()])
    real, imag = (
        HadamardTest(Compensated(step, steps), part).response(values) for part in ("real", "imag")
    )
    # The certificate's margin is 1e-12. A tiny response must be right relative to its size too.
    assert np.all(np.abs(real + 1j * imag - exact) <= 5e-13 * np.abs(exact))


def test_a_filters_curvature_bounds_its_second_derivative():
    rng = np.random.default_rng(0)
    for size in (1, 3, 8):
        passes = (
            Compensated(rng.uniform(0.02, 0.3), int(rng.integers(1, 60))) for _ in range(size)
        )
        probe = RepeatedFilter(tuple(passes))
        bend = np.abs(np.diff(probe.model(GRID), 2)) / GRID[1] ** 2
        assert np.all(bend <= probe.curvature(GRID[2:]) + 1e-5)
