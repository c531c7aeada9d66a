import importlib.util
import os
import sys
from pathlib import Path

import hypothesis
import pytest

from qsvt_cutoff.cli import main

# Test processes run side by side, and their matrices are small.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# No test, example or process that they start can draw an unseeded number.
SEEDED = Path(__file__).parent / "seeded"
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(SEEDED), os.getenv("PYTHONPATH")]))
seeds = sys.modules.get("sitecustomize")  # a worker of pytest-xdist has loaded it at its start
if not hasattr(seeds, "restart"):
    spec = importlib.util.spec_from_file_location("seeds", SEEDED / "sitecustomize.py")
    spec.loader.exec_module(seeds := importlib.util.module_from_spec(spec))
hypothesis.settings.register_profile("seeded", derandomize=True, database=None)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--refresh", action="store_true", help="rewrite the outputs that the manual shows"
    )


@pytest.hookimpl(tryfirst=True)
def pytest_fixture_setup(fixturedef):
    seeds.restart(fixturedef.argname)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_call():
    seeds.restart()


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parent.parent


@pytest.fixture
def command(capsys):
    """Run the command in this process; return its exit status, output and errors."""

    def command(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return command
