"""The picture of a run."""

import io
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qsvt_cutoff.arrays import Floats
from qsvt_cutoff.report.text import headline

Function = Callable[[Floats], Floats]


class _Picture(Figure):
    """A figure that a notebook shows even if pyplot has not been used."""

    def _repr_png_(self) -> bytes:
        self.savefig(stream := io.BytesIO(), format="png")
        return stream.getvalue()


def draw_run(
    result: Mapping[str, Any],
    band: Callable[[Floats], tuple[Floats, Floats]],
    target: Function | None,
    polynomial: Function | None,
) -> Figure:
    """Draw the band around C(x), and beside it the polynomial if the run had one."""
    least = (result["cutoff"] or 0.01) / 20
    points = np.geomspace(least, 1, 36)
    if result["cutoff"]:
        points = np.union1d(points, [result["cutoff"]])
    low, high = band(points)
    figure = _Picture(figsize=(9.5 if polynomial else 5.5, 3.7), layout="constrained")
    figure.suptitle(f"{headline(result)} ({result['status']}, {result['engine']} engine)")
    panels = figure.subplots(1, 2 if polynomial else 1, squeeze=False)[0]

    # C rises, so between two points it lies above the left bound and below the right one.
    edges = np.repeat(points, 2)[1:-1]
    label = f"{100 * result['confidence']:.10g}% band"
    panels[0].fill_between(
        edges, np.repeat(low[:-1], 2), np.repeat(high[1:], 2), alpha=0.35, linewidth=0, label=label
    )
    panels[0].set(ylabel="C(x): weight of eigenvalues up to x", ylim=(0, 1.02))
    if target and polynomial:
        x = np.geomspace(least, 1, 1500)
        panels[1].plot(x, target(x), color="black", linewidth=1, label="target f(x)")
        panels[1].plot(x, polynomial(x), label=f"QSVT polynomial, degree {result['degree']}")
        panels[1].set(ylabel="f(x)")
    for panel in panels:
        _finish(panel, least, result["cutoff"])
    return figure


def _finish(panel: Axes, least: float, cutoff: float | None) -> None:
    if cutoff:
        panel.axvline(cutoff, color="tab:red", linestyle="--", label=f"cutoff {cutoff:.3g}")
    panel.set(xscale="log", xlim=(least, 1), xlabel="eigenvalue x")
    panel.legend()
