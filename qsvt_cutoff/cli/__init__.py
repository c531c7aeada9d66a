"""The `qsvt-cutoff` command."""

from qsvt_cutoff.cli.main import main

__all__ = ["main"]
