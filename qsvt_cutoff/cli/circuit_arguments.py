"""The flags of `qsvt-cutoff circuit`."""

import argparse


def add_circuit_arguments(command: argparse.ArgumentParser) -> None:
    """Add the flags that choose, transpile, draw and export a circuit."""
