"""The flags of `qsvt-cutoff circuit`."""

import argparse


def add_circuit_arguments(command: argparse.ArgumentParser) -> None:
    """Add the flags that choose, transpile, draw and export a circuit."""
    add = command.add_argument
    add("--run-dir", metavar="DIR", help="the circuits of this stored run, in place of STATE")
    add("--list", dest="listing", action="store_true", help="list the run's circuits")
    add("--pick", metavar="WHICH", help="an index, stage or kind from --list, or deepest")
    add(
        "--logical", action="store_true", help="in Clifford and T gates, as `plan --logical` counts"
    )
    add("--draw", nargs="?", const="-", metavar="FILE", help="as text, or into .txt, .png or .svg")
    add("--export", action="append", metavar="FILE", help="into .qasm or .qpy; may be repeated")
