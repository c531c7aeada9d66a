"""Pick one array from those of a file, and check an array of numbers."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states import limits
from qsvt_cutoff.states.readers.binary import densified
from qsvt_cutoff.states.readers.content import ArrayInput, Entry, part_of
from qsvt_cutoff.states.readers.files import Location, pick_index
from qsvt_cutoff.states.refusals import brief, refusing

# Lists that are saved beside an array to describe it.
_DESCRIPTIVE = ("dim", "dims", "shape", "qubits", "wires", "index", "columns", "labels")


def picked(entries: Mapping[str, Entry], location: Location) -> ArrayInput:
    """Return the array that the location picks, or the only one, or two parts joined."""
    picks, arrays = location.picks, [name for name, entry in entries.items() if entry.is_array]
    arrays = [name for name in arrays if name.lower() not in _DESCRIPTIVE] or arrays
    parts = {part_of(name): name for name in arrays}
    by_name = bool(picks) and not re.fullmatch("-?[0-9]+", picks[0])
    if picks and picks[0] in entries:
        content, picks = entries[picks[0]].read(), picks[1:]
    elif len(arrays) == 2 and parts.keys() == {"real", "imaginary"} and not by_name:
        real, imaginary = (
            as_numbers(entries[parts[p]].read().array) for p in ("real", "imaginary")
        )
        if real.shape != imaginary.shape:
            raise InputError("the real and imaginary parts differ in shape")
        content = ArrayInput(real + 1j * imaginary, form=f"from {brief(' and '.join(arrays))}")
    elif len(entries) == 1 and not (by_name and "" not in entries):
        content = next(iter(entries.values())).read()
    elif len(arrays) == 1 and not by_name:
        content = entries[arrays[0]].read()._replace(form=f"the variable {brief(arrays[0])}")
    else:
        example = brief(f"{location.path.name}[{(arrays or list(entries))[0]}]", 200)
        raise InputError(
            f"the file holds {brief(', '.join(entries), 200)}; pick one, like '{example}'"
        )
    array = content.array
    for pick in picks:
        if not array.ndim:
            raise InputError(f"cannot pick [{brief(pick)}] from a single number")
        array = array[pick_index(pick, len(array))]
    return content._replace(array=as_numbers(array))


def as_numbers(source: Any) -> NDArray:
    """Return a private copy as finite doubles, complex only if it must be."""
    with refusing("not an array of numbers"):
        is_qobj = type(source).__name__ == "Qobj"
        if is_qobj:
            limits.require(int(np.prod(source.shape)), limits.ENTRIES, "entries in the array")
            source = source.dag().full() if source.isbra else source.full()
        array = np.asarray(densified(source))
    if array.dtype.kind not in "biufc" or not array.ndim:
        given = f"{array.dtype} entries" if array.ndim else f"a single {type(source).__name__}"
        raise InputError(
            f"expected a circuit, an array of numbers, a file or a family, not {given}"
        )
    if not array.size:
        raise InputError("the array is empty")
    limits.require(array.size, limits.ENTRIES, "entries in the array")
    if array.ndim > 2:
        array = np.atleast_1d(array.squeeze())
    if not np.isfinite(array).all():
        where = ", ".join(map(str, np.argwhere(~np.isfinite(array))[0]))
        raise InputError(f"entry [{where}] is not a finite number")
    if np.iscomplexobj(array) and array.imag.any():
        return np.array(array, dtype=complex, order="C")
    return np.array(array.real, dtype=float, order="C")
