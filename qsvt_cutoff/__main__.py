"""Lets `python -m qsvt_cutoff` stand for the command."""

import sys

from qsvt_cutoff.cli import main

sys.exit(main())
