"""Each benchmark's quick run writes its table and its plot."""

import importlib

import numpy as np
import pytest
from matplotlib.image import imread

from benchmarks.harness import Bench
from benchmarks.references import floor_copies

NAMES = ["copies", "scaling", "coverage", "paper", "dme", "purified", "engines", "gates", "noise"]
NAMES += ["wide", "machine"]


@pytest.mark.parametrize("name", NAMES)
def test_a_quick_run(name, tmp_path):
    importlib.import_module(f"benchmarks.{name}").benchmark(Bench(name, True, tmp_path, None))
    assert "| --- |" in (tmp_path / f"{name}.md").read_text("utf-8")
    assert imread(tmp_path / f"{name}.png").std() > 0.02


def test_the_floor_grows_with_the_logarithm_of_the_dimension_and_with_precision():
    flat = np.full(4, 0.25)
    small, wide, fine = (floor_copies(flat, n, e) for n, e in [(10, 0.1), (20, 0.1), (10, 0.05)])
    assert 2 < wide / small < 5
    assert fine / small > 4
