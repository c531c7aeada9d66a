"""Decide what an array of numbers stands for, by trying each way in which people arrange one."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.readers.content import COUNTS, TENSORS, ArrayInput
from qsvt_cutoff.refusals import brief
from qsvt_cutoff.states.sources.repair import EXACT, TOLERANCE, require_small

# An array that could be read in two ways must fit one this many times better than the other.
_CLEARLY = 10
_NAMES = {"vector": "a state vector", "spectrum": "a spectrum", "matrix": "a density matrix"}
# Headings that say that numbers are measured outcomes, and headings that only suggest it.
_OUTCOMES = re.compile(r"(?:outcome|bit ?string|freq|counts?$)", re.IGNORECASE)
_PROBABILITIES = re.compile(r"prob|popul|\|\w+[>⟩]|0[01]+$|H[HV]+$", re.IGNORECASE)
_PAULI = re.compile(r"[<⟨]?[IXYZ]+[>⟩]?")
_NOT_A_PART = re.compile(r"(?:abs|phase|arg|angle|err|std|sigma|uncert)\w*(?: *\(.*\))?$", re.I)


class ArrayReading(NamedTuple):
    """One reading of an array: its kind, its entries, and how they were arranged."""

    kind: str
    array: NDArray
    form: str = ""


def candidates(array: NDArray, read_as: str | None = None) -> list[ArrayReading]:
    """Return the readings that the array's shape allows, the plainest first."""
    array = np.atleast_1d(array.squeeze())
    if read_as == "schmidt":  # An SVD gives them as a list, or on a diagonal.
        lists = [np.diagonal(array)] if _is_diagonal(array) else []
        lists += [x for x, form in _arrangements(array) if not (form and np.iscomplexobj(x))]
        return [ArrayReading("schmidt", entries) for entries in lists if entries.ndim == 1][:1]
    found = []
    for entries, form in _arrangements(array):
        side = math.isqrt(entries.size)
        if entries.ndim == 2:
            found.append(ArrayReading("matrix", entries, form))
            continue
        found += [ArrayReading(kind, entries, form) for kind in ("vector", "spectrum")]
        if side**2 == entries.size > 1:
            flat = ", ".join(filter(None, ["flattened", form]))
            found.append(ArrayReading("matrix", entries.reshape(side, side), flat))
    if read_as is None and array.shape == (2, 2):
        return found[:1]  # A faulty matrix is likelier than two amplitudes in parts.
    return [candidate for candidate in found if read_as in (None, candidate.kind)]


def interpret(given: ArrayInput, read_as: str | None) -> tuple[ArrayReading, tuple[str, ...]]:
    """Return the reading that is nearest to a state, and notices of what else it could be."""
    array, headings = given.array, given.headings
    require_small(array)
    if (
        not read_as
        and array.squeeze().ndim == 1
        and sum(map(bool, map(_PAULI.fullmatch, headings))) > 1
    ):
        raise InputError(
            "the numbers are labelled with Paulis; for their expectation values, give the density "
            "matrix, which is the sum of each value times its Pauli, over the dimension"
        )
    found, notices = _nearest(array, read_as, given.label or "array")
    if "parts" in found.form and (column := next(filter(_NOT_A_PART.match, headings[1:]), None)):
        raise InputError(
            f"the column '{brief(column)}' is not an imaginary part; give the values alone"
        )
    if found.kind == "spectrum" and _headed_as_outcomes(given) and not read_as:
        meaning = "the entropy of measured frequencies is only an upper bound on the state's"
        if outcomes := next(filter(_OUTCOMES.match, headings), None):
            raise InputError(
                f"'{brief(outcomes)}' heads the numbers, and {meaning}. If they are eigenvalues, "
                f"add --read-as spectrum. If they were measured: {COUNTS}"
            )
        notices += (
            f"The probabilities were taken as eigenvalues. If they were measured, {meaning}: "
            "see the command from-counts.",
        )
    return found, notices


def could_be_counts(given: ArrayInput) -> bool:
    """Whether numbers that are no state may be measured outcomes, by their headings or values."""
    array = given.array
    whole = np.isrealobj(array) and array.min() >= 0 and array.max() > 1 and not (array % 1).any()
    return bool(whole) or given.headings[-2:] == ("0", "1") or _headed_as_outcomes(given)


def _headed_as_outcomes(given: ArrayInput) -> bool:
    return any(_OUTCOMES.match(text) or _PROBABILITIES.match(text) for text in given.headings)


def _nearest(
    array: NDArray, read_as: str | None, name: str
) -> tuple[ArrayReading, tuple[str, ...]]:
    found = candidates(array, read_as)
    if not read_as:
        _require_not_singular_values(array)
    if array.shape == (2, 2) and not read_as:
        _require_not_pairs(found[0])
    if len(found) == 1 and (read_as or not found[0].form):
        return found[0], ()  # Its repair names what is wrong, if anything.
    errors = [max(misfit(candidate), EXACT) for candidate in found]
    least = min(errors, default=math.inf)
    if least > TOLERANCE:
        if read_as and found:
            return found[errors.index(least)], ()
        raise InputError(_why_not(array, name))
    close = [c for c, e in zip(found, errors, strict=True) if e <= min(TOLERANCE, _CLEARLY * least)]
    # A pure state's matrix has norm 1 too, but complex amplitudes are not Hermitian by chance. Its
    # entries may sum to 1, but eigenvalues are not negative.
    matrices = [candidate for candidate in close if candidate.kind == "matrix"]
    if matrices:
        entries = matrices[0].array
        negative = -entries.real.min() if close[0].kind == "spectrum" else 0
        close = matrices if max(negative, np.abs(entries.imag).max()) > _CLEARLY * least else close
    best, *others = close
    rivals = [candidate for candidate in others if not _agree(best, candidate)]
    if not rivals:
        return best, ()
    rival = rivals[0]
    if rival.kind == best.kind:
        raise InputError(
            f"the array is ambiguous: it fits with {best.form} and with {rival.form}; "
            "give complex numbers, like 0.1+0.2j"
        )
    if least > EXACT and not (best.kind == "matrix" and rival.kind == "vector"):
        raise InputError(
            f"the array is ambiguous: it is nearly {_name(best)} and nearly {_name(rival)}; "
            f"add --read-as {best.kind} or --read-as {rival.kind}"
        )
    return best, (f"The numbers are also {_name(rival)}: for that, add --read-as {rival.kind}.",)


