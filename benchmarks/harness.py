"""What the benchmarks share: their flags, their executor, and where their output goes."""

import argparse
import contextlib
import multiprocessing
import os
import platform
import resource
import statistics
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from qsvt_cutoff import Result, estimate_entropy

RESULTS = Path(__file__).parent.parent / "docs" / "results"
MACHINE = f"{platform.machine()} with {os.cpu_count()} cores"


@dataclass(frozen=True)
class Bench:
    """One run of a benchmark. It writes NAME.md and NAME.png into `folder`."""

    name: str
    quick: bool
    folder: Path
    executor: Executor | None

    def map(self, function: Callable[..., Any], jobs: Iterable[tuple]) -> list[Any]:
        """Call the function with each tuple of arguments, through the executor if there is one."""
        if self.executor is None:
            return [function(*job) for job in jobs]
        futures = [self.executor.submit(function, *job) for job in jobs]
        return [future.result() for future in futures]

    def write(self, title: str, sections: Sequence[str], figure: Figure) -> None:
        """Write the page and its picture, and print the page."""
        command = f"python -m benchmarks.{self.name}" + (" --quick" if self.quick else "")
        parts = [
            f"# {title}",
            f"Written by `{command}`.",
            *sections,
            f"![{title}]({self.name}.png)",
        ]
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / f"{self.name}.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")
        figure.savefig(self.folder / f"{self.name}.png", dpi=110)
        print("\n\n".join(parts[:-1]))


def main(name: str, benchmark: Callable[[Bench], None]) -> None:
    """Parse the flags and run the benchmark."""
    parser = argparse.ArgumentParser(description=benchmark.__doc__)
    parser.add_argument("--quick", action="store_true", help="a small run, into build/benchmarks")
    parser.add_argument("--out", type=Path, help="the folder for the table and the plot")
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help="local processes")
    parser.add_argument("--dask", metavar="ADDRESS", help="use this Dask scheduler instead")
    flags = parser.parse_args()
    folder = flags.out or (Path("build/benchmarks") if flags.quick else RESULTS)
    with _executor(flags.workers, flags.dask) as executor:
        benchmark(Bench(name, flags.quick, folder, executor))


def peak_mebibytes() -> float:
    """Return the most memory that this process has held."""
    unit = 2**20 if sys.platform == "darwin" else 2**10  # bytes there, KiB on Linux
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def seeded_runs(state: str, seeds: int, **options: Any) -> list[Result]:
    """Return an entropy in nats from the spectral engine, for each of the first seeds."""
    return [
        estimate_entropy(state, base="e", engine="spectral", seed=seed, **options)
        for seed in range(seeds)
    ]


def median_copies(state: str, seeds: int, **options: Any) -> float | None:
    """Return the median copies for an entropy in nats, or None unless every run is certified."""
    runs = seeded_runs(state, seeds, **options)
    certified = all(run.status == "certified" for run in runs)
    return statistics.median(run.copies for run in runs) if certified else None


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def figure_of(number: float | None) -> str:
    """Write a large number to two figures, like 3.1e4."""
    return "" if number is None else f"{number:.1e}".replace("e+0", "e").replace("e+", "e")


@contextlib.contextmanager
def _executor(workers: int, dask: str | None) -> Iterator[Executor | None]:
    if dask:
        try:
            from distributed import Client
        except ImportError:
            raise SystemExit("--dask needs the extra: pip install '.[dask]'") from None
        with Client(dask) as client:
            yield client.get_executor(pure=False)
    elif workers > 1:
        # Forking a process whose Qiskit has started threads can hang.
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        yield None
