"""The spectrum and the matrix of independent parts together."""

from collections.abc import Iterable, Sequence

import numpy as np

from qsvt_cutoff.arrays import Complexes, Floats
from qsvt_cutoff.states.spectrum import Spectrum

# 63 unlike pairs have 2⁶³ eigenvalues. Past this many, neighbours are replaced by their mean.
_DISTINCT = 2**15
# Eigenvalues that together weigh this little are rounding.
_WEIGHTLESS = 1e-18


def product_spectrum(spectra: Iterable[Spectrum]) -> tuple[Spectrum, float]:
    """Return the spectrum of the tensor product, and how many bits of entropy the merging added."""
    total, exact = Spectrum.of([1.0]), 0.0
    for spectrum in sorted(spectra, key=lambda spectrum: -len(spectrum.values)):
        total, exact = _times(total, spectrum), exact + _bits(spectrum)
    return total, abs(_bits(total) - exact)


def product_matrix(parts: Sequence[tuple[list[int], Complexes]], order: Sequence[int]) -> Complexes:
    """Return the state of the wires `order` from its groups'. A first wire is least significant."""
    matrix = parts[0][1]
    for _, higher in parts[1:]:
        matrix = np.asarray(np.kron(higher, matrix), dtype=complex)
    wires = [wire for group, _ in parts for wire in group][::-1]
    axes = np.array([wires.index(wire) for wire in reversed(order)])
    tensor = matrix.reshape((2,) * 2 * len(wires)).transpose(*axes, *len(wires) + axes)
    return tensor.reshape(matrix.shape)


def _times(first: Spectrum, second: Spectrum) -> Spectrum:
    if len(first.values) * len(second.values) <= _DISTINCT:
        values = np.outer(first.values, second.values)
        counts = np.outer(first.multiplicities, second.multiplicities)
        return Spectrum.of(values, np.where(values * counts > _WEIGHTLESS, counts, 0))
    depths, shifts = (np.log(side.values[0] / side.values) for side in (first, second))
    scale = (_DISTINCT - 1) / (depths[-1] + shifts[-1] + 1)
    weights, counts = np.zeros((2, _DISTINCT))
    for value, count, shift in zip(second.values, second.multiplicities, shifts, strict=True):
        bins = ((depths + shift) * scale).astype(int)
        counts += np.bincount(bins, count * first.multiplicities, _DISTINCT)
        weights += np.bincount(bins, count * value * _weights(first), _DISTINCT)
    kept = weights > _WEIGHTLESS
    return Spectrum.of(weights[kept] / counts[kept], counts[kept])


def _weights(spectrum: Spectrum) -> Floats:
    return spectrum.values * spectrum.multiplicities


def _bits(spectrum: Spectrum) -> float:
    return float(-_weights(spectrum) @ np.log2(spectrum.values))
