import os
from pathlib import Path

import pytest

from qsvt_cutoff.cli import main

# Test processes run side by side, and their matrices are small.
os.environ.setdefault("OMP_NUM_THREADS", "1")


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
