"""The entry point: parse, run, and turn errors into one line and an exit status."""

import io
import os
import sys
from collections.abc import Sequence

from qsvt_cutoff.cli.parser import build_parser
from qsvt_cutoff.errors import InputError, RunError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # drawings need more than a legacy code page has
    try:
        arguments = vars(build_parser().parse_args(argv))
        from qsvt_cutoff.cli.commands import run_command  # slow, and not needed for --help

        return run_command(arguments.pop("command"), arguments)
    except (InputError, RunError) as error:
        print(f"qsvt-cutoff: {' '.join(str(error).split())}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        print("qsvt-cutoff: interrupted", file=sys.stderr)
        return 130
