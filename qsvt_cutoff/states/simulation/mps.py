"""A matrix product state that accounts for all that it drops, and for all its work.

Each cut is made at the orthogonality centre, so it changes the state by exactly the norm of the
dropped singular values. These norms add up to a bound on the distance from the true state.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from qsvt_cutoff.arrays import Complexes, Floats
from qsvt_cutoff.states.simulation.blocks import NEGLIGIBLE

# A simulation that has lost this share of the state's weight says too little about it.
MAX_LOSS = 0.01
# 256 MiB of complex numbers.
_ENTRIES = 2**24


class TooEntangled(Exception):
    """The state does not fit the bond dimension, or its simulation the time allowed."""


def svd_seconds(rows: int, columns: int) -> float:
    """Return the rough time of one step on one core. It stands in for a clock, so runs repeat."""
    return 1e-4 + rows * columns * (2.5e-7 + 1.3e-9 * min(rows, columns))


@dataclass
class TruncationBudget:
    """What a simulation may use, and what it has dropped: `loss` in weight and `error` in norm."""

    bond: int
    seconds: float
    max_error: float = math.inf
    loss: float = 0.0
    error: float = 0.0
    largest_bond: int = 1
    steps: int = 0
    gates: int = 0

    def spend(self, seconds: float) -> None:
        self.seconds -= seconds
        if self.seconds < 0:
            raise TooEntangled

    def keep(self, values: Floats) -> int:
        """Return how many of the singular values stay, and book the others."""
        count = min(self.bond, int(np.count_nonzero(values > NEGLIGIBLE)))
        weight = float(values[count:] @ values[count:])
        self.loss, self.error = self.loss + weight, self.error + math.asin(math.sqrt(weight))
        self.largest_bond, self.steps = max(self.largest_bond, count), self.steps + 1
        if self.loss > MAX_LOSS or self.error > self.max_error:
            raise TooEntangled
        return count


@dataclass
class MatrixProductState:
    """Site i holds `wires[i]` in a tensor with the axes (left bond, qubit, right bond).

    The sites left of `centre` are left isometries, and those right of it right isometries.
    """

    wires: list[int]
    sites: list[Complexes]
    budget: TruncationBudget
    centre: int = 0

    @staticmethod
    def zero(wires: Sequence[int], budget: TruncationBudget) -> "MatrixProductState":
        """Return |0…0⟩."""
        site = np.array([1, 0], dtype=complex).reshape(1, 2, 1)
        return MatrixProductState(list(wires), [site] * len(wires), budget)

    def apply(self, wires: Sequence[int], matrix: Complexes) -> None:
        """Apply a gate to wires that are neighbours, in any order."""
        places = [self.wires.index(wire) for wire in wires]
        first, count = min(places), len(places)
        if count == 1:
            self.sites[first] = matrix @ self.sites[first]
            return
        axes, self.budget.gates = np.argsort(places), self.budget.gates + 1
        gate = matrix.reshape((2,) * 2 * count).transpose(*axes, *count + axes)
        self._split(first, count, gate.reshape(matrix.shape) @ self.joined(first, count))

    def move(self, wire: int, place: int) -> None:
        """Bring a wire to a place, by swaps with its neighbours."""
        now = self.wires.index(wire)
        for first in range(now, place) if now < place else reversed(range(place, now)):
            pair = slice(first, first + 2)
            if all(site.size == 2 for site in self.sites[pair]):  # Neither one is entangled.
                self.budget.spend(svd_seconds(0, 0) / 50)
                self.sites[pair] = self.sites[pair][::-1]
            else:
                self._split(first, 2, self.joined(first, 2)[:, [0, 2, 1, 3]], now > place)
            self.wires[pair] = self.wires[pair][::-1]

    def joined(self, first: int, count: int) -> Complexes:
        """Return neighbouring sites as one tensor, with the centre inside it."""
        self._recentre(min(max(self.centre, first), first + count - 1))
        tensor = self.sites[first]
        for site in self.sites[first + 1 : first + count]:
            if tensor.size // len(site) * site[0].size > _ENTRIES:
                raise TooEntangled
            product = tensor.reshape(-1, len(site)) @ site.reshape(len(site), -1)
            tensor = product.reshape(len(tensor), -1, site.shape[2])
        return tensor

    def schmidt_values(self, count: int) -> Floats:
        """Return the Schmidt coefficients between the first `count` sites and the others."""
        site = self.joined(count, 1)
        return _svd(site.reshape(len(site), -1))[1]

    def factors(self) -> Iterator["MatrixProductState"]:
        """Yield the stretches of sites that are not entangled with one another."""
        start = 0
        for end, site in enumerate(self.sites, 1):
            if site.shape[2] == 1:
                centre = min(max(self.centre, start), end - 1) - start
                wires, sites = self.wires[start:end], self.sites[start:end]
                yield MatrixProductState(wires, sites, self.budget, centre)
                start = end

    def _split(self, first: int, count: int, tensor: Complexes, leftward: bool = False) -> None:
        """Put the joined `tensor` back as sites. Two sites may leave the centre on the left one."""
        for place in range(first, first + count - 1):
            matrix = tensor.reshape(2 * len(tensor), -1)
            self.budget.spend(svd_seconds(*matrix.shape))
            left, values, right = _svd(matrix)
            kept = self.budget.keep(values)
            left, values, right = left[:, :kept], values[:kept], right[:kept]
            values = values / math.sqrt(values @ values)
            left, tensor = (left * values, right) if leftward else (left, values[:, None] * right)
            self.sites[place] = left.reshape(-1, 2, kept)
        self.sites[first + count - 1] = tensor.reshape(len(tensor), 2, -1)
        self.centre = first if leftward else first + count - 1

    def _recentre(self, place: int) -> None:
        while self.centre != place:
            step = 1 if place > self.centre else -1
            here, there = self.sites[self.centre], self.sites[self.centre + step]
            if step < 0:  # Mirror the two, and step to the right.
                here, there = here.T, there.T
            if here.shape[2] > 1:  # Across a bond of 1 both sides are normalised already.
                matrix = here.reshape(-1, here.shape[2])
                self.budget.spend(svd_seconds(*matrix.shape) / 2)
                isometry, rest = np.linalg.qr(matrix)
                here = isometry.reshape(len(here), 2, -1)
                there = (rest @ there.reshape(len(there), -1)).reshape(len(rest), 2, -1)
                self.sites[self.centre] = here.T if step < 0 else here
                self.sites[self.centre + step] = there.T if step < 0 else there
            self.centre += step


def _svd(matrix: Complexes) -> tuple[Complexes, Floats, Complexes]:
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # LAPACK's quick driver fails to converge now and then.
        return linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
