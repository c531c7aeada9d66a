"""The command's arguments. This file imports nothing heavy, so that `--help` is quick."""

import argparse
from typing import Any, NoReturn

from qsvt_cutoff import __version__
from qsvt_cutoff.cli.circuit_arguments import add_circuit_arguments
from qsvt_cutoff.errors import InputError
from qsvt_cutoff.options import CHOICES

_ABOUT = "Measure the entropy of a quantum state from copies of it, with a certified error bar."
_STATE = """
STATE is a file (.qasm, .qpy, .npy, .npz, .mat, .txt, .csv) or a family:
  spectrum:0.7,0.3    flat:rank=4,qubits=10
  noisy:rank=2,qubits=20,p=0.002    gaussian:rank=1024,sigma=5

exit status: 0 done, 1 a job failed, 2 bad input, 3 the copies ran out, 130 interrupted"""
_READ_AS = ("matrix", "vector", "spectrum", "schmidt")
_COMMANDS = {
    "entropy": ("von Neumann or Renyi entropy", "state.qasm --qubits 0,1 --epsilon 0.05"),
    "profile": ("the entropy at every cut", "chain.qasm --qubits 0-7 --alpha 2 --plot cuts.png"),
    "cutoff": ("a certified spectral cutoff", "gaussian:rank=1024,sigma=5 --eta 0.1"),
    "trace": ("purity or Tsallis entropy", "rho.npy --function tsallis --alpha 1.5"),
    "relative-entropy": ("D(STATE || SIGMA)", "rho.npy sigma.npy --least-eigenvalue 0.05"),
    "mutual-information": ("between two groups of qubits", "state.qasm --between 0,1 2,3"),
    "plan": ("what a run will cost, before anything is spent", "flat:rank=4,qubits=20"),
    "circuit": ("draw, transpile, count and export a circuit", "state.qasm --qubits 0 --list"),
    "resume": ("go on with a stored run", "runs/first"),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # A flag that is not given is left out, so that each default stands once, in the library.
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
            **settings,
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command."""
    examples = {name: f"  qsvt-cutoff {name} {text}" for name, (_, text) in _COMMANDS.items()}
    listed = "\n".join(["examples:", *examples.values(), _STATE])
    parser = _Parser(prog="qsvt-cutoff", description=_ABOUT, epilog=listed)
    parser.add_argument("--version", action="version", version=f"qsvt-cutoff {__version__}")
    group = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    commands = {}
    for name, (summary, _) in _COMMANDS.items():
        epilog = f"example:\n{examples[name]}\n{_STATE}"
        commands[name] = group.add_parser(name, help=summary, description=summary, epilog=epilog)
        if name != "resume":
            count = "?" if name == "circuit" else None  # it can take a run folder instead
            commands[name].add_argument(
                "state", nargs=count, metavar="STATE", help="a file or family"
            )
    _add_own_arguments(commands)
    add_circuit_arguments(commands["circuit"])
    for name, command in commands.items():
        if name != "resume":
            _add_options(command, name)
        _add_output(command, name)
    return parser


def _add_own_arguments(commands: dict[str, Any]) -> None:
    for name in ("entropy", "profile", "plan", "circuit"):
        commands[name].add_argument("--alpha", type=float, help="Renyi order (1: von Neumann)")
    for name in ("plan", "circuit"):
        commands[name].add_argument("--eta", type=float, help="for a cutoff search with this eta")
    add = commands["cutoff"].add_argument
    add("--eta", type=float, help="the most weight at or below the cutoff (0.1)")
    add("--hamiltonian", metavar="H", help="search this matrix file or sum, like 0.5*II+0.2*ZZ")
    add = commands["trace"].add_argument
    add("--function", dest="f", choices=("purity", "tsallis"), default="purity", help="(purity)")
    add("--alpha", type=float, help="the order of the Tsallis entropy (2)")
    add = commands["relative-entropy"].add_argument
    add("sigma", metavar="SIGMA", help="the second state")
    add = commands["mutual-information"].add_argument
    add("--between", nargs=2, metavar="QUBITS", required=True, help="the two groups")
    add = commands["resume"].add_argument
    add("run_dir", metavar="DIR", help="the run's folder")
    add("--max-copies", type=float, metavar="N", help="a new budget for the whole run")
    add("--epsilon", type=float, help="a new half-width: go on from the shots so far")
    add = commands["plan"].add_argument
    add("--logical", action="store_true", help="add T counts and the tolerable gate error")


def _add_options(command: argparse.ArgumentParser, name: str) -> None:
    add = command.add_argument
    add("--qubits", help="the subsystem: 0,1 or 0-3 or '$40' or a register's name (all)")
    add("--read-as", choices=_READ_AS, help="what a list of numbers is (the one that it fits)")
    add("--reverse-qubits", action="store_true", help="the array has qubit 0 most significant")
    add("--virtual-qubits", action="store_true", help="number qubits as before the layout")
    add("--epsilon", type=float, help="the interval's half-width, in the unit of --base (0.1)")
    add("--base", choices=("2", "e"), help="bits or nats (2)")
    add("--confidence", type=float, help="(0.95)")
    add("--max-rank", type=float, metavar="R", help="you know that the rank is at most R")
    least = "you know that no eigenvalue lies between 0 and X"
    if name == "relative-entropy":
        least = "you know that SIGMA has no eigenvalue under X; this gives an upper end"
    add("--least-eigenvalue", type=float, metavar="X", help=least)
    add("--method", choices=CHOICES["method"], help="(qsvt; moments on a backend)")
    add("--degree", type=int, metavar="D", help="of the QSVT polynomial (set by the cutoff)")
    add("--preset", choices=CHOICES["preset"], help="(tuned)")
    add("--dme", choices=CHOICES["dme"], help="(compensated; virtual in the paper's preset)")
    add("--access", choices=CHOICES["access"], help="purified also calls the inverse (copies)")
    add("--engine", choices=CHOICES["engine"], help="the simulator (auto)")
    add("--backend", metavar="NAME", help="an IBM device (ibm_fez), or its model (fake_fez)")
    add("--no-mitigation", dest="mitigation", action="store_false", help="leave noise uncorrected")
    add("--circuits", choices=CHOICES["circuits"], help="on a backend (auto: the fewest faults)")
    add("--instances", type=int, metavar="N", help="the most side by side on a device (8)")
    add("--gate-error", type=float, metavar="P", help="depolarising error of two-qubit gates (0)")
    add("--max-copies", type=float, metavar="N", help="the budget (1e12; less on a backend)")
    add("--max-copies-per-circuit", type=float, metavar="N", help="a cap on depth")
    add("--seed", type=int, help="fixes every random choice")


def _add_output(command: argparse.ArgumentParser, name: str) -> None:
    add = command.add_argument
    add("--json", action="store_true", help="print one JSON object")
    if name in ("plan", "circuit"):
        return
    add("--yes", action="store_true", help="use a real device without asking")
    if name != "resume":
        add("--run-dir", metavar="DIR", help="keep the run here, so that it can be resumed")
    if name == "profile":
        add("--plot", metavar="FILE", help="draw the entropy against the cut")
    elif name not in ("relative-entropy", "mutual-information"):
        add("--plot", metavar="FILE", help="draw the band around C(x) and what was integrated")
