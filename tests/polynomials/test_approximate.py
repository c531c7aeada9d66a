"""Polynomials that need no state, against a linear program and plain Chebyshev sums."""

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval, chebvander
from qiskit.quantum_info import Operator
from scipy.optimize import linprog

from qsvt_cutoff import InputError, approximate
from qsvt_cutoff.certificate.tails import largest_miss
from qsvt_cutoff.certificate.targets import Target
from qsvt_cutoff.probes import QsvtPolynomial
from qsvt_cutoff.signals import Purified

FUNCTIONS = {
    "log": np.log,
    "inverse": np.reciprocal,
    "sign": np.sign,
    "power:0.5": np.sqrt,
    "power:-0.5": lambda x: x**-0.5,
    "power:3": lambda x: x**3,
}


def least_error(f, cutoff, degree):
    """Return the error of the best polynomial of this parity, with no limit on its size."""
    x = cutoff + (1 - cutoff) * np.sin(np.linspace(0, np.pi / 2, 600)) ** 2
    basis, ones = chebvander(x, degree)[:, degree % 2 :: 2], np.ones((len(x), 1))
    rows, cost = np.block([[basis, -ones], [-basis, -ones]]), np.eye(basis.shape[1] + 1)[-1]
    return linprog(cost, rows, np.append(f(x), -f(x)), bounds=(None, None)).fun


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize(("cutoff", "error"), [(0.2, 1e-5), (0.03, 0.02)])
def test_the_error_is_met_at_about_the_least_degree(name, cutoff, error):
    found, f = approximate(name, cutoff, error), FUNCTIONS[name]
    x = np.linspace(cutoff, 1, 20_000)
    assert np.abs(chebval(x, found.chebyshev) - f(x)).max() <= found.polynomial_error <= error
    assert np.abs(found.approximation(np.linspace(-1, 1, 2001))).max() < found.scale
    assert len(found.chebyshev) == len(found.phases) == found.degree + 1
    lower = found.degree - 2 * (found.degree // 10 + 1)
    assert least_error(f, cutoff, lower) > error


def test_the_phases_follow_the_documented_convention():
    found, x = approximate("log", 0.1, 0.01), 0.37
    walk = np.array([[x, -1j * np.sqrt(1 - x * x)], [-1j * np.sqrt(1 - x * x), x]])
    first, *rest = (np.diag(np.exp([1j * phase, -1j * phase])) for phase in found.phases)
    for turn in rest:
        first = turn @ walk @ first
    assert first[0, 0].imag * found.scale == pytest.approx(found.approximation(x), abs=1e-8)


def test_an_odd_function_of_ones_own_serves_negative_eigenvalues():
    found = approximate(lambda x: np.tanh(8 * x), 0.05, 1e-3)
    circuit, values = found.circuit(np.diag([-0.6, 0.1])), np.array([-0.6, 0.1])
    system = circuit.find_bit(next(r for r in circuit.qregs if r.name == "system")[0]).index
    block = Operator(circuit).data[np.ix_(*[[0, 2**system]] * 2)]
    np.testing.assert_allclose(block * found.scale, np.diag(np.tanh(8 * values)), atol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("exp", 0.1, 0.1), "log, inverse, sign"),
        (("power:x", 0.1, 0.1), "log, inverse, sign"),
        (("log", 0, 0.1), "cutoff"),
        (("log", 0.1, 0), "error"),
        (("inverse", 1e-6, 0.1), "raise the cutoff or the error"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        approximate(*arguments)


def test_a_claimed_error_is_checked_between_the_points():
    series = np.random.default_rng(0).normal(size=40) / 40
    claimed = QsvtPolynomial(Purified(1.0, 1), 0.05, tuple(series), 0.0, error=1e-3)
    x = np.linspace(0.05, 1, 400_000)
    exact = np.abs(np.log(x) - claimed(x)).max()
    assert exact <= largest_miss(Target(np.log), claimed, claimed.degree) <= 1.02 * exact
