"""Read arrays of numbers, from files and from Python objects. Nothing is ever unpickled."""

import os
import zipfile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from qsvt_cutoff.errors import InputError
from qsvt_cutoff.states import limits
from qsvt_cutoff.states.readers.files import Location, locate, pick_index, read_text, require_file
from qsvt_cutoff.states.readers.tables import parse_table
from qsvt_cutoff.states.refusals import brief, naming, refusing

_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".dat")


def read_matrix(path: str | os.PathLike) -> NDArray:
    """Return the finite numbers in a `.npy`, `.npz`, `.txt` or `.csv` file, as they stand.

    The result has one or two axes, and is complex only if some entry is. `stack.npy[0]` and
    `runs.npz[key]` pick one array from several.
    """
    location = locate(path)
    with naming(str(location.path)):
        return as_numbers(read_numbers(location))


def read_numbers(location: Location) -> NDArray:
    """Return the array at `location`, which has at most two axes."""
    path, picks = location
    require_file(path, limits.ARRAY_BYTES)
    if location.suffix in _TEXT_SUFFIXES:
        array = parse_table(read_text(path))
    elif location.suffix in (".npy", ".npz"):
        with refusing("not a valid NumPy file"), path.open("rb") as file:
            is_archive = file.read(2) == b"PK"
            array, picks = _read_archive(file, location) if is_archive else (_read_npy(file), picks)
    else:
        raise InputError(
            "unknown type of file; use .npy, .npz, .txt or .csv for numbers, "
            "and .qasm or .qpy for a circuit"
        )
    for pick in picks:
        if not array.ndim:
            raise InputError(f"cannot pick [{brief(pick)}] from a single number")
        array = array[pick_index(pick, len(array))]
    if array.squeeze().ndim > 2:
        example = brief(location.label, 200) + "[0]" * (array.ndim - 2)
        raise InputError(f"the array has shape {array.shape}; pick one matrix, like '{example}'")
    return array


def as_numbers(source: Any) -> NDArray:
    """Return a private copy as finite doubles with one or two axes, complex only if it must be."""
    with refusing("not an array of numbers"):
        array = np.asarray(source)
    if array.dtype.kind not in "biufc" or not array.ndim:
        given = f"{array.dtype} entries" if array.ndim else f"a single {type(source).__name__}"
        raise InputError(
            f"expected a circuit, an array of numbers, a file or a family, not {given}"
        )
    if not array.size:
        raise InputError("the array is empty")
    limits.require(array.size, limits.ENTRIES, "entries in the array")
    if array.squeeze().ndim > 2:
        raise InputError(f"the array has shape {array.shape}; pick one matrix, like array[0]")
    if array.ndim > 2:
        array = np.atleast_1d(array.squeeze())
    if not np.isfinite(array).all():
        where = ", ".join(map(str, np.argwhere(~np.isfinite(array))[0]))
        raise InputError(f"entry [{where}] is not a finite number")
    if np.iscomplexobj(array) and array.imag.any():
        return np.array(array, dtype=complex, order="C")
    return np.array(array.real, dtype=float, order="C")


def _read_archive(file: IO[bytes], location: Location) -> tuple[NDArray, tuple[str, ...]]:
    """Return the picked or only array of an archive, and the picks that are left."""
    with zipfile.ZipFile(file) as archive:
        members = {name.removesuffix(".npy"): name for name in archive.namelist()}
        if not members:
            raise InputError("the archive holds no arrays")
        key, picks = next(iter(members)), location.picks
        if picks and picks[0] in members:
            key, picks = picks[0], picks[1:]
        elif len(members) > 1 or (picks and not picks[0].lstrip("-").isdigit()):
            example = brief(f"{location.path.name}[{key}]", 200)
            raise InputError(
                f"the archive holds {brief(', '.join(members), 200)}; pick one, like '{example}'"
            )
        with archive.open(members[key]) as member:
            return _read_npy(member), picks


def _read_npy(file: IO[bytes]) -> NDArray:
    """Check the header first, since NumPy sets aside whatever memory it claims."""
    file.seek(0)
    major, _ = npy.read_magic(file)
    shape, _, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError("the file holds pickled objects, which are never loaded; save numbers")
    if dtype.kind not in "biufc":
        raise InputError(f"the file holds {brief(dtype)} entries, not numbers")
    limits.require(int(np.prod(shape, dtype=object)), limits.ENTRIES, "entries in the array")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
