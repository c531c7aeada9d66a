"""Find the backend that a name or a sampler stands for."""

import difflib
import functools
import re
from types import ModuleType
from typing import Any

from qiskit.providers import BackendV2
from qiskit.providers.exceptions import QiskitBackendNotFoundError

from qsvt_cutoff.errors import InputError, RunError


def load_backend(name_or_object: Any) -> BackendV2:
    """Return a backend. A name is `fake_…`, which needs no account, or one of the saved account."""
    if isinstance(name_or_object, str):
        name = name_or_object.strip().lower()
        if name.startswith("fake"):
            return _fake(name)
        if re.fullmatch(r"ibm_\w+", name):
            return _real(name)
        raise InputError(f"a backend's name is like fake_fez or ibm_fez, not {name_or_object!r}")
    if (backend := backend_of(name_or_object)) is None:
        kind = type(name_or_object).__name__
        raise InputError(f"this {kind} names no device: give a backend's name or a BackendV2")
    return backend


def backend_of(source: Any) -> BackendV2 | None:
    """Return a backend itself, or the one behind a sampler if it shows one."""
    if isinstance(source, BackendV2):
        return source
    # IBM's samplers have a method, Qiskit's a property, and Aer's only the private attribute.
    found = getattr(source, "backend", None) or getattr(source, "_backend", None)
    found = found() if callable(found) else found
    return found if isinstance(found, BackendV2) else None


def runtime() -> ModuleType:
    """Return IBM's client library, which is an optional extra."""
    try:
        import qiskit_ibm_runtime
    except ImportError:
        raise InputError(
            "IBM's backends need the extra ibm: run pip install '.[ibm]' in a checkout"
        ) from None
    return qiskit_ibm_runtime


@functools.cache
def _fake(name: str) -> BackendV2:
    runtime()
    from qiskit_ibm_runtime import fake_provider

    # The provider's own look-up loads every device's data, which takes seconds.
    kinds = {
        re.sub(r"^fake_?|v2$", "", kind.lower()): value
        for kind, value in vars(fake_provider).items()
        if isinstance(value, type) and issubclass(value, BackendV2)
    }
    if (place := re.sub(r"^fake_?|_?v2$", "", name).replace("_", "")) not in kinds:
        close = difflib.get_close_matches(place, kinds) or ["fez", "kingston"]
        raise InputError(f"there is no backend {name}: try fake_{', fake_'.join(close)}")
    return kinds[place]()


def _real(name: str) -> BackendV2:
    library = runtime()
    # The library's own messages can quote the account, so none of them is passed on.
    try:
        return library.QiskitRuntimeService().backend(name)
    except QiskitBackendNotFoundError:
        raise InputError(f"the saved IBM account has no backend {name}") from None
    except (library.IBMAccountError, library.IBMNotAuthorizedError, ValueError) as error:
        raise InputError(
            f"{name} needs a valid saved IBM account ({type(error).__name__}): save one with "
            "QiskitRuntimeService.save_account, or try --backend fake_fez"
        ) from None
    except Exception as error:  # the client lets its HTTP libraries' errors through
        raise RunError(f"cannot reach IBM's service ({type(error).__name__})") from None
