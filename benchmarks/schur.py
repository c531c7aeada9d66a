"""Weak Schur sampling: the best measurement of a spectrum, as the physical limit on copies.

It measures all copies at once, and its outcome is a Young diagram. That diagram is distributed as
the RSK shape of a word whose letters are drawn from the eigenvalues, so it is cheap to simulate.
"""

import bisect
from collections.abc import Iterable

import numpy as np

from benchmarks.spectra import entropy
from qsvt_cutoff.arrays import Floats

# The budgets on offer are this far apart, and none is above the last.
_RATIO, _MOST = 1.2, 20_000


def insert(rows: list[list[int]], word: Iterable[int]) -> list[int]:
    """Insert the letters into a tableau by Schensted's rule, and return its shape."""
    for letter in word:
        for row in rows:
            place = bisect.bisect_right(row, letter)
            if place == len(row):
                row.append(letter)
                break
            row[place], letter = letter, row[place]
        else:
            rows.append([letter])
    return [len(row) for row in rows]


def schur_copies(values: Floats, epsilon: float, *, trials: int = 200, seed: int = 0) -> int | None:
    """Return the least budget at which the diagram's own entropy is within ε in 95% of trials."""
    rng, exact = np.random.default_rng(seed), entropy(values)
    tableaux: list[list[list[int]]] = [[] for _ in range(trials)]
    copies = 0
    while (budget := int(_RATIO * copies) + 4) <= _MOST:
        words = rng.choice(len(values), (trials, budget - copies), p=values / values.sum())
        shapes = map(insert, tableaux, words.tolist())
        errors = np.array([entropy(np.array(shape) / budget) - exact for shape in shapes])
        if np.mean(np.abs(errors) <= epsilon) >= 0.95:
            return budget
        copies = budget
    return None