def misfit(candidate: ArrayReading) -> float:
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
    parts: list[tuple[NDArray, NDArray, str]] = []
    if array.shape[-1] == 2 and (array.ndim == 2 or array.shape[0] == array.shape[1]):
        parts.append((array[..., 0], array[..., 1], "pairs"))
    if array.ndim == 2:
        for axis, lines in ((1, "columns"), (0, "rows")):
            if array.shape[axis] == 2 * array.shape[1 - axis]:
                even, odd = (array.take(range(i, array.shape[axis], 2), axis) for i in (0, 1))
                first, second = np.split(array, 2, axis)
                parts += [(even, odd, f"alternate {lines}"), (first, second, "two blocks")]
    if array.shape != (2, 2) and len(array) == 2 and array.shape[1] == array.shape[-1]:
        parts.append((array[0], array[1], "two blocks"))
    for real, imaginary, how in parts:
        entries = real + 1j * imaginary if imaginary.any() else real
        yield np.ascontiguousarray(entries), f"real and imaginary parts in {how}"


def _is_diagonal(array: NDArray) -> bool:
    return array.ndim == 2 and np.count_nonzero(array) == np.count_nonzero(np.diagonal(array))


def _require_not_singular_values(array: NDArray) -> None:
    """Refuse the S of an SVD: a falling diagonal whose squares fit better than its sum."""
    if not (_is_diagonal(array) and np.isrealobj(array) and min(array.shape) > 1):
        return
    values = np.diagonal(array)
    error = max(misfit(ArrayReading("schmidt", values)), EXACT)
    falling = values[1] > 0 and (np.diff(values, append=0) <= 0).all()
    if falling and error < TOLERANCE and _CLEARLY * error < abs(values.sum() - 1):
        raise InputError(
            "the matrix is diagonal and its squares sum to 1, as in the S of an SVD; for Schmidt "
            "coefficients add --read-as schmidt"
            + ", or for real and imaginary parts --read-as vector"
            * (array.shape[1] == 2)
        )


def _require_not_pairs(matrix: ArrayReading) -> None:
    """Refuse a faulty 2 by 2 matrix whose rows fit far better as two complex numbers."""
    array = matrix.array
    fault = misfit(matrix) if misfit(matrix) > 2 * TOLERANCE else abs(array[0, 1] - array[1, 0])
    for kind in ("spectrum", "vector") if np.isrealobj(array) else ():
        error = max(misfit(ArrayReading(kind, array @ [1, 1j])), EXACT)
        if _CLEARLY * error < min(fault, TOLERANCE):
            raise InputError(
                "the 2 by 2 matrix is not a density matrix; if each row is the real and the "
                f"imaginary part of one number, add --read-as {kind}"
            )


def _agree(best: ArrayReading, other: ArrayReading) -> bool:
    """Whether two readings give the same entropy, for the whole state and for each qubit."""
    if best.kind == other.kind:
        return np.allclose(best.array, other.array, rtol=0, atol=EXACT)
    entries = best.array.ravel()
    if np.count_nonzero(np.abs(entries) > EXACT) == 1:
        return True  # A basis state.
    if (best.kind, other.kind) == ("spectrum", "matrix"):
        return not np.triu(other.array, 1).any()
    return {best.kind, other.kind} == {"vector", "matrix"} and (entries == entries[0]).all()  # |+⟩s


def _name(candidate: ArrayReading) -> str:
    return _NAMES[candidate.kind] + (f" ({candidate.form})" if candidate.form else "")


def _why_not(array: NDArray, name: str) -> str:
    if array.squeeze().ndim > 2:
        side, first = math.isqrt(array.size), array[(0,) * (array.ndim - 2)]
        example = brief(name, 200) + "[0]" * (array.ndim - 2)
        advice = TENSORS
        if (
            side**2 == array.size
            and misfit(ArrayReading("matrix", array.reshape(side, -1))) < TOLERANCE
        ):
            advice = (
                f"if it is a density matrix with an axis for each leg, reshape it to {side, side}"
            )
        elif misfit(ArrayReading("vector", array)) < TOLERANCE:
            advice = "reshape or flatten it if it is a state vector with an axis for each site"
        elif array.ndim == 3 or any(misfit(c) < TOLERANCE for c in candidates(first)):
            advice = f"pick one matrix, like '{example}', if it is a stack of states; {TENSORS}"
        return f"the array has shape {array.shape}; {advice}"
    if array.squeeze().ndim > 1:
        return (
            f"an array of shape {array.shape} is not a state, nor the real and imaginary parts of "
            "one; give a square matrix, or one list of amplitudes or eigenvalues"
        )
    fits = array.real.min() >= -TOLERANCE and np.linalg.norm(array.imag) <= TOLERANCE
    reason = f"sum {array.real.sum():.6g}, not 1" if fits else "negative or complex entries"
    return (
        f"the list is neither a state vector (norm {np.linalg.norm(array):.6g}, not 1) "
        f"nor a spectrum ({reason}); normalise it"
    )
