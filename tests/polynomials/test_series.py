import numpy as np
import pytest
from scipy.optimize import linprog

from qsvt_cutoff.polynomials.heaviside import heaviside_degree, heaviside_series
from qsvt_cutoff.polynomials.minimax import fit_angles, minimax_series, on_fit_angles


@pytest.mark.parametrize("resolution", [0.5, 2**-4, 2**-7])
@pytest.mark.parametrize("error", [0.1, 0.0125, 1e-4])
def test_the_series_follows_the_step(resolution, error):
    frequencies, sizes = heaviside_series(resolution, error)
    x = np.linspace(0, np.pi, 3001)
    series = 0.5 + np.sin(np.outer(x, frequencies)) @ (2 * sizes)
    assert np.abs(series - 1)[(x >= resolution) & (x <= np.pi - resolution)].max() <= error
    assert np.all((series >= -error) & (series <= 1 + error))


def test_the_degrees_of_the_papers_demonstration():
    assert [heaviside_degree(2.0**-level, 0.1 / 8) for level in (4, 5, 6, 7)] == [
        129,
        251,
        493,
        975,
    ]


@pytest.mark.parametrize("degree", [4, 20])
def test_minimax_is_close_to_the_linear_program(degree):
    angles = fit_angles(degree)
    target, weight = -np.log(angles + 0.1), 1 + angles
    error = np.abs(on_fit_angles(minimax_series(degree, target, weight)) - target) * weight
    basis = weight[:, None] * np.cos(np.outer(angles, np.arange(0, degree + 1, 2)))
    rows = np.column_stack([np.vstack([basis, -basis]), -np.ones(2 * len(angles))])
    limits = np.concatenate([weight * target, -weight * target])
    best = linprog(np.eye(rows.shape[1])[-1], rows, limits, bounds=(None, None)).fun
    assert best - 1e-9 <= error.max() <= 1.1 * best
