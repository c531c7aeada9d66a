"""Give a fixed seed to every random generator that is not given one.

tests/conftest.py loads this file, and puts its folder on PYTHONPATH. Python then loads it at the
start of each process that a test makes, such as the command or a notebook's kernel.
"""

import collections
import functools
import hashlib
import importlib.machinery
import os
import random
import sys

_scope, _draws = "", collections.Counter()


def restart(scope=""):
    """Start the seeds anew, so that those of a test do not depend on the tests before it."""
    global _scope
    _scope = scope
    _draws.clear()
    random.seed(scope)
    if numpy_random := sys.modules.get("numpy.random"):
        numpy_random.seed(random.getrandbits(32))


def _entropy(size):
    """Stand in for os.urandom. Each module has its own stream, which no other can disturb."""
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__") in (__name__, "random", "secrets"):
        frame = frame.f_back
    module = frame.f_globals.get("__name__")
    if module == "tempfile":  # names of files must differ between processes
        return os.urandom(size)
    _draws[module] += 1
    return hashlib.shake_256(f"{_scope} {module} {_draws[module]}".encode()).digest(size)


def _seed(self, a=None, version=2, original=random.Random.seed):
    original(self, _entropy(16) if a is None else a, version)


def _seed_aer(module):
    """Aer draws its default seed in C++, so each run that has none is given one."""
    original = module.AerBackend.run

    @functools.wraps(original)
    def run(self, *circuits, **options):
        given = options.get("seed_simulator", getattr(self.options, "seed_simulator", 0))
        if given is None:
            options["seed_simulator"] = int.from_bytes(_entropy(7))
        return original(self, *circuits, **options)

    module.AerBackend.run = run


class _AerFinder:
    """Seeds Aer when it is imported. Importing it here would slow every process."""

    NAME = "qiskit_aer.backends.aerbackend"

    def find_spec(self, name, path, target=None):
        if name != self.NAME:
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        load = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (load(module), _seed_aer(module))
        return spec


# `secrets` and NumPy's unseeded generators both get their bits through this name.
random._urandom = _entropy
random.Random.seed = _seed
sys.meta_path.insert(0, _AerFinder())
os.environ.update(QISKIT_TRANSPILER_SEED="0", PYTHONHASHSEED="0")
os.register_at_fork(after_in_child=restart)
restart()
