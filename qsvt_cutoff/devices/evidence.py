"""What a run folder keeps of each job, so that others can check it (docs/run-folders.md)."""

import contextlib
import functools
import gzip
import importlib.metadata
import io
import json
import platform
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qpy
from qiskit.exceptions import QiskitError

from qsvt_cutoff.devices.billing import JobRecord
from qsvt_cutoff.devices.device import Device
from qsvt_cutoff.devices.mitigation_circuits import MitigationCircuits
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.extrapolation.mitigation import Outcomes
from qsvt_cutoff.version import __version__

_LIBRARIES = ("qiskit", "qiskit-aer", "qiskit-ibm-runtime", "numpy", "scipy")


@functools.lru_cache(maxsize=8)
def circuits_file(circuits: MitigationCircuits) -> bytes:
    """Return one instance before folding, and then the circuit of each pub, as compressed QPY."""
    compiled = circuits.compiled.circuit.copy()
    compiled.metadata = {"device": circuits.device.name}
    qpy.dump([compiled, *circuits.sent], stream := io.BytesIO())
    return gzip.compress(stream.getvalue(), compresslevel=3)


def read_compiled(path: Path) -> QuantumCircuit:
    """Return the first circuit of such a file."""
    try:
        return qpy.load(io.BytesIO(gzip.decompress(path.read_bytes())))[0]
    except (OSError, EOFError, zlib.error, QiskitError) as error:
        raise InputError(f"cannot read {path}: {error}; --backend compiles it anew") from error


def angles_file(pubs: Sequence[tuple[Any, ...]]) -> bytes:
    """Return the angles of each pub that has any, with a row for each twirl."""
    return _archive({f"pub-{index}": pub[1] for index, pub in enumerate(pubs) if pub[1:]})


def counts_file(circuits: Sequence[Outcomes]) -> bytes:
    """Return how often each string of bits came, for each circuit, setting, instance and block."""
    arrays = {}
    for place, outcomes in enumerate(circuits):
        for setting, instances in outcomes.items():
            blocks = [
                (i, b, shots) for i, own in enumerate(instances) for b, shots in enumerate(own)
            ]
            sizes, name = [len(shots.counts) for *_, shots in blocks], f"{place}/{setting.name}"
            bits = np.vstack([shots.bits for *_, shots in blocks])
            arrays[f"{name}/bits"] = np.packbits(bits, axis=1, bitorder="little")
            arrays[f"{name}/counts"] = np.concatenate([shots.counts for *_, shots in blocks])
            arrays[f"{name}/instance"] = np.repeat([i for i, *_ in blocks], sizes).astype("u1")
            arrays[f"{name}/block"] = np.repeat([b for _, b, _ in blocks], sizes).astype("u1")
    return _archive(arrays)


def setting_file(device: Device, record: JobRecord) -> bytes:
    """Return the software's versions, and what the device reported of a job's qubits."""
    versions = {"qsvt-cutoff": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    used = {qubit for circuit in record.physical_qubits for own in circuit for qubit in own}
    target, lifetimes = device.target, device.target.qubit_properties
    calibration = {
        "date": getattr(device.properties, "last_update_date", None),
        "qubits": [
            {"qubit": q, **{t: getattr(lifetimes[q], t, None) for t in ("t1", "t2")}}
            for q in sorted(used if lifetimes else ())
        ],
        "instructions": [
            {"name": name, "qubits": qubits, "error": known.error, "duration": known.duration}
            for name in sorted(target)
            for qubits, known in target[name].items()
            if known and qubits and used.issuperset(qubits)
        ],
    }
    sampler = {"rep_delay": device.rep_delay, "passes": device.passes}
    found = {"device": device.name, "sampler": sampler, "versions": versions}
    return json.dumps(found | {"calibration": calibration}, default=str).encode()


def _archive(arrays: dict[str, Any]) -> bytes:
    np.savez_compressed(stream := io.BytesIO(), **arrays)
    return stream.getvalue()
