"""Decide what an array of numbers stands for, by trying each way in which people arrange one."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states.sources.repair import TOLERANCE, UNNOTICED, require_small

# An array that could be read in two ways must fit one this many times better than the other.
_CLEARLY = 10
_NAMES = {"vector": "a state vector", "spectrum": "a spectrum", "matrix": "a density matrix"}


class Candidate(NamedTuple):
    """One reading of an array: its kind, its entries, and how they were arranged."""

    kind: str
    array: NDArray
    form: str = ""


def candidates(array: NDArray, read_as: str | None = None) -> list[Candidate]:
    """Return the readings that the array's shape allows, the plainest first."""
    array = np.atleast_1d(array.squeeze())
    found = []
    for entries, form in _arrangements(array):
        side = math.isqrt(entries.size)
        if entries.ndim == 2:
            found.append(Candidate("matrix", entries, form))
            continue
        kinds = ["schmidt"] if read_as == "schmidt" else ["vector", "spectrum"]
        found += [Candidate(kind, entries, form) for kind in kinds]
        if side**2 == entries.size > 1:
            flat = ", ".join(filter(None, ["flattened", form]))
            found.append(Candidate("matrix", entries.reshape(side, side), flat))
    if read_as is None and array.shape == (2, 2):
        return found[:1]  # A faulty matrix is likelier than two amplitudes in parts.
    return [candidate for candidate in found if read_as in (None, candidate.kind)]


def interpret(array: NDArray, read_as: str | None = None) -> tuple[Candidate, tuple[str, ...]]:
    """Return the reading that is nearest to a state, and a notice if another is just as near."""
    require_small(array)
    found = candidates(array, read_as)
    if len(found) == 1:
        return found[0], ()
    errors = [max(misfit(candidate), UNNOTICED) for candidate in found]
    least = min(errors, default=math.inf)
    if least > TOLERANCE:
        if read_as and found:
            return found[errors.index(least)], ()  # Its repair names what is wrong.
        raise InputError(_why_not(array))
    best = found[errors.index(least)]
    rivals = [
        candidate
        for candidate, error in zip(found, errors, strict=True)
        if error < min(TOLERANCE, _CLEARLY * least) and not _agree(candidate, best)
    ]
    if not rivals:
        return best, ()
    rival = rivals[0]
    if rival.kind == best.kind:
        raise InputError(
            f"the array is ambiguous: it fits as {best.form} and as {rival.form}; "
            "give complex numbers, like 0.1+0.2j"
        )
    if least > UNNOTICED or best.form:
        raise InputError(
            f"the array is ambiguous: it is nearly {_name(best)} and nearly {_name(rival)}; "
            f"add --read-as {best.kind} or --read-as {rival.kind}"
        )
    return best, (f"The list is also {_name(rival)}: for that, add --read-as {rival.kind}.",)


def misfit(candidate: Candidate) -> float:
    """Return about how far a reading is from a state."""
    kind, array, _ = candidate
    if kind in ("vector", "schmidt"):
        return abs(float(np.linalg.norm(array)) - 1)
    if kind == "spectrum":
        error = abs(array.real.sum() - 1) + np.linalg.norm(array.imag)
        return error if array.real.min() >= -TOLERANCE else math.inf
    error = max(abs(np.trace(array).real - 1), np.linalg.norm(array - array.conj().T) / 2)
    return error if error > TOLERANCE else max(error, -np.linalg.eigvalsh(array)[0])


def _arrangements(array: NDArray) -> Iterator[tuple[NDArray, str]]:
    """Yield each list or square matrix that the array could spell."""
    if array.ndim == 1 or (array.ndim == 2 and array.shape[0] == array.shape[1]):
        yield array, ""
    if np.iscomplexobj(array) or array.ndim not in (2, 3):
        return
    parts: list[tuple] = []
    if array.ndim == 2 or array.shape[0] == array.shape[1]:
        parts += [(*array.T.swapaxes(1, -1), "pairs")] if array.shape[-1] == 2 else []
    if array.shape != (2, 2) and len(array) == 2 and array.shape[1] == array.shape[-1]:
        parts.append((*array, "two blocks"))
    for table, lines in ((array, "rows"), (array.T, "columns")):
        if table.ndim == 2 and len(table) == 2 * table.shape[1]:
            halves = [(table[::2], table[1::2], f"alternate {lines}")]
            halves.append((*np.split(table, 2), "two blocks"))
            parts += [(a, b, how) if lines == "rows" else (a.T, b.T, how) for a, b, how in halves]
    for real, imaginary, how in parts:
        entries = real + 1j * imaginary if imaginary.any() else real
        yield np.ascontiguousarray(entries), f"real and imaginary parts in {how}"


def _agree(first: Candidate, second: Candidate) -> bool:
    """Whether it does not matter which of two readings is taken."""
    if first.kind == second.kind:
        return np.allclose(first.array, second.array, rtol=0, atol=UNNOTICED)
    if first.form.removeprefix("flattened").strip(", ") != second.form:
        return first is not second and second.kind == "matrix" and _agree(second, first)
    entries = second.array.ravel()
    if np.count_nonzero(np.abs(entries) > UNNOTICED) == 1 or (entries == entries[0]).all():
        return True  # A basis state, or |+…+⟩.
    kinds = (first.kind, second.kind)
    return kinds == ("matrix", "spectrum") and not np.triu(first.array, 1).any()


def _name(candidate: Candidate) -> str:
    return _NAMES[candidate.kind] + (f" ({candidate.form})" if candidate.form else "")


def _why_not(array: NDArray) -> str:
    if array.squeeze().ndim > 1:
        return (
            f"an array of shape {array.shape} is not a state, nor the real and imaginary parts of "
            "one; give a square matrix, or one list of amplitudes or eigenvalues"
        )
    fits = math.isfinite(misfit(Candidate("spectrum", array))) and np.isrealobj(array)
    reason = f"sum {array.sum():.6g}, not 1" if fits else "negative or complex entries"
    return (
        f"the list is neither a state vector (norm {np.linalg.norm(array):.6g}, not 1) "
        f"nor a spectrum ({reason}); normalise it"
    )
